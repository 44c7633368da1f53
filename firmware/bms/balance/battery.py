"""A "cell" may be a battery of several. A rule's voltage thresholds grow with their number."""

from bms.compat import const

_FULL_CELL_UV = const(3_800_000)  # between LFP and NMC


def cells_within(full_uv: int) -> int:
    """From the OCV when full: 1 for a single cell, and 4 for a 12 V LFP battery."""
    return max((full_uv + (_FULL_CELL_UV >> 1)) // _FULL_CELL_UV, 1)
