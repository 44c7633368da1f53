"""The rules of docs/architecture.md that can be read off the source."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FIRMWARE = sorted((ROOT / "firmware/bms").rglob("*.py"))
TWIN = sorted((ROOT / "host/equicell/twin").rglob("*.py"))


def nodes(path):
    return ast.walk(ast.parse(path.read_text("utf-8")))


def imports(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_the_twin_knows_only_the_firmwares_sample_and_command():
    known = {name for path in TWIN for name in imports(path) if name.split(".")[0] == "bms"}
    assert known == {"bms.sample", "bms.command"}


def test_the_logic_has_no_clock_no_pins_and_no_desktop():
    logic = [path for path in FIRMWARE if not {"ports", "drivers", "board"} & set(path.parts[-3:])]
    logic = [path for path in logic if path.name not in ("clock.py", "media.py")]
    used = {name for path in logic for name in imports(path)}
    outside = {name for name in used if not name.startswith("bms")}
    assert outside <= {"array", "binascii", "json", "micropython", "struct", "sys", "typing"}
    assert not [
        name
        for name in used
        if name.startswith(("bms.ports", "bms.drivers", "bms.board", "bms.clock"))
    ]


@pytest.mark.parametrize("path", FIRMWARE, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_the_firmware_has_no_floats(path):
    for node in nodes(path):
        assert not isinstance(node, ast.Div)
        assert not (isinstance(node, ast.Constant) and isinstance(node.value, float))
