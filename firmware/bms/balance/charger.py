"""A charger that has ended its charge, and goes on giving what a rule asks of it."""

from bms.balance.cycle import CHARGED, CHARGING, DISCHARGING, Cycle
from bms.circuits.circuit import Circuit
from bms.compat import const
from bms.config import Hardware
from bms.pack import Pack

# A charger has this long to follow a request, and three steps however long they are.
_LAG_MS = const(30_000)
_LONGEST_STEP_MS = const(10_000)


class Charger:
    def __init__(self, hardware: Hardware) -> None:
        self.full_uv = 0  # the highest that any cell read in the charge
        self._cycle = Cycle()
        self._error_ma = hardware.current_error_ma
        self._own_ma = 0  # the most that may still flow because it was asked for
        self._own_for_ms = 0
        self._asking = False
        self._last_ma = 0
        self._unanswered_ms = 0

    def stands_by(self, pack: Pack, elapsed_ms: int) -> bool:
        """Call this in each step. A charger that does not answer is gone until it next charges."""
        phase = self._cycle.phase(pack, elapsed_ms, self._own_ma)
        elapsed_ms = min(elapsed_ms, _LONGEST_STEP_MS)
        self._own_for_ms = max(self._own_for_ms - elapsed_ms, 0)
        if not self._own_for_ms:
            self._own_ma = 0
        if phase == DISCHARGING:
            self.full_uv = 0
        elif phase == CHARGING:
            self.full_uv = max(self.full_uv, pack.highest_uv)
            self._unanswered_ms = 0
        elif self._own_ma:
            if pack.current_ma < max(self._error_ma - (self._last_ma >> 1), -pack.rest_ma):
                self._unanswered_ms = 0
            elif self._asking:
                self._unanswered_ms += elapsed_ms
        self._asking = False
        return phase == CHARGED and self._unanswered_ms < _LAG_MS

    def ask(self, current_ma: int, pack: Pack, circuit: Circuit) -> bool:
        """Asks for nothing while a cell is faulted, or higher than the charge itself took any."""
        if not pack.all_usable or pack.highest_uv > self.full_uv:
            return False
        circuit.ask_charger(current_ma)
        self._asking = True
        self._last_ma = current_ma
        self._own_ma = max(self._own_ma, current_ma)
        self._own_for_ms = _LAG_MS
        return True
