"""Which two cells Welsh's rule joins (Welsh 2009, 3.4.2)."""

from bms.balance import reasons
from bms.compat import const
from bms.config import Settings
from bms.pack import Pack

_WORTH_MOVING_PPM = const(10_000)


class Pair:
    """The highest and the lowest by voltage. Their SOCs say only whether to act."""

    def __init__(self, settings: Settings) -> None:
        self._floor_uv = settings.numbers["undervoltage_clear_uv"]
        self.high = -1
        self.low = -1

    def choose(self, pack: Pack) -> int:
        """Returns MOVING, or the reason not to."""
        if not pack.at_rest():
            return reasons.WAITING_FOR_REST
        cell_uv = pack.cell_uv
        high = low = -1
        for cell in range(pack.cells):
            if self._can_spare(cell, pack) and (high < 0 or cell_uv[cell] > cell_uv[high]):
                high = cell
            if pack.may_take[cell] and (low < 0 or cell_uv[cell] < cell_uv[low]):
                low = cell
        self.high = high
        self.low = low
        if high < 0 or low < 0:
            return reasons.CELLS_UNAVAILABLE
        apart_ppm = pack.soc_ppm[high] - pack.soc_ppm[low]
        if apart_ppm > _WORTH_MOVING_PPM and cell_uv[high] > cell_uv[low]:
            return reasons.MOVING
        if max(pack.soc_ppm) - min(pack.soc_ppm) <= _WORTH_MOVING_PPM:
            return reasons.LEVEL
        return reasons.VOLTAGES_DISAGREE if pack.all_usable else reasons.CELLS_UNAVAILABLE

    def may_go_on(self, pack: Pack) -> bool:
        return pack.at_rest() and self._can_spare(self.high, pack) and pack.may_take[self.low]

    def _can_spare(self, cell: int, pack: Pack) -> bool:
        """A nearly empty cell is not drained, whatever the others hold."""
        return pack.may_give[cell] and pack.cell_uv[cell] > self._floor_uv
