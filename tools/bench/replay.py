"""Times `equicell replay` on a long log, with its CSV file and its report."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from equicell.files.catalog import CELLS

ROWS = (250_000, 1_000_000)
MAX_S = 60  # for a million rows
MAX_MB = 500
MAX_GROWTH = 1.25  # of the processor time for each row, from the shorter log to the longer

_CELL = "panasonic-18650pf"
_CYCLE_S = 4 * 3600
_BLOCK_ROWS = 10_000


@dataclass(frozen=True)
class Cost:
    rows: int
    seconds: float  # by the clock, from the start of the process to its end
    processor_s: float
    peak_mb: float


def measure(sizes: tuple[int, ...] = ROWS, cells: int = 1, step_s: float = 1) -> list[Cost]:
    costs = []
    for rows in sizes:
        with tempfile.TemporaryDirectory() as folder:
            write_log(Path(folder) / "log.csv", rows, cells, step_s)
            costs.append(_replay(Path(folder), rows))
    return costs


def meets_target(costs: list[Cost]) -> bool:
    short, long = costs
    linear = long.processor_s / long.rows <= MAX_GROWTH * short.processor_s / short.rows
    return linear and long.seconds <= MAX_S and long.peak_mb <= MAX_MB


def write_log(path: Path, rows: int, cells: int, step_s: float) -> None:
    """Cycles between 20 and 90 % under a noisy load, so that the estimator never idles.

    It goes block by block, since Linux counts a parent's peak memory into its child's.
    """
    cell = CELLS.load(_CELL)[1]
    curves, random = cell.curves, np.random.default_rng(1)
    names = ["time_s", "current_a", "temperature_c"]
    names += [f"cell{n + 1}_voltage_v" for n in range(cells)] if cells > 1 else ["voltage_v"]
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join(names) + "\n")
        for first in range(0, rows, _BLOCK_ROWS):
            time_s = step_s * np.arange(first, min(first + _BLOCK_ROWS, rows))
            angle = 2 * np.pi * time_s / _CYCLE_S
            soc_pct = 55 + 35 * np.cos(angle)
            mean_a = 0.35 * cell.capacity_ah * 3600 * 2 * np.pi / _CYCLE_S * np.sin(angle)
            ripple_a = random.normal(0, 0.5, time_s.size)
            ocv_v, r0_ohm, r1_ohm, r2_ohm = (
                np.interp(soc_pct, curves.soc_pct, curve)
                for curve in (curves.ocv_v, curves.r0_ohm, curves.r1_ohm, curves.r2_ohm)
            )
            volts = ocv_v - (r0_ohm + r1_ohm + r2_ohm) * mean_a - r0_ohm * ripple_a
            cell_v = volts[:, None] + random.normal(0, 0.001, (time_s.size, cells))
            table = np.column_stack([time_s, mean_a + ripple_a, 25 + np.sin(angle), cell_v])
            np.savetxt(file, table, ["%.3f", "%.4f", "%.2f", *["%.4f"] * cells], ",")


def _replay(folder: Path, rows: int) -> Cost:
    command = [sys.executable, "-m", "equicell", "replay", "log.csv", "--cell", _CELL]
    command += ["--out", "soc.csv", "--json"]
    with (folder / "stdout").open("wb") as stdout, (folder / "stderr").open("wb") as stderr:
        started_s = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=stdout, stderr=stderr) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started_s
    if status:
        sys.exit(f"The replay failed: {(folder / 'stderr').read_text('utf-8')}")
    with (folder / "soc.csv").open("rb") as written:
        counts = {sum(1 for _ in written) - 1, json.loads((folder / "stdout").read_bytes())["rows"]}
    if counts != {rows}:
        sys.exit(f"The replay of {rows} rows gave {counts}.")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(rows, seconds, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)
