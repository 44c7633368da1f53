"""Closes what the faults allow, with precharge, and watches that the contactors obey."""

from bms import faults
from bms.command import CHARGE, DISCHARGE, PRECHARGE
from bms.compat import const
from bms.config import Hardware, Settings
from bms.fixed import part_of
from bms.pack import Pack
from bms.sample import MISSING

_PRECHARGED_PCT = const(90)
_SETTLE_MS = const(300)
_SETTLED_PCT = const(3)  # of the terminals' voltage, that it may still rise in that time
_TERMINAL_NOISE_MV = const(20)
_SHORTED_MV = const(150)
_LEAST_WELD_MA = const(500)


def _terminals_follow(pack: Pack) -> bool:
    """Current through a weld holds the terminals at the pack's voltage. An offset does not."""
    inside_mv = pack.pack_mv if pack.pack_mv > MISSING else pack.string_mv()
    return inside_mv <= MISSING or abs(pack.terminal_mv - inside_mv) <= inside_mv // 12


class Contactors:
    def __init__(self, hardware: Hardware, settings: Settings, signals: list[int]) -> None:
        self._signals = signals
        self._shutdown_uv = settings.numbers["shutdown_uv"]
        self._peak_ma = settings.numbers["discharge_peak_ma"]
        self._precharge_mohm = max(hardware.precharge_mohm // settings.modules, 1)
        self._since_look_ms = 0
        self._looked_mv = MISSING
        self._offset_ma = 2 * hardware.current_error_ma
        # Well over any offset of the current sensor, since this fault latches.
        self._weld_ma = max(
            _LEAST_WELD_MA, 10 * hardware.current_error_ma, settings.capacity_mah // 50
        )

    def observe(self, closed: int, pack: Pack) -> None:
        """`closed` is what was commanded while the readings were taken."""
        signals = self._signals
        signals[faults.WELDED] = 1 if self._passes_while_open(closed, pack) else 0
        signals[faults.PRECHARGING] = closed & PRECHARGE
        signals[faults.EMPTY] = 1 if self._drains_an_empty_pack(pack) else 0

    def seem_open(self, pack: Pack) -> bool:
        """A load through a weld, too small to trip on, must not be learned as an offset."""
        return abs(pack.current_ma) <= self._offset_ma or not _terminals_follow(pack)

    def choose(self, blocked: int, closed: int, pack: Pack, elapsed_ms: int) -> int:
        if not closed & PRECHARGE:
            self._since_look_ms = 0
            self._looked_mv = MISSING
        wanted = CHARGE & ~blocked
        if blocked & DISCHARGE:
            return wanted
        if closed & DISCHARGE or (closed & PRECHARGE and self._precharged(pack, elapsed_ms)):
            return wanted | DISCHARGE
        return wanted | PRECHARGE

    def _precharged(self, pack: Pack, elapsed_ms: int) -> bool:
        """Nearly at the pack's voltage; or held lower by a load that is on, and is no short."""
        string_mv = pack.string_mv()
        terminal_mv = pack.terminal_mv
        if string_mv <= MISSING or terminal_mv < _SHORTED_MV:
            return False
        if terminal_mv >= string_mv * _PRECHARGED_PCT // 100:
            return True
        self._since_look_ms += elapsed_ms
        if self._since_look_ms < _SETTLE_MS and self._looked_mv > MISSING:
            return False
        settled = (
            terminal_mv - self._looked_mv <= terminal_mv * _SETTLED_PCT // 100 + _TERMINAL_NOISE_MV
        )
        self._since_look_ms = 0
        self._looked_mv = terminal_mv
        # The load would draw string / terminal times what it draws through the resistor.
        limited_ma = 1000 * (string_mv - terminal_mv) // self._precharge_mohm
        return settled and limited_ma <= part_of(self._peak_ma, terminal_mv, string_mv)

    def _passes_while_open(self, closed: int, pack: Pack) -> bool:
        current_ma = pack.current_ma
        if current_ma <= MISSING or abs(current_ma) < self._weld_ma:
            return False
        if closed & (DISCHARGE | PRECHARGE if current_ma > 0 else CHARGE):
            return False
        return _terminals_follow(pack)

    def _drains_an_empty_pack(self, pack: Pack) -> bool:
        if pack.lowest_uv >= self._shutdown_uv:
            return False
        if MISSING < pack.current_ma < -pack.rest_ma or pack.charger_waits():
            return False
        for uv in pack.cell_uv:  # noqa: SIM110 - a generator would allocate
            if MISSING < uv < self._shutdown_uv:
                return True
        return False
