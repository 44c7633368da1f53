"""Buck-boost diverters. Capacitors on the board smooth the pulses, so leads see mean currents."""

from dataclasses import dataclass

import numpy as np

from equicell.arrays import Floats
from equicell.files.circuits import DiverterParts
from equicell.twin.cells import Sources
from equicell.twin.circuits.inductor import Interval, Path, steady_period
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


class Diverter(Model):
    def __init__(self, netlist: Netlist, parts: DiverterParts) -> None:
        self._netlist = netlist
        self._parts = parts
        self._inductors = netlist.of_kind(Kind.INDUCTOR)
        self._diodes = {inductor: self._diode_paths(inductor) for inductor in self._inductors}
        self._leads_ohm = netlist.lead_drops_ohm()

    def plan(self, drive: Drive) -> list[Run]:
        self._refuse_held_inductors(drive)
        links = [link for inductor in self._inductors if (link := self._link(inductor, drive))]
        period_s = drive.period_ns * 1e-9
        share = drive.share
        last_a = np.zeros(self._netlist.cells)

        def run(sources: Sources, step_s: float) -> Transfer:
            nonlocal last_a
            cell_ohm = sources.ohmic_ohm + share * sources.slow_ohm
            drop_v = cell_ohm * last_a + self._leads_ohm @ last_a
            # The links' currents lower the voltages that drive them. Repeat until they agree.
            for iteration in range(_MAX_ITERATIONS):
                running, peaks_a = self._switch(links, sources.emf_v - drop_v, period_s)
                last_a = running.current_a
                lead_v = self._leads_ohm @ last_a
                miss_v = cell_ohm * last_a + lead_v - drop_v
                if np.abs(miss_v).max() < _SETTLED_V:
                    break
                drop_v += miss_v / (
                    1 + iteration // 3
                )  # ever gentler, if an inductor does not empty
            peak_a, name = max(zip(peaks_a, (link.name for link in links), strict=True))
            if peak_a > self._parts.inductor_saturation_a:
                raise Overcurrent(f"{name} saturates, at {peak_a:.0f} A")
            if np.abs(miss_v).max() >= _SETTLED_V:
                raise Overcurrent(f"{name}'s current does not settle")
            ripple_w = (1 - share) * float(sources.ohmic_ohm @ last_a**2)
            return Transfer(
                share * last_a,
                share * running.given_a,
                share * (running.loss_w + float(lead_v @ last_a) + ripple_w),
                [(giver, taker, share * amps) for giver, taker, amps in running.flows_a],
                peak_a,
            )

        return [run] if links else []

    def _refuse_held_inductors(self, drive: Drive) -> None:
        held = drive.string.union(*(pulse.gates for pulse in drive.pulses if not drive.period_ns))
        for inductor in self._inductors if held else ():
            if self._netlist.network(held).loop_through(inductor):
                raise Overcurrent(f"{inductor.name} is held across a cell")

    def _switch(
        self, links: list[_Link], tap_v: Floats, period_s: float
    ) -> tuple[Transfer, list[float]]:
        """Also gives each link's peak current."""
        cell_v = tap_v.tolist()
        current_a = [0.0] * len(cell_v)
        given_a = [0.0] * len(cell_v)
        flows_a = []
        peaks_a = []
        loss_w = 0.0
        for link in links:
            period = steady_period(
                link.intervals, link.diodes, cell_v, self._parts.inductance_uh * 1e-6
            )
            peaks_a.append(period.peak_a)
            loss_w += period.heat_j / period_s
            ranked = sorted(period.charge_c, key=period.charge_c.__getitem__)
            for cell, charge_c in period.charge_c.items():
                current_a[cell] += charge_c / period_s
                given_a[cell] += max(charge_c, 0) / period_s
            flows_a.append((ranked[-1], ranked[0], max(-period.charge_c[ranked[0]], 0) / period_s))
        return Transfer(np.array(current_a), np.array(given_a), loss_w, flows_a), peaks_a

    def _link(self, inductor: Part, drive: Drive) -> _Link | None:
        """None for a link that is off, or that has lost one of its three leads."""
        middle = int(inductor.start.removeprefix("tap"))
        if self._netlist.open_taps & {middle - 1, middle, middle + 1}:
            return None
        switched: list[tuple[Pulse, Path]] = []
        for pulse in drive.pulses:
            loop = self._netlist.network(pulse.gates).loop_through(inductor)
            if loop:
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
        for diode in self._netlist.of_kind(Kind.DIODE):
            loop = self._netlist.network(frozenset(), [diode]).loop_through(inductor)
            if loop and diode in loop:
                paths[loop[diode]] = _path(loop, loop[diode] * self._parts.diode_v)
        return paths[1], paths[-1]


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
