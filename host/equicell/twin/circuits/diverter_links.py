"""One link of a diverter: the ways that its current takes, under the pulses of its own gates."""

from dataclasses import dataclass
from functools import lru_cache

from equicell.twin.circuits.inductor import Interval, Path, SinglePulse, steady_period
from equicell.twin.drive import Pulse
from equicell.twin.netlist import Closed, Kind, Loop, Netlist, Part, cells_in

_REMEMBERED_TIMINGS = 32


@dataclass(frozen=True, slots=True)
class Timing:
    name: str  # of the inductor
    intervals: list[Interval]
    diodes: tuple[Path, Path]
    inductance_h: float
    single: SinglePulse | None

    def period(self, cell_v: list[float]) -> tuple[int, int, float, float, float, float, float]:
        """Giver, taker, the charge of each, the heat in joules, and the valley and peak amps."""
        if single := self.single:
            giver, taker = single.source, single.sink
            if found := single.period(cell_v[giver], cell_v[taker]):
                drawn_c, taken_c, heat_j, peak_a = found
                return giver, taker, drawn_c, taken_c, heat_j, 0.0, peak_a
        period = steady_period(self.intervals, self.diodes, cell_v, self.inductance_h)
        giver, taker = self.diodes[0].cell, self.diodes[1].cell
        drawn_c, taken_c = period.charge_c.get(giver, 0), -period.charge_c.get(taker, 0)
        if drawn_c + taken_c < 0:
            giver, taker, drawn_c, taken_c = taker, giver, -taken_c, -drawn_c
        return giver, taker, drawn_c, taken_c, period.heat_j, abs(period.end_a), period.peak_a


class Link:
    """It has a netlist of its own parts, leads and cells, so a long pack is no slower to search."""

    def __init__(self, block: Netlist, inductance_h: float, diode_v: float) -> None:
        (self.inductor,) = block.of_kind(Kind.INDUCTOR)
        self.gates = [part.gate for part in block.parts if part.gate]
        self.taps = {lead.tap for lead in block.of_kind(Kind.LEAD)}
        self.timing = lru_cache(_REMEMBERED_TIMINGS)(self._find_timing)
        self._block = block
        self._inductance_h = inductance_h
        paths = {}
        for diode in block.of_kind(Kind.DIODE):
            loop = block.network(frozenset(), [diode]).loop_through(self.inductor)
            if loop and diode in loop:
                paths[loop[diode]] = _path(loop, loop[diode] * diode_v)
        self._diodes = paths[1], paths[-1]
        self._path_for = lru_cache(None)(self._find_path)

    def _find_path(self, gates: Closed) -> Path | None:
        loop = self._block.network(gates).loop_through(self.inductor)
        return _path(loop) if loop else None

    def _find_timing(self, pulses: tuple[Pulse, ...], period_ns: int) -> Timing | None:
        """None if no pulse puts the inductor across a cell."""
        intervals: list[Interval] = []
        now_ns = 0
        for pulse in pulses:
            if path := self._path_for(pulse.gates):
                end_ns = min(pulse.start_ns + pulse.width_ns, period_ns)
                if pulse.start_ns > now_ns:
                    intervals.append(((pulse.start_ns - now_ns) * 1e-9, None))
                intervals.append((max(end_ns - pulse.start_ns, 0) * 1e-9, path))
                now_ns = end_ns
        if not intervals:
            return None
        off_s = (period_ns - now_ns) * 1e-9
        single = None
        on_s, first = intervals[0]
        if len(intervals) == 1 and first:
            single = SinglePulse(
                on_s, first, off_s, self._diodes[first.way < 0], self._inductance_h
            )
        intervals.append((off_s, None))
        return Timing(self.inductor.name, intervals, self._diodes, self._inductance_h, single)


def blocks_of(netlist: Netlist) -> list[Netlist]:
    """For each inductor: what meets it at the switching node, and the leads and cells of that."""
    at_node: dict[str, list[Part]] = {}
    for part in netlist.parts:
        for node in (part.start, part.end):
            at_node.setdefault(node, []).append(part)

    def meeting(parts: list[Part], kind: Kind) -> list[Part]:
        nodes = (node for part in parts for node in (part.start, part.end))
        return list(dict.fromkeys(p for node in nodes for p in at_node[node] if p.kind is kind))

    blocks = []
    for inductor in netlist.of_kind(Kind.INDUCTOR):
        own = at_node[inductor.end]
        leads = meeting(own, Kind.LEAD)
        joints = {lead.start for lead in leads}
        cells = [cell for cell in meeting(leads, Kind.CELL) if {cell.start, cell.end} <= joints]
        blocks.append(Netlist(own + leads + cells, netlist.layout))
    return blocks


def _path(loop: Loop, diode_v: float = 0) -> Path:
    ((cell, way),) = cells_in(loop).items()
    return Path(cell, way, sum(part.ohm for part in loop if part.kind is not Kind.LEAD), diode_v)
