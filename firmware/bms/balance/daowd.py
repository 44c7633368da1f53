"""Daowd 2013: highest voltage to lowest, at a frequency and duty chosen by their gap.

Each zone of the gap has the timing that moves most, within the board's range of frequencies and
the cells' current limit. It goes by voltage alone, so a load or a sensor's offset can mislead it.
"""

from bms.balance import reasons
from bms.circuits import make_circuit
from bms.circuits.ssc import SwitchedCapacitor
from bms.compat import TYPE_CHECKING, const
from bms.config import Hardware, Settings
from bms.fixed import PPM, look_up
from bms.pack import Pack
from bms.sample import MISSING

if TYPE_CHECKING:
    from typing import Any

# For each cell of a battery.
_LEVEL_UV = const(1000)  # the least gap that the paper reaches
_FIRST_ZONE_UV = const(25_000)  # each zone is twice as wide as the last
_ZONES = const(8)

_BURST_NS = const(90_000_000)  # about the time for which gates run in each tick
_CAPACITOR_MARGIN_MV = const(25)  # its reading is coarser than the cells'
_PRECHARGE_TIME_CONSTANTS = const(8)  # so that a reading with an offset cannot hold it there


class Strategy:
    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        chemistry = settings.chemistry
        nominal_uv = look_up(chemistry.soc_ppm, chemistry.ocv_uv, PPM // 2)
        self._series = max(1, (nominal_uv + 1_600_000) // 3_300_000)  # cells in one battery
        noise_uv = 4 * hardware.voltage_noise_uv
        self._stop_uv = max(_LEVEL_UV * self._series, hardware.voltage_error_uv, noise_uv)
        self._active = False

        parts = hardware.parts
        time_constant_ms = parts["capacitance_uf"] * parts["precharge_mohm"] // PPM + 1
        self._precharge_ms = min(_PRECHARGE_TIME_CONSTANTS * time_constant_ms, 1 << 29)
        self._precharged_ms = 0
        self._precharging = False

        numbers = settings.numbers
        self._limit_ua = 1000 * min(numbers["charge_limit_ma"], numbers["discharge_limit_ma"])
        self._peak_ma = parts["peak_ma"]
        circuit: Any = make_circuit(hardware, settings)  # to ask, so that no tick has this work
        self._zones = self._plan_zones(circuit)

    def step(self, pack: Pack, circuit: SwitchedCapacitor, elapsed_ms: int) -> int:
        cell_uv = pack.cell_uv
        high = low = -1
        for cell in range(pack.cells):
            if pack.may_give[cell] and (high < 0 or cell_uv[cell] > cell_uv[high]):
                high = cell
            if pack.may_take[cell] and (low < 0 or cell_uv[cell] < cell_uv[low]):
                low = cell
        gap_uv = 0 if high < 0 or low < 0 else cell_uv[high] - cell_uv[low]
        self._active = gap_uv > (self._stop_uv if self._active else 2 * self._stop_uv)
        if self._precharging:
            self._precharged_ms += elapsed_ms
        self._precharging = self._active and self._is_under(low, pack)
        if not self._active:
            self._precharged_ms = 0
            return reasons.LEVEL if pack.all_usable else reasons.CELLS_UNAVAILABLE
        if self._precharging:
            circuit.precharge(low)
            return reasons.MOVING
        for top_uv, period_ns, on_ns in self._zones:
            if gap_uv <= top_uv:
                if period_ns and circuit.shuttle(high, low, pack, period_ns, on_ns):
                    self._boost(gap_uv, pack, circuit)
                    return reasons.MOVING
                break
        return reasons.NOT_NOW

    def _boost(self, gap_uv: int, pack: Pack, circuit: "Any") -> None:
        """For the circuit that has a supply."""

    def _taken_ua(self, circuit: "Any", gap_uv: int, period_ns: int, on_ns: int) -> int:
        """The most that the low cell receives."""
        ua: int = circuit.mean_ua(gap_uv, period_ns, on_ns)
        return ua

    def _is_under(self, low: int, pack: Pack) -> bool:
        """Should the capacitor go to the low cell first?"""
        return (
            MISSING < pack.capacitor_mv < pack.cell_uv[low] // 1000 - _CAPACITOR_MARGIN_MV
            and pack.may_give[low]
            and self._precharged_ms < self._precharge_ms
        )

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
        return self._taken_ua(circuit, gap_uv, period_ns, on_ns) <= self._limit_ua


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
