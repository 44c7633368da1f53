"""Runs each link towards the side that holds less than its share, all links at once."""

from bms.balance import reasons
from bms.balance.imbalance import Imbalance
from bms.circuits.diverter import DOWN, UP, Diverter
from bms.config import Hardware, Settings
from bms.pack import Pack


class Strategy:
    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        self._imbalance = Imbalance(hardware.cells, settings)

    def step(self, pack: Pack, circuit: Diverter, elapsed_ms: int) -> int:
        if not self._imbalance.needs_work(pack):
            return self._imbalance.idle_reason
        # No charge passes a faulted cell or a string's end, so each chain is levelled alone.
        first = 0
        for cell in range(pack.cells):
            faulted = not (pack.may_give[cell] or pack.may_take[cell])
            if faulted or not circuit.has_link(cell):
                end = cell if faulted else cell + 1
                if end - first > 1:
                    self._level(first, end, pack, circuit)
                first = cell + 1
        if circuit.request.period_ns:
            return reasons.MOVING
        # Parallel strings may differ from each other, which no link can mend.
        level = pack.strings > 1 and self._imbalance.all_can_spare(pack)
        return reasons.LEVEL if level else reasons.CELLS_UNAVAILABLE

    def _level(self, first: int, end: int, pack: Pack, circuit: Diverter) -> None:
        imbalance = self._imbalance
        level_ppm = imbalance.level_ppm
        total_ppm = 0
        for cell in range(first, end):
            total_ppm += level_ppm[cell]
        mean_ppm = total_ppm // (end - first)

        # With every link's surplus under a fifth of the stop spread, the spread is under it.
        ignored_ppm = imbalance.stop_ppm // 5
        surplus_ppm = 0
        for link in range(first, end - 1):
            surplus_ppm += level_ppm[link] - mean_ppm
            if abs(surplus_ppm) > ignored_ppm:
                source = link if surplus_ppm > 0 else link + 1
                if imbalance.can_spare(source, pack) and pack.may_take[2 * link + 1 - source]:
                    circuit.move(link, UP if source == link else DOWN, pack)
