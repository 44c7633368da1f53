"""Buck-boost diverters. Capacitors on the board smooth the pulses, so leads see mean currents."""

from dataclasses import dataclass

import numpy as np

from equicell.arrays import Floats
from equicell.files.circuits import DiverterParts
from equicell.twin.cells import Sources
from equicell.twin.circuits.inductor import Interval, Path, steady_period
from equicell.twin.circuits.switching import Switching
from equicell.twin.circuits.transfer import Model, Overcurrent, Run, Transfer
from equicell.twin.drive import Drive, Pulse
from equicell.twin.netlist import Gate, Kind, Layout, Loop, Netlist, Part, cells_in
from equicell.twin.wiring import Topology, tapped_strings

_SETTLED_V = 1e-4
_MAX_ITERATIONS = 100


@dataclass(frozen=True)
class _Link:
    name: str
    intervals: list[Interval]
    diodes: tuple[Path, Path]


@dataclass(slots=True)
class _Running:
    """All links together, while their gates run."""

    current_a: list[float]
    given_a: list[float]
    flows_a: list[tuple[int, int, float]]
    loss_w: float = 0
    peak_a: float = 0
    fullest: str = ""  # the inductor that has that peak


class Diverter(Model):
    def __init__(self, netlist: Netlist, parts: DiverterParts) -> None:
        self._netlist = netlist
        self._parts = parts
        self._inductors = netlist.of_kind(Kind.INDUCTOR)
        self._blocks = {inductor: _block(netlist, inductor) for inductor in self._inductors}
        self._diodes = {inductor: self._diode_paths(inductor) for inductor in self._inductors}
        self._leads_ohm = netlist.lead_drops_ohm()
        self._switching = Switching(
            parts.inductance_uh * 1e-6,
            parts.rise_ns * 1e-9,
            parts.fall_ns * 1e-9,
            parts.recovery_nc * 1e-9,
            parts.core_w,
        )

    def plan(self, drive: Drive) -> list[Run]:
        self._refuse_held_inductors(drive)
        links = [link for inductor in self._inductors if (link := self._link(inductor, drive))]
        frequency_hz = 1e9 / (drive.period_ns or 1)
        share = drive.share
        last_a = np.zeros(self._netlist.cells)

        def run(sources: Sources, step_s: float) -> Transfer:
            nonlocal last_a
            cell_ohm = sources.ohmic_ohm + share * sources.slow_ohm
            drop_v = cell_ohm * last_a + self._leads_ohm @ last_a
            # The links' currents lower the voltages that drive them. Repeat until they agree.
            for iteration in range(_MAX_ITERATIONS):
                running = self._switch(links, sources.emf_v - drop_v, frequency_hz)
                last_a = np.array(running.current_a)
                lead_v = self._leads_ohm @ last_a
                miss_v = cell_ohm * last_a + lead_v - drop_v
                if settled := max(map(abs, miss_v.tolist())) < _SETTLED_V:
                    break
                # Gentler for a tiny cell, and ever more so if an inductor does not empty.
                gain = np.abs(last_a) * cell_ohm / np.maximum(sources.emf_v - drop_v, 0.1)
                drop_v += miss_v / (1 + gain + iteration // 3)
            if running.peak_a > self._parts.inductor_saturation_a:
                raise Overcurrent(f"{running.fullest} saturates, at {running.peak_a:.0f} A")
            if not settled:
                raise Overcurrent(f"{running.fullest}'s current does not settle")
            ripple_w = (1 - share) * float(sources.ohmic_ohm @ last_a**2)
            return Transfer(
                share * last_a,
                share * np.array(running.given_a),
                share * (running.loss_w + float(lead_v @ last_a) + ripple_w),
                [(giver, taker, share * amps) for giver, taker, amps in running.flows_a],
                running.peak_a,
            )

        return [run] if links else []

    def _refuse_held_inductors(self, drive: Drive) -> None:
        held = drive.string.union(*(pulse.gates for pulse in drive.pulses if not drive.period_ns))
        for inductor in self._inductors if held else ():
            if self._netlist.network(held).loop_through(inductor):
                raise Overcurrent(f"{inductor.name} is held across a cell")

    def _switch(self, links: list[_Link], tap_v: Floats, frequency_hz: float) -> _Running:
        cell_v = tap_v.tolist()
        running = _Running([0.0] * len(cell_v), [0.0] * len(cell_v), [])
        switching = self._switching
        unmodelled = self._parts.unmodelled_loss_pct / 100
        for link in links:
            period = steady_period(link.intervals, link.diodes, cell_v, switching.inductance_h)
            giver, taker = link.diodes[0].cell, link.diodes[1].cell
            drawn_a = period.charge_c.get(giver, 0) * frequency_hz
            taken_a = -period.charge_c.get(taker, 0) * frequency_hz
            if drawn_a + taken_a < 0:
                giver, taker, drawn_a, taken_a = taker, giver, -taken_a, -drawn_a
            source_v, sink_v = cell_v[giver], cell_v[taker]
            lost_w = 0.0
            if source_v > 0 and sink_v > 0:
                lost_w = unmodelled * source_v * drawn_a + sum(
                    switching.losses_w(source_v, frequency_hz, abs(period.end_a), period.peak_a)
                )
                # As in Rijkeboer's model, the sink goes short. The source makes up any remainder.
                taken_a -= lost_w / sink_v
                if taken_a < 0:
                    drawn_a, taken_a = drawn_a - taken_a * sink_v / source_v, 0
            running.current_a[giver] += drawn_a
            running.current_a[taker] -= taken_a
            running.given_a[giver] += drawn_a
            running.flows_a.append((giver, taker, taken_a))
            running.loss_w += period.heat_j * frequency_hz + lost_w
            if period.peak_a > running.peak_a:
                running.peak_a, running.fullest = period.peak_a, link.name
        return running

    def _link(self, inductor: Part, drive: Drive) -> _Link | None:
        """None for a link that is off, or that has lost one of its three leads."""
        block = self._blocks[inductor]
        if any(part.tap in self._netlist.open_taps for part in block.parts):
            return None
        gates = {part.gate for part in block.parts}
        switched: list[tuple[Pulse, Path]] = []
        for pulse in drive.pulses:
            if pulse.gates & gates and (loop := block.network(pulse.gates).loop_through(inductor)):
                switched.append((pulse, _path(loop)))
        intervals: list[Interval] = []
        now_ns = 0
        for pulse, path in switched:
            end_ns = min(pulse.start_ns + pulse.width_ns, drive.period_ns)
            if pulse.start_ns > now_ns:
                intervals.append(((pulse.start_ns - now_ns) * 1e-9, None))
            intervals.append((max(end_ns - pulse.start_ns, 0) * 1e-9, path))
            now_ns = end_ns
        intervals.append(((drive.period_ns - now_ns) * 1e-9, None))
        return _Link(inductor.name, intervals, self._diodes[inductor]) if switched else None

    def _diode_paths(self, inductor: Part) -> tuple[Path, Path]:
        paths = {}
        block = self._blocks[inductor]
        for diode in block.of_kind(Kind.DIODE):
            loop = block.network(frozenset(), [diode]).loop_through(inductor)
            if loop and diode in loop:
                paths[loop[diode]] = _path(loop, loop[diode] * self._parts.diode_v)
        return paths[1], paths[-1]


def _block(netlist: Netlist, inductor: Part) -> Netlist:
    """One link's own parts, leads and cells, so that a long pack is no slower to search."""
    own = [part for part in netlist.parts if inductor.end in (part.start, part.end)]
    taps = {node for part in own for node in (part.start, part.end)}
    leads = [lead for lead in netlist.of_kind(Kind.LEAD) if lead.end in taps]
    joints = {lead.start for lead in leads}
    cells = [cell for cell in netlist.of_kind(Kind.CELL) if {cell.start, cell.end} <= joints]
    return Netlist(own + leads + cells, netlist.layout)


def _path(loop: Loop, diode_v: float = 0) -> Path:
    ((cell, way),) = cells_in(loop).items()
    return Path(cell, way, sum(part.ohm for part in loop if part.kind is not Kind.LEAD), diode_v)


def _wire(parts: DiverterParts, layout: Layout) -> list[Part]:
    found = tapped_strings(layout)
    for link in _links(layout):
        below, middle, above = (f"tap{layout.lower_tap(link) + offset}" for offset in range(3))
        node, number = f"sw{link}", link + 1
        found += [
            Part(Kind.INDUCTOR, f"L{number}", middle, node, parts.inductor_ohm),
            Part(Kind.SWITCH, f"lower {number}", node, below, parts.switch_ohm, (link, 0)),
            Part(Kind.SWITCH, f"upper {number}", above, node, parts.switch_ohm, (link, 1)),
            Part(Kind.DIODE, f"lower diode {number}", below, node, parts.diode_ohm),
            Part(Kind.DIODE, f"upper diode {number}", node, above, parts.diode_ohm),
        ]
    return found


def _links(layout: Layout) -> list[int]:
    """Link k joins cells k and k + 1, if they are of one string."""
    return [link for link in range(layout.cells) if (link + 1) % layout.series]


def _draining_gates(parts: DiverterParts, layout: Layout, cell: int) -> list[Gate]:
    return [gate for gate in ((cell, 0), (cell - 1, 1)) if gate[0] in _links(layout)]


TOPOLOGY = Topology(_wire, Diverter, _draining_gates)
