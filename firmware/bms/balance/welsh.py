"""At rest, shuttles from the highest voltage to the lowest while they are a point apart.

Welsh 2009, 3.4.2. Here half of R * C is milliseconds, so the board's timer makes the dwell.
"""

from bms.balance import reasons
from bms.balance.welsh_pair import Pair
from bms.circuits.ssc import SwitchedCapacitor
from bms.config import Hardware, Settings
from bms.pack import Pack


class Strategy:
    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        self._pair = Pair(settings)
        self._dead_ns = hardware.dead_ns

    def step(self, pack: Pack, circuit: SwitchedCapacitor, elapsed_ms: int) -> int:
        pair = self._pair
        reason = pair.choose(pack)
        if reason != reasons.MOVING:
            return reason
        on_ns = circuit.time_constant_ns >> 1
        if circuit.shuttle(pair.high, pair.low, pack, 2 * (on_ns + self._dead_ns), on_ns):
            return reasons.MOVING
        return reasons.VOLTAGES_DISAGREE
