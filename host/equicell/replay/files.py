"""Writes a replay's CSV file and its report, and never over one of its inputs."""

import os
from pathlib import Path

import numpy as np

from equicell.errors import InputError, RunError
from equicell.replay.outcome import Replay
from equicell.replay.report import render_report

_BLOCK_ROWS = 8192


def check_paths(out: Path | None, report: Path | None, log: Path, cell: Path) -> None:
    others = {"the log itself": log, "the cell file": cell}
    for flag, path in (("--out", out), ("--report", report)):
        if path is None:
            continue
        for what, other in others.items():
            if _is_same(path, other):
                raise InputError(f"{path} is {what}. Set {flag} to another file.")
        others["where the CSV goes"] = path


def prepare(out: Path | None, report: Path | None) -> None:
    """Before the long part, so that a bad path is found at once, and no older result is left."""
    for flag, path in (("--out", out), ("--report", report)):
        try:
            if path and not path.is_fifo():  # its reader would take this for the end
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(b"")
        except OSError as error:
            raise InputError(
                f"{path}: cannot write there: {error.strerror}. Set {flag} to another file."
            ) from None


def write(replay: Replay, out: Path | None, report: Path | None) -> None:
    for path, writer in ((out, _write_csv), (report, _write_report)):
        try:
            if path:
                writer(replay, path)
        except OSError as error:
            raise RunError(f"{path}: writing failed: {error.strerror}.") from None


def _is_same(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:  # one of them does not exist, or not until its folder has been made
        path, other = Path(os.path.realpath(path)), Path(os.path.realpath(other))
    try:
        return path == other or path.samefile(other)
    except OSError:
        return False


def _write_csv(replay: Replay, path: Path) -> None:
    estimates = replay.estimates
    names = ["time_s", "soc_pct", "soc_uncertainty_pct"]
    columns = [replay.log.logged_time_s.round(6), estimates.soc_pct, estimates.soc_uncertainty_pct]
    if replay.cells > 1:
        names += [f"cell{n}_{name}" for name in names[1:] for n in range(1, replay.cells + 1)]
        columns += [estimates.cell_soc_pct, estimates.cell_soc_uncertainty_pct]
    line = "%r" + ",%.4f" * (len(names) - 1) + "\n"
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join(names) + "\n")
        for first in range(0, len(estimates.soc_pct), _BLOCK_ROWS):
            block = np.column_stack([column[first : first + _BLOCK_ROWS] for column in columns])
            file.write(line * len(block) % tuple(block.ravel().tolist()))


def _write_report(replay: Replay, path: Path) -> None:
    path.write_text(render_report(replay), encoding="utf-8", errors="replace")
