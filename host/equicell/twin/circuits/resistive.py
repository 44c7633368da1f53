"""What flows through switches and resistors alone, by mesh analysis."""

import numpy as np

from equicell.twin.cells import Sources
from equicell.twin.circuits.transfer import Model, Run, Transfer
from equicell.twin.drive import Drive
from equicell.twin.netlist import Kind, Loop, Netlist, cells_in


class Resistive(Model):
    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist

    def plan(self, drive: Drive) -> list[Run]:
        if not self._netlist.of_kind(Kind.RESISTOR):
            return []  # any other loop is a short
        if drive.period_ns:
            states = [(p.gates, drive.share * p.width_ns / drive.period_ns) for p in drive.pulses]
        else:
            states = [(frozenset().union(*(pulse.gates for pulse in drive.pulses)), drive.share)]
        # A switch that is stuck closed conducts in the pause too.
        states.append((frozenset(), 1 - sum(share for _, share in states)))
        meshes = [(self._netlist.network(drive.string | on).loops, share) for on, share in states]
        return [
            self._solver(loops, share)
            for loops, share in meshes
            if share > 0 and any(map(cells_in, loops))
        ]

    def _solver(self, loops: list[Loop], share: float) -> Run:
        netlist = self._netlist
        ways = np.array([[loop.get(part, 0) for part in netlist.parts] for loop in loops], float)
        part_ohm = np.array([part.ohm for part in netlist.parts])
        mesh_ohm = ways * part_ohm @ ways.T
        cell_ways = ways[:, [part.kind is Kind.CELL for part in netlist.parts]]

        def run(sources: Sources, step_s: float) -> Transfer:
            cell_ohm = sources.ohmic_ohm + share * sources.slow_ohm
            total_ohm = mesh_ohm + cell_ways * cell_ohm @ cell_ways.T
            loop_a = np.linalg.solve(total_ohm, cell_ways @ sources.emf_v)
            on_a = loop_a @ cell_ways
            ripple_w = (1 - share) * float(sources.ohmic_ohm @ on_a**2)
            loss_w = share * (float(loop_a @ mesh_ohm @ loop_a) + ripple_w)
            mean_a = share * on_a
            flows_a, peak_a = pooled(mean_a.tolist()), float(np.abs(on_a).max())
            return Transfer(mean_a, np.maximum(mean_a, 0), loss_w, flows_a, peak_a)

        return run


def pooled(current_a: list[float]) -> list[tuple[int, int, float]]:
    """On a shared bus, each taker receives from every giver in proportion."""
    if min(current_a) >= 0:
        return []
    givers = [(cell, amps) for cell, amps in enumerate(current_a) if amps > 0]
    total_a = sum(amps for _, amps in givers)
    return [
        (giver, taker, -taken_a * given_a / total_a)
        for taker, taken_a in enumerate(current_a)
        if taken_a < 0
        for giver, given_a in givers
    ]
