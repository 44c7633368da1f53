"""Windings and their diodes as parts of a netlist, and the ways round that they find in it."""

from dataclasses import dataclass

from equicell.files.circuits.magnetics import MagneticParts
from equicell.twin.netlist import Closed, Gate, Kind, Loop, Netlist, Part, cells_in


@dataclass(frozen=True, eq=False, kw_only=True)
class Winding(Part):
    """`start` is its dotted end. An inductor is the one winding of its core."""

    core: str
    turns: float = 1  # over those of a cell's winding


@dataclass(frozen=True, eq=False, kw_only=True)
class Diode(Part):
    forward_v: float


@dataclass(frozen=True, slots=True)
class Route:
    """A way round for a winding's current, with its values referred to a cell's winding."""

    winding: Winding
    sign: int  # of the flux that its current makes
    plus: int  # the current leaves the string at this tap, and returns at the next
    minus: int
    ohm: float
    diode_v: float

    @property
    def drives(self) -> bool:
        return self.plus > self.minus


class Branch:
    """A winding, with the switches and diodes that lie between it and the taps."""

    def __init__(self, netlist: Netlist, winding: Winding) -> None:
        self._netlist = netlist
        self._winding = winding
        taps = {lead.end for lead in netlist.of_kind(Kind.LEAD)}
        own: list[Part] = [winding]
        for part in own:
            inner = {part.start, part.end} - taps
            own += [p for p in netlist.parts if inner & {p.start, p.end} and p not in own]
        self.gates = frozenset(part.gate for part in own if part.gate)
        self._diodes = [part for part in own if isinstance(part, Diode)]
        self._known: dict[tuple[Closed, frozenset[int]], list[Route]] = {}

    def routes(self, closed: Closed) -> list[Route]:
        key = closed & self.gates, frozenset(self._netlist.open_taps)
        if key not in self._known:
            self._known[key] = self._find(key[0])
        return self._known[key]

    def _find(self, closed: Closed) -> list[Route]:
        found = []
        if loop := self._netlist.network(closed).loop_through(self._winding):
            found.append(self._route(loop, next(iter(cells_in(loop).values()), 1), 0))
        for diode in self._diodes:
            loop = self._netlist.network(closed, [diode]).loop_through(self._winding)
            if loop and diode in loop:
                found.append(self._route(loop, loop[diode], diode.forward_v))
        return found

    def _route(self, loop: Loop, sign: int, diode_v: float) -> Route:
        cells = cells_in(loop)
        minus, plus = (min(cells), max(cells) + 1) if cells else (0, 0)
        if sign * sum(cells.values()) < 0:
            minus, plus = plus, minus
        turns = self._winding.turns
        ohm = sum(part.ohm for part in loop if part.kind is not Kind.LEAD)
        return Route(self._winding, sign, plus, minus, ohm / turns**2, diode_v / turns)


@dataclass(frozen=True)
class Side:
    """Makes the parts around one winding, in the sizes that suit its turns."""

    parts: MagneticParts
    name: str
    core: str = "the transformer"
    turns: float = 1

    def winding(self, dot: str, end: str, kind: Kind = Kind.WINDING) -> Part:
        name, ohm = f"the winding of {self.name}", self.parts.winding_ohm * self.turns**2
        return Winding(kind, name, dot, end, ohm, core=self.core, turns=self.turns)

    def switch(self, start: str, end: str, gate: Gate) -> Part:
        ohm = self.parts.switch_ohm * self.turns**2
        return Part(Kind.SWITCH, f"switch of {self.name}", start, end, ohm, gate)

    def diode(self, anode: str, cathode: str, forward_v: float, name: str = "diode") -> Part:
        name = f"{name} of {self.name}"
        return Diode(Kind.DIODE, name, anode, cathode, self.parts.diode_ohm, forward_v=forward_v)

    def clamp(self, anode: str, cathode: str) -> Part:
        """A diode and a suppressor in series, as one part."""
        return self.diode(anode, cathode, self.parts.clamp_v * self.turns, "clamp")
