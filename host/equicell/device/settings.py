"""A board's settings in the units that people use, and the file that they are exported to."""

from copy import deepcopy
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field

from bms.config import Hardware
from bms.settings_rules import check_settings
from equicell.errors import InputError
from equicell.experiment import check_cell_fits
from equicell.files.catalog import CELLS
from equicell.files.loading import load_toml, suggest
from equicell.files.section import Document
from equicell.firmware_config import current_limits, settings_values
from equicell.setting_names import plain_name, plain_refusal

Values = dict[str, Any]  # as the firmware holds them

_LARGEST = 2**30
_CHOICES = ("strategy", "estimator", "extend_range")
_SWITCHED = {"true": True, "on": True, "yes": True, "1": True}
_SWITCHED |= {"false": False, "off": False, "no": False, "0": False}


def _cell_name(values: Values) -> str:
    """MicroPython's JSON leaves a character beyond U+FFFF as its two surrogates."""
    name: str = values["chemistry"]["name"]
    return name.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def plain_settings(values: Values) -> dict[str, str | float]:
    numbers = {plain_name(name): number for name, number in sorted(values["numbers"].items())}
    return {
        "cell": _cell_name(values),
        "strategy": values["strategy"],
        "estimator": values.get("estimator", "auto"),
        "extend_range": str(values.get("extend_range", False)).lower(),
        **{name: number / scale for (name, scale), number in numbers.items()},
    }


def change_settings(old: Values | None, hardware: Values, changes: dict[str, Any]) -> Values:
    """A new cell type resets every limit to that cell's, and a new capacity the current limits."""
    changes = {key.lower(): value for key, value in changes.items()}
    if "cell" in changes:
        name, cell = CELLS.load(str(changes.pop("cell")))
        check_cell_fits("cell", name, cell, hardware["name"], hardware["max_cell_uv"] / 1e6)
        if "capacity_ah" not in changes:
            raise InputError(
                "A cell type needs its capacity too: that of one cell with those in parallel."
            )
        values = settings_values(hardware, name, cell, cell.capacity_ah)
        if old:
            values |= {key: old[key] for key in ("calibration", *_CHOICES) if key in old}
    elif old:
        values = deepcopy(old)
    else:
        raise InputError("This board has no settings yet. Begin with cell and capacity_ah.")

    for key in ("strategy", "estimator"):
        values[key] = str(changes.pop(key, values.get(key, "auto"))).lower()
    switched = str(changes.pop("extend_range", values.get("extend_range", False))).lower()
    values["extend_range"] = _SWITCHED.get(switched, switched)  # the board refuses any other
    numbers = values["numbers"]
    given = _firmware_numbers(changes, numbers)
    if "capacity_mah" in given:
        limits = values["chemistry"]["limits"]
        numbers |= current_limits(hardware, limits, given["capacity_mah"], {})
    numbers |= given
    return values


def check_new_settings(hardware: Values, changes: dict[str, Any]) -> None:
    """By the board's own rules, before the board is touched."""
    try:
        check_settings(change_settings(None, hardware, changes), Hardware(hardware))
    except ValueError as error:
        raise InputError(f"{plain_refusal(str(error))}.") from None


def _firmware_numbers(changes: dict[str, Any], known: dict[str, int]) -> dict[str, int]:
    names = {plain_name(name)[0]: name for name in known}
    numbers = {}
    for key, value in changes.items():
        if key not in names:
            raise InputError(f"{key} is not a setting. {suggest(key, ['cell', *_CHOICES, *names])}")
        try:
            number = round(float(value) * plain_name(names[key])[1])
        except (TypeError, ValueError, OverflowError):
            number = _LARGEST
        if abs(number) >= _LARGEST:
            raise InputError(f"{key} is {value!r}. Give a number, with a point for decimals.")
        numbers[names[key]] = number
    return numbers


class SettingsFile(Document):
    board: str = ""
    serial: str = ""  # of the board that the calibration belongs to
    strategy: str
    estimator: str = "auto"
    extend_range: bool = False
    settings: dict[str, float]
    calibration: dict[str, list[int]] = Field(default_factory=dict)
    chemistry: dict[str, str | int | list[int] | dict[str, int]]


def export_text(values: Values, board: str, serial: str) -> str:
    numbers = {
        key: value for key, value in plain_settings(values).items() if not isinstance(value, str)
    }
    head = {"format": 1, "board": board, "serial": serial, "strategy": values["strategy"]}
    head |= {key: values[key] for key in _CHOICES if key in values}
    tables = {name: dict(sorted(values[name].items())) for name in ("calibration", "chemistry")}
    limits = dict(sorted(values["chemistry"]["limits"].items()))
    tables["chemistry"] |= {"name": _cell_name(values), "limits": limits}
    return tomli_w.dumps({**head, "settings": numbers, **tables})


def import_values(path: Path, blank: Values, serial: str) -> tuple[Values, bool]:
    """Also returns whether the calibration came from the file. If not, it is that of `blank`."""
    file = load_toml(path, SettingsFile)
    try:
        numbers = _firmware_numbers(file.settings, blank["numbers"])
    except InputError as error:
        raise InputError(f"{path}: settings.{error}") from None
    for name in sorted(blank["numbers"].keys() - numbers.keys()):
        raise InputError(f"{path}: settings.{plain_name(name)[0]} is missing. Add it.")
    own = file.serial.strip().lower() == serial.lower() and bool(file.calibration)
    values = {
        "chemistry": file.chemistry,
        "strategy": file.strategy.lower(),
        "estimator": file.estimator.lower(),
        "extend_range": file.extend_range,
        "numbers": numbers,
        "calibration": file.calibration if own else blank["calibration"],
    }
    return values, own
