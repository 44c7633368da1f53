"""Joins the two cells that are furthest apart, at the timing that moves most."""

from bms.balance import reasons
from bms.balance.imbalance import Imbalance
from bms.balance.zones import Zones
from bms.circuits.ssc import SwitchedCapacitor
from bms.config import Hardware, Settings
from bms.pack import Pack


class Strategy:
    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        self._imbalance = Imbalance(hardware.cells, settings)
        self._zones = Zones(hardware, settings)
        self._high = self._low = -1
        self._turn = 0

    def step(self, pack: Pack, circuit: SwitchedCapacitor, elapsed_ms: int) -> int:
        imbalance = self._imbalance
        working = imbalance.needs_work(pack, elapsed_ms)
        if imbalance.fresh:
            self._choose_pair(pack)
            self._turn = (self._turn + 1) % pack.cells
        if not working:
            if not imbalance.may_burn_surplus(pack):
                return imbalance.idle_reason
            circuit.bleed(self._turn)  # there is one resistor, so the cells take turns
            return reasons.BLEEDING_MODULE
        if self._high < 0 or self._low < 0:
            return imbalance.blocked_reason(pack)
        if self._zones.shuttle(self._high, self._low, pack, circuit):
            return reasons.MOVING
        return reasons.VOLTAGES_DISAGREE

    def _choose_pair(self, pack: Pack) -> None:
        """Any cell on its side of the middle will do, and one that has rested gives more."""
        imbalance = self._imbalance
        level_ppm = imbalance.level_ppm
        cell_uv = pack.cell_uv
        high = imbalance.highest_giver(pack)
        low = imbalance.lowest_taker(pack)
        gap_ppm = level_ppm[high] - level_ppm[low]
        if high < 0 or low < 0 or gap_ppm <= imbalance.stop_ppm:
            self._high = self._low = -1
            return
        top_ppm = level_ppm[high] - (gap_ppm * 7 >> 4)
        bottom_ppm = level_ppm[low] + (gap_ppm * 7 >> 4)
        for cell in range(pack.cells):
            if level_ppm[cell] >= top_ppm:
                if cell_uv[cell] > cell_uv[high] and imbalance.can_spare(cell, pack):
                    high = cell
            elif level_ppm[cell] <= bottom_ppm and cell_uv[cell] < cell_uv[low]:
                low = cell if pack.may_take[cell] else low
        self._high = high
        self._low = low
