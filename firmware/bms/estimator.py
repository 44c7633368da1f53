"""State of charge: counted, and anchored to the OCV curve at start-up and after a long rest."""

from bms.compat import const
from bms.config import Hardware, Settings
from bms.counter import Counter
from bms.fixed import PPM, look_up
from bms.pack import UNKNOWN_PPM, Pack
from bms.sample import MISSING

_AVERAGED_SAMPLES = const(8)
_RELAXED_AFTER_MS = const(1_800_000)
_ANCHOR_EVERY_MS = const(600_000)
_LEAST_RECENT_HOURS = const(10)  # before a reboot, at least C/10 may have flowed

# Where a rest voltage pins SOC this closely, it replaces the count. Elsewhere, as on the LFP
# plateau, it only bounds it.
_TRUSTED_PPM = const(15_000)


class Estimator:
    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        cells = hardware.cells
        self.counter = Counter(cells, settings.capacity_mah)
        self._chemistry = settings.chemistry
        self._voltage_error_uv = hardware.voltage_error_uv
        self._r0_uohm = settings.r0_uohm
        self._capacity_mah = settings.capacity_mah
        self._only_counts = settings.estimator == "counting"
        self._restored = False
        self._unrelaxed_uv = 0
        self._rested_ms = 0
        self._samples = 0
        self._sum_uv = [0] * cells
        self._converted = 0
        # What each rest voltage says: the likeliest SOC, and the bounds.
        self._rest_ppm = [0] * cells
        self._lowest_ppm = [0] * cells
        self._highest_ppm = [0] * cells

    def restore(self, current_ma: int) -> None:
        """The pack holds a stored SOC, which stands unless the first voltages contradict it.

        The cells may still be relaxing from `current_ma`, by about twice their ohmic drop.
        """
        recent_ma = max(abs(current_ma), self._capacity_mah // _LEAST_RECENT_HOURS)
        self._unrelaxed_uv = 2 * recent_ma * self._r0_uohm // 1000
        self._restored = True

    def step(self, pack: Pack, elapsed_ms: int) -> None:
        if not pack.estimated:
            self._start(pack)
            return
        self.counter.step(pack, elapsed_ms)
        if not pack.at_rest() or any(pack.balance_ma):
            self._rested_ms = self._samples = self._converted = 0
            return
        relaxed = self._rested_ms >= _RELAXED_AFTER_MS and not self._only_counts
        if not relaxed:
            self._rested_ms = min(self._rested_ms + elapsed_ms, _RELAXED_AFTER_MS)
            if UNKNOWN_PPM not in pack.under_ppm:
                return
        if self._samples < _AVERAGED_SAMPLES:
            self._average(pack)
        elif self._converted < pack.cells:
            self._convert(self._converted, 0, 0)  # one cell a tick keeps the tick short
            self._converted += 1
        else:
            self._anchor(pack, relaxed)
            if relaxed:
                self._rested_ms = _RELAXED_AFTER_MS - _ANCHOR_EVERY_MS

    def _start(self, pack: Pack) -> None:
        self._average(pack)
        if self._samples < _AVERAGED_SAMPLES:
            return
        flowing = pack.current_ma > MISSING and not pack.at_rest()
        drop_uv = pack.current_ma // pack.strings * self._r0_uohm // 1000 if flowing else 0
        for cell in range(pack.cells):
            if (
                self._restored
                and not self._only_counts
                and self._convert(cell, drop_uv, self._unrelaxed_uv)
            ):
                self._restored = self._within_bounds(cell, pack)  # one puts them all in doubt
        for cell in range(pack.cells):
            if not self._convert(cell, drop_uv, 0) or not self._restored:
                pack.under_ppm[cell] = pack.over_ppm[cell] = UNKNOWN_PPM
        self._anchor(pack, False)
        pack.estimated = True

    def _within_bounds(self, cell: int, pack: Pack) -> bool:
        soc_ppm = min(max(pack.soc_ppm[cell], 0), PPM)
        return self._lowest_ppm[cell] <= soc_ppm <= self._highest_ppm[cell]

    def _average(self, pack: Pack) -> None:
        sum_uv = self._sum_uv
        for cell in range(pack.cells):
            before_uv = sum_uv[cell] if self._samples else 0
            uv = pack.cell_uv[cell]
            sum_uv[cell] = before_uv + uv if uv > MISSING and before_uv > MISSING else MISSING
        self._samples += 1

    def _convert(self, cell: int, drop_uv: int, unrelaxed_uv: int) -> bool:
        """Returns False if the cell went unread."""
        if self._sum_uv[cell] <= MISSING:
            return False
        chemistry = self._chemistry
        curve_uv = chemistry.ocv_uv
        ocv_uv = self._sum_uv[cell] // _AVERAGED_SAMPLES + drop_uv
        # Which way the cell last moved is not known, so either hysteresis branch is possible.
        hysteresis_uv = look_up(curve_uv, chemistry.hysteresis_uv, ocv_uv)
        error_uv = self._voltage_error_uv + hysteresis_uv + abs(drop_uv) + unrelaxed_uv
        self._rest_ppm[cell] = look_up(curve_uv, chemistry.soc_ppm, ocv_uv)
        self._lowest_ppm[cell] = look_up(curve_uv, chemistry.soc_ppm, ocv_uv - error_uv)
        self._highest_ppm[cell] = look_up(curve_uv, chemistry.soc_ppm, ocv_uv + error_uv)
        return True

    def _anchor(self, pack: Pack, relaxed: bool) -> None:
        """All cells at once: a drift that they share must never look like an imbalance.

        Unless the pack has relaxed, only cells of which nothing is known.
        """
        for cell in range(pack.cells):
            unknown = pack.under_ppm[cell] == UNKNOWN_PPM
            if self._sum_uv[cell] <= MISSING or not (relaxed or unknown):
                continue
            lowest_ppm = self._lowest_ppm[cell]
            highest_ppm = self._highest_ppm[cell]
            soc_ppm = pack.soc_ppm[cell]
            width_ppm = highest_ppm - lowest_ppm
            trusted = width_ppm <= 2 * _TRUSTED_PPM
            if unknown and self._restored and not trusted and self._within_bounds(cell, pack):
                pass  # read too late to check at start-up: the stored SOC stays, as a guess
            elif trusted or unknown or 2 * width_ppm <= pack.under_ppm[cell] + pack.over_ppm[cell]:
                soc_ppm = self._rest_ppm[cell]
            elif lowest_ppm <= soc_ppm <= highest_ppm:
                continue
            else:
                soc_ppm = min(max(soc_ppm, lowest_ppm), highest_ppm)
            pack.soc_ppm[cell] = soc_ppm
            pack.under_ppm[cell] = 0 if trusted else max(soc_ppm - lowest_ppm, 0)
            pack.over_ppm[cell] = 0 if trusted else max(highest_ppm - soc_ppm, 0)
        self._samples = self._converted = 0
