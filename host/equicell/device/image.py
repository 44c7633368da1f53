"""Builds the files that go on a board."""

import ast
import hashlib
import json
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import bms
from bms.balance import STRATEGIES
from bms.circuits import CIRCUITS
from equicell.device.wiring import PORT_PACKAGES, wiring_values
from equicell.errors import InputError, RunError
from equicell.files.board import Board
from equicell.files.board_pins import output_pins
from equicell.files.catalog import bundled
from equicell.firmware_config import hardware_values

TOP_LEVEL = ("bms", "board.json", "boot.py", "main.py")

_PACKAGE = Path(bms.__file__).parent


@dataclass(frozen=True)
class Image:
    files: dict[str, bytes]  # by their paths on the board
    hash: str

    def write(self, folder: Path) -> None:
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)


def build_image(name: str, board: Board) -> Image:
    with ThreadPoolExecutor() as pool:
        files = dict(pool.map(_compile, _needed_sources(board)))
    scripts = bundled("firmware")
    pins = tuple(board.chip.pin_id(pin) for _, pin in output_pins(board))
    boot = (scripts / "boot.py").read_text("utf-8").replace("():  # PINS", f"{pins!r}:")
    files["boot.py"] = boot.encode()
    files["main.py"] = (scripts / "main.py").read_text("utf-8").encode()

    described = {"hardware": hardware_values(name, board), "wiring": wiring_values(board)}
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    for path in sorted(files):
        digest.update(path.encode() + hashlib.sha256(files[path]).digest())
    image_hash = digest.hexdigest()[:16]
    files["board.json"] = json.dumps({"hash": image_hash, **described}).encode()
    return Image(files, image_hash)


def write_image(image: Image, folder: Path) -> None:
    """Leaves exactly the image in the folder. It replaces an earlier image, and nothing else."""
    try:
        present = [path for path in folder.rglob("*") if not path.is_dir()]
        for path in present:
            relative = path.relative_to(folder)
            ours = relative.parts[0] == "bms" and path.suffix == ".mpy"
            if not (folder / "board.json").exists() or not (ours or str(relative) in TOP_LEVEL):
                raise InputError(
                    f"{folder} holds {relative}, which is no part of an image. "
                    "Give --out a new or an empty folder."
                )
        for path in present:
            path.unlink()
        image.write(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}. Set --out.") from None


def _needed_sources(board: Board) -> list[Path]:
    """Another port's, circuit's or strategy's code would only take room."""
    kind = board.circuit.kind
    other_ports = set(PORT_PACKAGES.values()) - {PORT_PACKAGES[board.chip.port]}
    pending = [
        _PACKAGE / "circuits" / f"{CIRCUITS[kind][0]}.py",
        *(_PACKAGE / "balance" / f"{row[2]}.py" for row in STRATEGIES if row[1] in (None, kind)),
        *(
            path
            for path in _all_sources()
            if path.parent.name not in {"balance", "circuits", *other_ports}
        ),
    ]
    needed: set[Path] = set()
    while pending:
        path = pending.pop()
        if path not in needed:
            needed.add(path)
            pending += _imported_by(path)
    return sorted(needed)


@cache
def _imported_by(source: Path) -> list[Path]:
    """The firmware's own modules. It imports them all as `from bms.x import y`."""
    places = [
        _PACKAGE.parent.joinpath(*node.module.split("."), *name)
        for node in ast.walk(ast.parse(source.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module
        for name in ([], *([alias.name] for alias in node.names))
    ]
    files = (path for place in places for path in (place / "__init__.py", place.with_suffix(".py")))
    # By its exact name, as some file systems would find Pack.py.
    return [path for path in files if path in _all_sources()]


@cache
def _all_sources() -> frozenset[Path]:
    return frozenset(_PACKAGE.rglob("*.py"))


@cache
def _compile(source: Path) -> tuple[str, bytes]:
    """To plain bytecode, which loads on any chip."""
    import mpy_cross

    name = source.relative_to(_PACKAGE.parent)
    with tempfile.TemporaryDirectory() as folder:
        compiled = Path(folder) / "module.mpy"
        arguments = ["-s", name.as_posix(), "-o", str(compiled), str(source)]
        process = mpy_cross.run(*arguments, stderr=subprocess.PIPE, text=True)
        _, errors = process.communicate()
        if process.returncode:
            raise RunError(f"{name} does not compile for MicroPython:\n{errors.strip()}")
        return name.with_suffix(".mpy").as_posix(), compiled.read_bytes()
