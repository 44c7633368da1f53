"""Daowd 2013: highest voltage to lowest, at a frequency and duty chosen by their gap.

Each zone of the gap has the timing that moves most, within the board's range of frequencies and
the cells' current limit. It goes by voltage alone, so a load or a sensor's offset can mislead it.
"""

from bms.balance import reasons
from bms.balance.battery import cells_within
from bms.balance.zones import Zones
from bms.circuits.ssc import SwitchedCapacitor
from bms.compat import TYPE_CHECKING, const
from bms.config import Hardware, Settings
from bms.fixed import PPM
from bms.pack import Pack
from bms.sample import MISSING

if TYPE_CHECKING:
    from typing import Any

_LEVEL_UV = const(1000)  # for each cell of a battery: the least gap that the paper reaches
_CAPACITOR_MARGIN_MV = const(25)  # its reading is coarser than the cells'
_PRECHARGE_TIME_CONSTANTS = const(8)  # so that a reading with an offset cannot hold it there


class Strategy:
    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        self._series = cells_within(settings.chemistry.ocv_uv[-1])
        noise_uv = 4 * hardware.voltage_noise_uv
        self._stop_uv = max(_LEVEL_UV * self._series, hardware.voltage_error_uv, noise_uv)
        self._active = False

        parts = hardware.parts
        time_constant_ms = parts["capacitance_uf"] * parts["precharge_mohm"] // PPM + 1
        self._precharge_ms = min(_PRECHARGE_TIME_CONSTANTS * time_constant_ms, 1 << 29)
        self._precharged_ms = 0
        self._precharging = False

        self._zones = self._make_zones(hardware, settings)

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
        if not self._zones.shuttle(high, low, pack, circuit):
            return reasons.NOT_NOW
        self._boost(gap_uv, pack, circuit)
        return reasons.MOVING

    def _make_zones(self, hardware: Hardware, settings: Settings) -> Zones:
        return Zones(hardware, settings)

    def _boost(self, gap_uv: int, pack: Pack, circuit: "Any") -> None:
        """For the circuit that has a supply."""

    def _is_under(self, low: int, pack: Pack) -> bool:
        """Should the capacitor go to the low cell first?"""
        return (
            MISSING < pack.capacitor_mv < pack.cell_uv[low] // 1000 - _CAPACITOR_MARGIN_MV
            and pack.may_give[low]
            and self._precharged_ms < self._precharge_ms
        )
