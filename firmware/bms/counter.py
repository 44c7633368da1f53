"""Coulomb counting that carries every remainder."""

from bms.compat import const
from bms.pack import Pack
from bms.sample import MISSING

_MAX_STEP_MAMS = const(1 << 29)
_MAX_BALANCE_MA = const(50_000)

# Counting may run a little past the ends, so that a full pack keeps its differences.
_LOWEST_PPM = const(-100_000)
_HIGHEST_PPM = const(1_100_000)


class Counter:
    """A cell holds soc_ppm * mams_per_ppm + remainder_mams milliampere-milliseconds."""

    def __init__(self, cells: int, capacity_mah: int) -> None:
        self.mams_per_ppm = (capacity_mah * 18 + 2) // 5  # 3.6e6 mA·ms in a mAh
        self.remainder_mams = [0] * cells

    def step(self, pack: Pack, elapsed_ms: int) -> None:
        pack_ma = pack.current_ma if pack.current_ma > MISSING else 0
        longest_ms = _MAX_STEP_MAMS // (abs(pack_ma) + _MAX_BALANCE_MA)
        while elapsed_ms > longest_ms:
            self._count(pack, pack_ma, longest_ms)
            elapsed_ms -= longest_ms
        self._count(pack, pack_ma, elapsed_ms)

    def _count(self, pack: Pack, pack_ma: int, elapsed_ms: int) -> None:
        mams_per_ppm = self.mams_per_ppm
        remainder_mams = self.remainder_mams
        soc_ppm = pack.soc_ppm
        balance_ma = pack.balance_ma
        # There is one current sensor, so parallel strings are taken to share alike.
        string_mams = pack.drain_ma * elapsed_ms + pack_ma * elapsed_ms // pack.strings
        if pack.bypassed >= 0:
            remainder_mams[pack.bypassed] += pack_ma * elapsed_ms  # the loop takes it off again
        for cell in range(pack.cells):
            mams = remainder_mams[cell] - balance_ma[cell] * elapsed_ms - string_mams
            if 0 <= mams < mams_per_ppm:
                remainder_mams[cell] = mams
                continue
            remainder_mams[cell] = mams % mams_per_ppm
            ppm = soc_ppm[cell] + mams // mams_per_ppm
            if _LOWEST_PPM <= ppm <= _HIGHEST_PPM:
                soc_ppm[cell] = ppm
            else:
                soc_ppm[cell] = _LOWEST_PPM if ppm < 0 else _HIGHEST_PPM
