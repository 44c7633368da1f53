"""The firmware's settings under the names and in the units that people use."""

import re

# The firmware's unit, a person's, and how many of the first make one of the second.
_UNITS = {
    "uv": ("v", 1e6),
    "ma": ("a", 1e3),
    "mah": ("ah", 1e3),
    "mdegc": ("c", 1e3),
    "ppm": ("pct", 1e4),
}


def plain_name(name: str) -> tuple[str, float]:
    stem, _, unit = name.rpartition("_")
    plain, scale = _UNITS[unit]
    return f"{stem}_{plain}", scale


def plain_refusal(message: str) -> str:
    """A board's "overvoltage_uv must be from 2500000 to 4250000", in volts."""

    def convert(match: re.Match[str]) -> str:
        name, scale = plain_name(match[1])
        lowest, highest = int(match[2]) / scale, int(match[3]) / scale
        return f"{name} must be from {lowest:.10g} to {highest:.10g}"

    return re.sub(
        rf"(\w+_(?:{'|'.join(_UNITS)})) must be from (-?\d+) to (-?\d+)", convert, message
    )
