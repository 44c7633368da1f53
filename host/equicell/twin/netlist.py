"""A circuit as parts between nodes, and the loops that a set of closed switches makes of it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from equicell.arrays import Floats

Gate = tuple[int, int]  # a channel, and a bit of its pattern
Closed = frozenset[Gate]

LINKS = -1  # the channels of a matrix's string switches
BUS = -2


class Kind(Enum):
    CELL = auto()
    LEAD = auto()
    SWITCH = auto()
    RESISTOR = auto()
    DIODE = auto()
    INDUCTOR = auto()
    CAPACITOR = auto()
    WINDING = auto()
    SUPPLY = auto()
    LOAD = auto()


@dataclass(frozen=True, eq=False)
class Part:
    """Current from `start` to `end` is positive: a cell's discharge, a diode's forward current.

    A capacitor's `start` is its positive plate.
    """

    kind: Kind
    name: str
    start: str
    end: str
    ohm: float = 0
    gate: Gate | None = None
    cell: int = -1
    tap: int = -1  # of a lead: 0 is the negative end, and k the positive pole of cell k
    spans: int = 1  # of a capacitor: the cells in series that it may be put across


@dataclass(frozen=True)
class Layout:
    """Cells count from 0, string by string. Each string has one more tap than it has cells."""

    series: int
    strings: int
    lead_ohm: float

    @property
    def cells(self) -> int:
        return self.series * self.strings

    def lower_tap(self, cell: int) -> int:
        return cell + cell // self.series

    def poles(self, cell: int) -> tuple[str, str]:
        """The board's nodes for a cell's negative and positive pole."""
        return f"tap{self.lower_tap(cell)}", f"tap{self.lower_tap(cell) + 1}"


# The parts around a loop: 1 where its current passes a part from start to end, else -1.
Loop = dict[Part, int]


def cells_in(loop: Loop) -> dict[int, int]:
    """1 for each cell that the loop's current discharges, -1 for each that it charges."""
    return {part.cell: way for part, way in loop.items() if part.kind is Kind.CELL}


class Network:
    """What conducts at one instant, as a spanning forest and the loops that close on it."""

    def __init__(self, parts: Iterable[Part]) -> None:
        self._neighbours: dict[str, list[tuple[str, Part, int]]] = defaultdict(list)
        self._group: dict[str, str] = {}
        self.loops: list[Loop] = []
        for part in parts:
            start, end = self._root(part.start), self._root(part.end)
            if start == end:
                self.loops.append(self._close(part))
            else:
                self._group[start] = end
                self._neighbours[part.start].append((part.end, part, 1))
                self._neighbours[part.end].append((part.start, part, -1))

    def loop_through(self, part: Part) -> Loop | None:
        """The loop that one more part would close, or None if it would hang open."""
        return self._close(part) if self._root(part.start) == self._root(part.end) else None

    def _root(self, node: str) -> str:
        while node in self._group:
            node = self._group[node]
        return node

    def _close(self, part: Part) -> Loop:
        arrived: dict[str, tuple[str, Part, int] | None] = {part.end: None}
        pending = [part.end]
        while part.start not in arrived:
            node = pending.pop()
            for neighbour, through, way in self._neighbours[node]:
                if neighbour not in arrived:
                    arrived[neighbour] = (node, through, way)
                    pending.append(neighbour)
        loop = {part: 1}
        step = arrived[part.start]
        while step:
            node, through, way = step
            loop[through] = way
            step = arrived[node]
        return loop


class Netlist:
    def __init__(self, parts: list[Part], layout: Layout) -> None:
        self.parts = parts
        self.layout = layout
        self.cells = layout.cells
        self.open_taps: set[int] = set()  # whose leads are broken

    def of_kind(self, kind: Kind) -> list[Part]:
        return [part for part in self.parts if part.kind is kind]

    def lead_drops_ohm(self) -> Floats:
        """Times the cells' balancing currents, the volts that each loses in its leads."""
        leads = self.of_kind(Kind.LEAD)
        if len(leads) == self.cells:
            return np.diag([lead.ohm for lead in leads])
        # A shared lead carries the difference between the currents of the cells on its two sides.
        string = np.diff(np.eye(self.layout.series), axis=0, prepend=0, append=0)
        taps = np.kron(np.eye(self.layout.strings), string)
        drops_ohm: Floats = taps.T * [lead.ohm for lead in leads] @ taps
        return drops_ohm

    def network(self, closed: Closed, extra: Iterable[Part] = ()) -> Network:
        """Resistors go in last, so that a loop holds one only if there is no way around it."""
        return Network(
            [
                *self.of_kind(Kind.CELL),
                *(lead for lead in self.of_kind(Kind.LEAD) if lead.tap not in self.open_taps),
                *(part for part in self.parts if part.gate in closed),
                *extra,
                *self.of_kind(Kind.RESISTOR),
            ]
        )

    def shorts(self, closed: Closed) -> list[Loop]:
        """Loops in which nothing limits a cell's current, or that abuse a capacitor."""
        network = self.network(closed)
        found = [loop for loop in network.loops if cells_in(loop) and not _is_limited(loop)]
        for capacitor in self.of_kind(Kind.CAPACITOR):
            loop = network.loop_through(capacitor)
            if loop:
                ways = list(cells_in(loop).values())
                if ways != [1] * capacitor.spans and (ways or not _is_limited(loop)):
                    found.append(loop)
        return found


def describe_short(loop: Loop) -> str:
    cells = cells_in(loop)
    names = " and ".join(str(cell + 1) for cell in sorted(cells))
    subject = f"cell{'s' if len(cells) > 1 else ''} {names}"
    through = ", ".join(sorted(part.name for part in loop if part.kind is Kind.SWITCH))
    if not any(part.kind is Kind.CAPACITOR for part in loop):
        return f"{subject} shorted through {through}"
    if not cells:
        return f"the capacitor shorted through {through}"
    how = "reversed across" if -1 in cells.values() else "across"
    return f"the capacitor {how} {subject} through {through}"


def _is_limited(loop: Loop) -> bool:
    return any(part.kind is Kind.RESISTOR for part in loop)
