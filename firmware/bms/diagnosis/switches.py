"""Checks that each switch in use has its effect.

Now and then one switch runs alone, and its cell is read while it does. Its current must show as
a drop in the cell's leads, which is the same for a pack of any capacity.
"""

from bms.circuits.circuit import Circuit
from bms.command import Command
from bms.compat import const
from bms.config import Hardware
from bms.pack import Pack
from bms.sample import MISSING

UNSEEN = const(-1)

_PROBE_PERMILLE = const(150)  # of one tick
_SCAN_EVERY_MS = const(2000)
_ROUND_MS = const(240_000)  # each switch in use is probed once a round
_FAILURES_TO_TRIP = const(10)  # in a row, since ripple from a load can hide any one probe


class SwitchCheck:
    def __init__(self, hardware: Hardware, circuit: Circuit, stuck: list[int]) -> None:
        self._circuit = circuit
        self._stuck = stuck
        # A third of the drop must stand clear of the noise in a difference of two readings.
        self._least_drop_uv = 12 * max(hardware.voltage_noise_uv, hardware.voltage_step_uv >> 1)
        self._passed = [False] * circuit.switches
        self._failures = [0] * circuit.switches
        self._suspect = [False] * circuit.switches
        self._lead_uv = [MISSING] * hardware.cells  # of each cell over the mean, at the last scan
        self._round_ms = 0
        self._scan_ms = 0
        self._switch = 0
        self._drop_uv = 0  # what the probe under way should show; 0 if none is

    def judge(self, last: Command, probe_uv: int) -> None:
        """Takes the result of the last command's probe, if it had one."""
        cell = self._circuit.drained_by(self._switch)
        self._stuck[cell] = 0
        if not last.probe or probe_uv <= MISSING:
            return
        if self._circuit.probe_lifts:
            probe_uv = min(-probe_uv, 0)  # with the switch open, the pack's winding draws on it
        third_uv = abs(self._drop_uv) // 3
        silent = abs(probe_uv) <= third_uv
        conducts = probe_uv < -third_uv
        switch = self._switch
        if conducts if self._drop_uv > 0 else silent:
            self._failures[switch] = 0
            self._passed[switch] = True
            self._suspect[switch] = False
        elif silent or conducts:
            self._failures[switch] += 1
            if self._failures[switch] >= _FAILURES_TO_TRIP:
                self._failures[switch] = 0
                self._suspect[switch] = False
                self._stuck[cell] = 1

    def plan(self, pack: Pack, elapsed_ms: int) -> int:
        """May replace the circuit's request with a probe. Returns that cell from 1, or 0.

        Returns UNSEEN if it replaced the request with a probe that would show nothing.
        """
        self._round_ms += elapsed_ms
        self._scan_ms += elapsed_ms
        if self._scan_ms < _SCAN_EVERY_MS:
            return 0
        self._scan_ms = 0
        circuit = self._circuit
        if self._round_ms >= _ROUND_MS:
            self._round_ms = 0
            for switch in range(circuit.switches):
                self._passed[switch] = False
        if circuit.fails_silently:
            self._look_for_steps(pack)

        switch = self._switch
        for _ in range(circuit.switches):
            switch = (switch + 1) % circuit.switches
            wanted = not self._passed[switch] and (self._suspect[switch] or circuit.uses(switch))
            if wanted and pack.may_give[circuit.drained_by(switch)]:
                return self._begin(switch, pack)
        return 0

    def _begin(self, switch: int, pack: Pack) -> int:
        circuit = self._circuit
        request = circuit.request
        run_permille = request.run_permille
        request.stop_gates()
        request.run_permille = min(run_permille, _PROBE_PERMILLE)
        self._switch = switch
        self._drop_uv = circuit.probe(switch, pack)
        if abs(self._drop_uv) <= self._least_drop_uv:
            self._passed[switch] = True  # this board cannot tell
            return UNSEEN
        return circuit.drained_by(switch) + 1

    def _look_for_steps(self, pack: Pack) -> None:
        """A switch that closes by itself bends its cell's reading down, and keeps it there."""
        if pack.total_mv <= MISSING:
            return
        mean_uv = pack.total_mv * 1000 // pack.cells * pack.strings
        for cell in range(pack.cells):
            lead_uv = pack.cell_uv[cell] - mean_uv
            if lead_uv < self._lead_uv[cell] - self._least_drop_uv:
                self._suspect[cell] = True
            self._lead_uv[cell] = lead_uv
