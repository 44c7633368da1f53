"""What the part values of every circuit have in common."""

from math import inf
from typing import Annotated, ClassVar, Self

from pydantic import Field

from equicell.files.cell import Cell
from equicell.files.section import KeyProblem, Positive, Section

Ohms = Annotated[float, Field(ge=0.000_1, le=1)]
Amps = Annotated[float, Field(ge=0.01, le=30)]

Rating = Positive  # a real board must give each of these; a simulated one need not
UNRATED = inf


class Parts(Section):
    max_cells: ClassVar[int] = 64
    takes_strings: ClassVar[bool] = False  # can one board serve several parallel strings?
    leads: ClassVar[int] = 2  # in the way of one cell's balancing current

    def firmware_values(self, leads_ohm: float) -> dict[str, int]:
        """For `bms.config.Hardware.parts`."""
        raise NotImplementedError

    def check(self, cells: int, dead_time_ns: int) -> None:
        """Raises KeyProblem for values that cannot work with any cell."""

    def for_cell(self, cell: Cell) -> Self:
        """Fills in values that follow the cell. Raises KeyProblem for any that do not suit it."""
        return self


class SwitchedParts(Parts):
    switch_rating_v: Rating = UNRATED
    switch_rating_a: Rating = UNRATED


def check_dead_time(duty: float, frequency_hz: float, dead_time_ns: int) -> None:
    """For two phases of equal length."""
    most = 0.5 - dead_time_ns * 1e-9 * frequency_hz
    if duty > most:
        fix = f"Use {most:.3f} or less." if most > 0 else "Lower the frequency."
        raise KeyProblem("circuit.duty", f"is {duty:g}, which leaves no dead time. {fix}")


def check_timing(parts: Parts, cells: int, dead_time_ns: int, turn_off_ns: int) -> None:
    if dead_time_ns < turn_off_ns:
        raise KeyProblem(
            "gates.dead_time_ns",
            f"is under turn_off_ns, {turn_off_ns}, so switches would overlap. Lengthen it.",
        )
    parts.check(cells, dead_time_ns)
