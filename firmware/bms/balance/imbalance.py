"""How far apart the cells surely are, and whether that is worth acting on."""

from bms.balance import reasons
from bms.compat import const
from bms.config import Settings
from bms.pack import Pack

_FAR_PPM = const(1 << 28)


class Imbalance:
    """`level_ppm` is each cell's SOC, drawn towards the others as far as it is in doubt."""

    def __init__(self, cells: int, settings: Settings) -> None:
        self._start_ppm = settings.numbers["start_spread_ppm"]
        self.stop_ppm = settings.numbers["stop_spread_ppm"]
        self._floor_uv = settings.numbers["undervoltage_clear_uv"]
        self.level_ppm = self._drawn_ppm = [0] * cells
        self.lowest_ppm = 0
        self.highest_ppm = 0
        self.idle_reason = reasons.LEVEL
        self._active = False

    def needs_work(self, pack: Pack) -> bool:
        """True from when the spread passes the start setting until it is under the stop setting."""
        doubtful = not pack.all_usable or any(pack.under_ppm) or any(pack.over_ppm)
        if doubtful:
            self._find_sure_extremes(pack)
        else:
            self.level_ppm = pack.soc_ppm
            self.lowest_ppm = min(pack.soc_ppm)
            self.highest_ppm = max(pack.soc_ppm)
        spread_ppm = self.highest_ppm - self.lowest_ppm
        self._active = spread_ppm > (self.stop_ppm if self._active else self._start_ppm)
        if self._active:
            if doubtful:
                self._draw_together(pack)
        elif self.highest_ppm == -_FAR_PPM:
            self.idle_reason = reasons.CELLS_UNAVAILABLE
        else:
            self.idle_reason = (
                reasons.UNSURE if any(pack.under_ppm) or any(pack.over_ppm) else reasons.LEVEL
            )
        return self._active

    def all_can_spare(self, pack: Pack) -> bool:
        return pack.all_usable and pack.lowest_uv > self._floor_uv

    def can_spare(self, cell: int, pack: Pack) -> bool:
        """A nearly empty cell is not drained, whatever the others hold."""
        return pack.may_give[cell] and pack.cell_uv[cell] > self._floor_uv

    def highest_giver(self, pack: Pack) -> int:
        """The cell, or -1 if none can give."""
        level_ppm = self.level_ppm
        best = -1
        for cell in range(pack.cells):
            if self.can_spare(cell, pack) and (best < 0 or level_ppm[cell] > level_ppm[best]):
                best = cell
        return best

    def lowest_taker(self, pack: Pack) -> int:
        """The cell, or -1 if none can take."""
        level_ppm = self.level_ppm
        best = -1
        for cell in range(pack.cells):
            if pack.may_take[cell] and (best < 0 or level_ppm[cell] < level_ppm[best]):
                best = cell
        return best

    def _find_sure_extremes(self, pack: Pack) -> None:
        soc_ppm = pack.soc_ppm
        under_ppm = pack.under_ppm
        over_ppm = pack.over_ppm
        all_usable = pack.all_usable
        highest_ppm = -_FAR_PPM
        lowest_ppm = _FAR_PPM
        for cell in range(pack.cells):
            if all_usable or pack.may_give[cell] or pack.may_take[cell]:
                ppm = soc_ppm[cell]
                if ppm - under_ppm[cell] > highest_ppm:
                    highest_ppm = ppm - under_ppm[cell]
                if ppm + over_ppm[cell] < lowest_ppm:
                    lowest_ppm = ppm + over_ppm[cell]
        self.lowest_ppm = lowest_ppm
        self.highest_ppm = highest_ppm

    def _draw_together(self, pack: Pack) -> None:
        middle_ppm = (self.lowest_ppm + self.highest_ppm) >> 1
        level_ppm = self.level_ppm = self._drawn_ppm
        for cell in range(pack.cells):
            ppm = pack.soc_ppm[cell]
            if ppm > middle_ppm:
                ppm -= pack.under_ppm[cell]
                level_ppm[cell] = ppm if ppm > middle_ppm else middle_ppm
            else:
                ppm += pack.over_ppm[cell]
                level_ppm[cell] = ppm if ppm < middle_ppm else middle_ppm
