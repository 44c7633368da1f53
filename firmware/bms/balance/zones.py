"""The timing that moves most, for each zone of the gap between two cells (Daowd et al. 2013).

It keeps within the board's range of frequencies, its peak current and the cells' current limit.
"""

from bms.balance.battery import cells_within
from bms.circuits import make_circuit
from bms.circuits.ssc import SwitchedCapacitor
from bms.compat import TYPE_CHECKING, const
from bms.config import Hardware, Settings
from bms.pack import Pack

if TYPE_CHECKING:
    from typing import Any

_FIRST_ZONE_UV = const(25_000)  # for each cell of a battery; each zone is twice as wide as the last
_ZONES = const(8)
_BURST_NS = const(90_000_000)  # about the time for which gates run in each tick


class Zones:
    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        numbers = settings.numbers
        self._series = cells_within(settings.chemistry.ocv_uv[-1])
        self._limit_ua = 1000 * min(numbers["charge_limit_ma"], numbers["discharge_limit_ma"])
        self._peak_ma = hardware.parts["peak_ma"]
        circuit: Any = make_circuit(hardware, settings)  # to ask, so that no tick has this work
        self._zones = self._plan_zones(circuit)

    def shuttle(self, high: int, low: int, pack: Pack, circuit: SwitchedCapacitor) -> bool:
        """Returns False if no timing is safe, or the voltages would move charge the other way."""
        gap_uv = pack.cell_uv[high] - pack.cell_uv[low]
        for top_uv, period_ns, on_ns in self._zones:
            if gap_uv <= top_uv:
                return period_ns > 0 and circuit.shuttle(high, low, pack, period_ns, on_ns)
        return False

    def taken_ua(self, circuit: "Any", gap_uv: int, period_ns: int, on_ns: int) -> int:
        """The most that the low cell receives."""
        ua: int = circuit.mean_ua(gap_uv, period_ns, on_ns)
        return ua

    def _plan_zones(self, circuit: SwitchedCapacitor) -> list[tuple[int, int, int]]:
        """The widest gap of each zone, its period and its pulse: both 0 if none is safe."""
        direct_uv = circuit.widest_direct_uv
        tops_uv = {_FIRST_ZONE_UV * self._series << zone for zone in range(_ZONES)} | {direct_uv}
        direct_ns = _best_period_ns(circuit, direct_uv)
        limited_ns = _best_period_ns(circuit, 2 * direct_uv)
        return [
            self._cut_to_limit(circuit, top_uv, direct_ns if top_uv <= direct_uv else limited_ns)
            for top_uv in sorted(tops_uv)
        ]

    def _cut_to_limit(
        self, circuit: SwitchedCapacitor, gap_uv: int, period_ns: int
    ) -> tuple[int, int, int]:
        """Lowers the duty, and then the frequency too if the shortest pulse is too much."""
        short_ns = circuit.shortest_on_ns
        while not self._fits(circuit, gap_uv, period_ns, short_ns):
            if period_ns == circuit.max_period_ns:
                return gap_uv, 0, 0
            period_ns = circuit.fit_period_ns(2 * period_ns)
        long_ns = circuit.fit_on_ns(period_ns, period_ns)
        if self._fits(circuit, gap_uv, period_ns, long_ns):
            return gap_uv, period_ns, long_ns
        while long_ns - short_ns > 1 + (short_ns >> 7):
            middle_ns = (short_ns + long_ns) >> 1
            if self._fits(circuit, gap_uv, period_ns, middle_ns):
                short_ns = middle_ns
            else:
                long_ns = middle_ns
        return gap_uv, period_ns, short_ns

    def _fits(self, circuit: SwitchedCapacitor, gap_uv: int, period_ns: int, on_ns: int) -> bool:
        if circuit.peak_ma(gap_uv, period_ns, on_ns) > self._peak_ma:
            return False
        return self.taken_ua(circuit, gap_uv, period_ns, on_ns) <= self._limit_ua


def _best_period_ns(circuit: SwitchedCapacitor, gap_uv: int) -> int:
    """A short period loses more to dead time, and a long one lets the current die away."""
    best_ua = -1
    best_ns = period_ns = circuit.min_period_ns
    while True:
        ua = circuit.mean_ua(gap_uv, period_ns, period_ns)
        ua -= ua * period_ns // (2 * _BURST_NS)  # a board drops a burst's last, partial period
        if ua >= best_ua:
            best_ua = ua
            best_ns = period_ns
        if period_ns >= circuit.max_period_ns:
            return best_ns
        period_ns = circuit.fit_period_ns(period_ns + (period_ns >> 2))
