"""Read a log with its voltages and temperatures."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from equicell.arrays import Floats
from equicell.errors import InputError
from equicell.logs.columns import choose_columns, label
from equicell.logs.labels import VOLTS_PER
from equicell.logs.numbers import NumberReader
from equicell.logs.overrides import NO_OVERRIDES, Overrides
from equicell.logs.profile import _open_table, read_profile
from equicell.logs.rows import cut_columns


@dataclass(frozen=True)
class Log:
    time_s: Floats  # from 0 and never falling: a row that repeats a time has an interval of zero
    current_a: Floats  # positive is discharge; the mean over the interval that ends at the row
    cell_v: Floats  # rows × cells, from the negative end; NaN where blank
    temperature_c: Floats  # rows × sensors, the cells' own before ambient; NaN where blank
    logged_time_s: Floats  # each row's time as the file gives it; `time_s` for date stamps
    notes: tuple[str, ...]  # what was found, assumed and skipped
    ambient_sensors: int = 0  # how many of the last temperatures are of the air, not of a cell


def read_log(path: Path, overrides: Overrides = NO_OVERRIDES) -> Log:
    """So far only for a log of one cell in which every row is usable."""
    with overrides.rewording_errors():
        profile = read_profile(path, overrides)
        table = _open_table(path, overrides)
        choice = choose_columns(path, table.header_line, table.names, overrides)
        if choice.voltage is None:
            raise InputError(f"{path}: no column is a voltage. Set `voltage_column`.")
        sensors = [k for k, name in enumerate(table.names) if "temperature" in label(name).words]
        columns = cut_columns(table, [choice.time, choice.current], [choice.voltage, *sensors], [])
        numbers = NumberReader(table, list(columns.values()), overrides.decimal_mark, [])
        values = np.array(
            [numbers.read(columns[k], 1.0, VOLTS_PER) for k in (choice.voltage, *sensors)]
        ).T
        if len(values) != profile.time_s.size:
            raise InputError(f"{path}: some rows cannot be used.")
    notes = tuple(map(overrides.reword, profile.notes))
    time_s = profile.time_s
    return Log(time_s, profile.current_a, values[:, :1], values[:, 1:], time_s, notes)
