"""Rijkeboer 2024: runs every link at once, so that charge passes through the cells between.

Each link sends charge away from the side that holds more than its share, which gives the
switching schemes of his table 2. SOC is taken at face value, and each string is levelled alone.
"""

from bms.balance import reasons
from bms.circuits.diverter import DOWN, UP, Diverter
from bms.compat import const
from bms.config import Hardware, Settings
from bms.pack import UNKNOWN_PPM, Pack

_LONGEST_STEP_MS = const(60_000)


class Strategy:
    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        self._start_ppm = settings.numbers["start_spread_ppm"]
        self._stop_ppm = settings.numbers["stop_spread_ppm"]
        self._floor_uv = settings.numbers["undervoltage_clear_uv"]
        self._mams_per_ppm = settings.capacity_mah * 18 // 5
        self._active = [False] * hardware.cells  # at the first cell of each chain
        self._step_ms = 0  # the longest so far

    def step(self, pack: Pack, circuit: Diverter, elapsed_ms: int) -> int:
        self._step_ms = max(self._step_ms, min(elapsed_ms, _LONGEST_STEP_MS))
        held_back = False
        first = 0
        # No charge passes a faulted cell or a string's end, so each chain is levelled alone.
        for cell in range(pack.cells):
            usable = pack.may_give[cell] or pack.may_take[cell]
            if not usable or pack.under_ppm[cell] == UNKNOWN_PPM:
                end = cell
                held_back = True
            elif circuit.has_link(cell):
                continue
            else:
                end = cell + 1
            if end - first > 1 and self._level(first, end, pack, circuit):
                held_back = True
            first = cell + 1
        if circuit.request.period_ns:
            return reasons.MOVING
        return reasons.CELLS_UNAVAILABLE if held_back else reasons.LEVEL

    def _level(self, first: int, end: int, pack: Pack, circuit: Diverter) -> bool:
        """Returns whether any link has work to do, be it allowed or not."""
        soc_ppm = pack.soc_ppm
        lowest_ppm = highest_ppm = soc_ppm[first]
        total_ppm = 0
        for cell in range(first, end):
            total_ppm += soc_ppm[cell]
            lowest_ppm = min(lowest_ppm, soc_ppm[cell])
            highest_ppm = max(highest_ppm, soc_ppm[cell])
        was_active = self._active[first]
        self._active[first] = False
        if highest_ppm - lowest_ppm <= (self._stop_ppm if was_active else self._start_ppm):
            return False

        # With every link's surplus under a fifth of the stop spread, the spread is under it. And
        # a link never stops by itself: with under half a step's charge to move, it would overshoot.
        step_mams = (circuit.most_ma(pack.cell_uv[first] // 1000) >> 1) * self._step_ms
        ignored_ppm = max(self._stop_ppm // 5, step_mams // self._mams_per_ppm)
        mean_ppm = total_ppm // (end - first)
        surplus_ppm = 0
        for link in range(first, end - 1):
            surplus_ppm += soc_ppm[link] - mean_ppm
            if abs(surplus_ppm) > ignored_ppm:
                self._active[first] = True
                source = link if surplus_ppm > 0 else link + 1
                can_spare = pack.may_give[source] and pack.cell_uv[source] > self._floor_uv
                if can_spare and pack.may_take[2 * link + 1 - source]:
                    circuit.move(link, UP if source == link else DOWN, pack)
        return self._active[first]
