"""Where the pack is in its cycle, told from its current, since a charger gives no signal."""

from bms.compat import const
from bms.pack import Pack
from bms.sample import MISSING

# Phases. A charge or a discharge that has stopped is twice its number, until the next begins.
NEITHER = const(0)
CHARGING = const(-1)
CHARGED = const(-2)
DISCHARGING = const(1)
DISCHARGED = const(2)

_SURE_MS = const(30_000)


class Cycle:
    """A current counts once it has prevailed for 30 s, or 60 s against the opposite one.

    So braking is no charge, and a short load after a charge does not undo it.
    """

    def __init__(self) -> None:
        self.way = NEITHER  # CHARGING or DISCHARGING, whichever came last
        self._lean_ms = 0

    def phase(self, pack: Pack, elapsed_ms: int, asked_ma: int = 0) -> int:
        """A charge of up to twice `asked_ma` is the rule's own doing, and counts as rest."""
        current_ma = pack.current_ma
        if current_ma <= MISSING:
            return NEITHER
        if -pack.rest_ma - 2 * asked_ma <= current_ma <= pack.rest_ma:
            return 2 * self.way
        way = DISCHARGING if current_ma > 0 else CHARGING
        lean_ms = min(way * self._lean_ms + elapsed_ms, _SURE_MS)
        self._lean_ms = way * lean_ms
        if lean_ms == _SURE_MS:
            self.way = way
        return way if way == self.way else NEITHER
