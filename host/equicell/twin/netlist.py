"""A circuit as parts between nodes, and the loops that a set of closed switches makes of it."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

Gate = tuple[int, int]  # a channel, and a bit of its pattern
Closed = frozenset[Gate]

LINKS = -1  # the channels of a matrix's string switches
BUS = -2

_REMEMBERED_NETWORKS = 16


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


_CELL, _RESISTOR = Kind.CELL, Kind.RESISTOR  # an enum's members are slow to look up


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
    return {part.cell: way for part, way in loop.items() if part.kind is _CELL}


class Network:
    """What conducts at one instant, as a spanning forest and the loops that close on it."""

    def __init__(self, parts: Iterable[Part], base: "Network | None" = None) -> None:
        """The parts are added to a copy of `base`."""
        self._neighbours: dict[str, tuple[tuple[str, Part, int], ...]] = {}
        self._group: dict[str, str] = {}
        self.loops: list[Loop] = []
        if base:
            self._neighbours, self._group = base._neighbours.copy(), base._group.copy()
            self.loops += base.loops
        neighbours = self._neighbours
        for part in parts:
            start, end = part.start, part.end
            start_root, end_root = self._root(start), self._root(end)
            if start_root == end_root:
                self.loops.append(self._close(part))
                continue
            if start in neighbours:
                self._group[end_root] = start_root
            else:
                self._group[start_root] = end_root
            neighbours[start] = (*neighbours.get(start, ()), (end, part, 1))
            neighbours[end] = (*neighbours.get(end, ()), (start, part, -1))

    def loop_through(self, part: Part) -> Loop | None:
        """The loop that one more part would close, or None if it would hang open."""
        return self._close(part) if self._root(part.start) == self._root(part.end) else None

    def _root(self, node: str) -> str:
        group = self._group
        root = node
        while root in group:
            root = group[root]
        while node != root:  # so that the next search is short
            group[node], node = root, group[node]
        return root

    def _close(self, part: Part) -> Loop:
        """Nearest nodes first, so that a small loop is soon found in a long pack."""
        arrived: dict[str, tuple[str, Part, int] | None] = {part.end: None}
        pending = deque([part.end])
        while part.start not in arrived:
            node = pending.popleft()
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
        self._kinds = {kind: [part for part in parts if part.kind is kind] for kind in Kind}
        self._switches: dict[Gate | None, list[int]] = defaultdict(list)  # places in `parts`
        for place, part in enumerate(parts):
            self._switches[part.gate].append(place)
        self._cells_and_leads = lru_cache(1)(self._join_cells_and_leads)
        self._network = lru_cache(_REMEMBERED_NETWORKS)(self._join)

    def of_kind(self, kind: Kind) -> list[Part]:
        return self._kinds[kind].copy()

    def network(self, closed: Closed, extra: Iterable[Part] = ()) -> Network:
        """Resistors go in last, so that a loop holds one only if there is no way around it."""
        return self._network(frozenset(closed), tuple(extra), frozenset(self.open_taps))

    def _join(self, closed: Closed, extra: tuple[Part, ...], open_taps: frozenset[int]) -> Network:
        places = sorted(place for gate in closed for place in self._switches.get(gate, ()))
        parts = [*(self.parts[place] for place in places), *extra, *self._kinds[Kind.RESISTOR]]
        return Network(parts, self._cells_and_leads(open_taps))

    def _join_cells_and_leads(self, open_taps: frozenset[int]) -> Network:
        leads = [lead for lead in self._kinds[Kind.LEAD] if lead.tap not in open_taps]
        return Network(self._kinds[Kind.CELL] + leads)

    def shorts(self, closed: Closed) -> list[Loop]:
        """Loops in which nothing limits a cell's current, or that abuse a capacitor."""
        network = self.network(closed)
        found = [loop for loop in network.loops if not _is_limited(loop) and cells_in(loop)]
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
    return any(part.kind is _RESISTOR for part in loop)
