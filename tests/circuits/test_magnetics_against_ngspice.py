"""The magnetic circuits, against ngspice runs of their schematics with coupled inductors."""

from itertools import combinations

import numpy as np
import pytest

from tests.circuits.magnetic_rig import (
    CELL_TO_PACK,
    DEAD_NS,
    INDUCTOR,
    PACK_TO_CELL,
    PERIOD_NS,
    TRANSFORMERS,
    Rig,
)
from tests.spice import Spice

WITHIN = 0.03
CELL_OHM = 0.02
SMOOTHING_F = 517e-6


class Schematic(Spice):
    """Cells, their leads and the board's capacitors. A pack winding's parts go with its turns."""

    def __init__(self, rig):
        super().__init__(PERIOD_NS * 1e-9)
        self.parts = rig.board.circuit
        self.top = f"tap{len(rig.cell_v)}"
        junctions = [0, *(f"j{k + 1}" for k in range(len(rig.cell_v)))]
        for k, volts in enumerate(rig.cell_v):
            self.cell(f"cell{k}", junctions[k], junctions[k + 1], volts, CELL_OHM)
            self._add("c", f"tap{k + 1}", f"tap{k}", SMOOTHING_F, f"ic={volts}")
        for k, junction in enumerate(junctions):
            self.resistor(junction, f"tap{k}", rig.board.voltage.lead_ohm)

    def winding(self, dot, end, turns=1):
        henries, ohm = self.parts.inductance_uh * 1e-6, self.parts.winding_ohm
        self.resistor(dot, end, 200e3 * turns**2)  # so that an open winding has a voltage
        return self.inductor(dot, end, henries * turns**2, ohm * turns**2)

    def couple(self, windings):
        for pair in combinations(windings, 2):
            self._add("k", *pair, (1 - self.parts.leakage_pct / 100) ** 0.5)

    def gated(self, start, end, *windows_ns, turns=1):
        windows = [(1e-9 * from_ns, 1e-9 * on_ns) for from_ns, on_ns in windows_ns if on_ns]
        self.switch(start, end, self.parts.switch_ohm * turns**2, *windows)

    def rectifier(self, anode, cathode, drop_v=None):
        """Two straight lines. At these voltages the solver lets a sharp junction run backwards."""
        over_v = f"v({anode},{cathode})-{drop_v or self.parts.diode_v}"
        self._add("b", anode, cathode, f"i=uramp({over_v})/{self.parts.diode_ohm}")
        self.resistor(anode, cathode, 1e7)

    def clamp(self, anode, cathode, turns=1):
        self.rectifier(anode, cathode, self.parts.clamp_v * turns)


def pack_to_cell(spice, cells, command):
    turns = cells * spice.parts.turns_per_cell
    windings = [spice.winding(spice.top, "drain", turns)]
    spice.gated("drain", "tap0", (0, command.on_ns[cells]), turns=turns)
    spice.clamp("drain", spice.top, turns)
    for k in range(cells):
        spice.gated(f"tap{k}", f"dot{k}", (0, command.on_ns[k]))
        windings.append(spice.winding(f"dot{k}", f"anode{k}"))
        spice.rectifier(f"anode{k}", f"tap{k + 1}")
    spice.couple(windings)


def cell_to_pack(spice, cells, command):
    windings = [spice.winding("tap0", "anode", cells * spice.parts.turns_per_cell)]
    spice.rectifier("anode", spice.top)
    for k in range(cells):
        windings.append(spice.winding(f"tap{k + 1}", f"drain{k}"))
        spice.gated(f"drain{k}", f"tap{k}", (0, command.on_ns[k]))
        spice.clamp(f"drain{k}", f"tap{k + 1}")
    spice.couple(windings)


def cell_transformers(spice, cells, command):
    turns = cells * spice.parts.turns_per_cell
    for k, (pattern, on_ns) in enumerate(zip(command.patterns, command.on_ns, strict=True)):
        own, pack = f"own{k}", f"pack{k}"
        spice.couple([spice.winding(f"tap{k + 1}", own), spice.winding(pack, spice.top, turns)])
        spice.gated(own, f"tap{k}", (0, on_ns * (pattern == 1)))
        spice.rectifier(f"tap{k}", own)
        spice.clamp(own, f"tap{k + 1}")
        spice.gated(pack, "tap0", (0, on_ns * (pattern == 2)), turns=turns)
        spice.rectifier("tap0", pack, spice.parts.pack_diode_v)
        spice.clamp(pack, spice.top, turns)


def switched_inductor(spice, cells, command):
    fill_ns, empty_ns, freewheel_ns, _ = command.on_ns
    phases = list(
        zip(command.patterns, [(0, fill_ns), (fill_ns + DEAD_NS, empty_ns)], strict=False)
    )

    def gated(start, end, bit):
        spice.gated(start, end, *(window for pattern, window in phases if pattern >> bit & 1))

    for tap in range(cells + 1):
        gated(f"tap{tap}", "odd" if tap % 2 else "even", tap)
    for into, out_of, bit in (("odd", "even", cells + 1), ("even", "odd", cells + 2)):
        gated(into, "inlet", bit)
        gated("outlet", out_of, bit)
    spice.resistor("outlet", 0, 100e3)  # so that it does not float in the dead time
    spice.rectifier("inlet", "coil")
    spice.winding("coil", "outlet")
    spice.gated("outlet", "anode", (0, freewheel_ns))
    spice.rectifier("anode", "coil")
    spice.clamp("outlet", "coil")


SCHEMATICS = {
    PACK_TO_CELL: pack_to_cell,
    CELL_TO_PACK: cell_to_pack,
    TRANSFORMERS: cell_transformers,
    INDUCTOR: switched_inductor,
}


def assert_twin_agrees(ngspice, rig, command, within=WITHIN, floor=0.002):
    command.dead_ns, command.run_permille = DEAD_NS, 1000
    spice = Schematic(rig)
    SCHEMATICS[rig.kind](spice, len(rig.cell_v), command)
    measured = spice.run(ngspice, 14, steps=2000)
    spice_a = np.array([measured[f"cell{k}"] for k in range(len(rig.cell_v))])
    transfer = rig.flow(command, CELL_OHM)
    assert rig.balancer.short == ""
    heat_w = spice_a @ rig.cell_v - CELL_OHM * spice_a @ spice_a
    # A cell between two transformers' opposite currents is left with a small difference.
    floor_a = floor * np.abs(spice_a).max()
    assert transfer.current_a == pytest.approx(spice_a, rel=within, abs=floor_a)
    assert transfer.loss_w == pytest.approx(heat_w, rel=within)


@pytest.mark.parametrize("kind", SCHEMATICS)
@pytest.mark.parametrize(
    ("cell_v", "high", "low", "parts"),
    [
        ([4.1, 3.7, 3.3], 0, 2, {}),
        ([13.0, 13.4], 1, 0, {}),
        ([3.3, 3.2, 3.4, 3.3, 3.3], 3, 2, {"leakage_pct": 8, "turns_per_cell": 1.3}),
        ([3.6, 3.9, 3.0], 2, 1, {"winding_ohm": 0.3, "inductance_uh": 5, "clamp_v": 21}),
    ],
    ids=["NCA", "12 V", "leaky", "lossy and uphill"],
)
def test_currents_and_loss_are_within_3_pct(ngspice, kind, cell_v, high, low, parts):
    rig = Rig(kind, cell_v, **parts)
    assert_twin_agrees(ngspice, rig, rig.ask(high, low))


@pytest.mark.parametrize("kind", [PACK_TO_CELL, INDUCTOR])
def test_the_clamp_takes_everything_if_the_way_to_the_sink_stays_open(ngspice, kind):
    rig = Rig(kind, [3.9, 3.7, 3.6])
    command = rig.ask(0, 2)
    slot = 2 if kind == PACK_TO_CELL else 1
    command.patterns[slot] = command.on_ns[slot] = 0
    assert_twin_agrees(ngspice, rig, command)


def test_two_windings_on_offer_share_the_charge(ngspice):
    """As when a switch is stuck closed. The twin splits it by resistance alone, so less exactly."""
    rig = Rig(PACK_TO_CELL, [3.7, 3.62, 3.6])
    command = rig.ask(0, 2)
    command.patterns[1], command.on_ns[1] = 1, command.on_ns[2]
    assert_twin_agrees(ngspice, rig, command, within=0.1, floor=0.1)
