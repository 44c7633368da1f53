"""Coulomb counting that carries every remainder."""

from bms.compat import const
from bms.fixed import PPM, part_of
from bms.pack import Pack
from bms.sample import MISSING

_MAX_STEP_MAMS = const(1 << 29)
_MAX_BALANCE_MA = const(50_000)

# Counting may run a little past the ends, so that a full pack keeps its differences.
LOWEST_PPM = const(-100_000)
HIGHEST_PPM = const(1_100_000)


class Counter:
    """A cell holds soc_ppm * mams_per_ppm + remainder_mams milliampere-milliseconds."""

    def __init__(self, cells: int, capacity_mah: int) -> None:
        self._rated_mams = (capacity_mah * 18 + 2) // 5  # 3.6e6 mA·ms in a mAh
        self.mams_per_ppm = [self._rated_mams] * cells
        self.remainder_mams = [0] * cells

    def set_capacity(self, cell: int, capacity_ppm: int) -> None:
        self.mams_per_ppm[cell] = part_of(2 * self._rated_mams, capacity_ppm >> 1, PPM)

    def step(self, pack: Pack, elapsed_ms: int) -> None:
        pack_ma = pack.current_ma if pack.current_ma > MISSING else 0
        longest_ms = _MAX_STEP_MAMS // (abs(pack_ma) + _MAX_BALANCE_MA)
        while elapsed_ms > longest_ms:
            self._count(pack, pack_ma, longest_ms)
            elapsed_ms -= longest_ms
        self._count(pack, pack_ma, elapsed_ms)

    def _count(self, pack: Pack, pack_ma: int, elapsed_ms: int) -> None:
        all_mams_per_ppm = self.mams_per_ppm
        remainder_mams = self.remainder_mams
        soc_ppm = pack.soc_ppm
        balance_ma = pack.balance_ma
        # There is one current sensor, so parallel strings are taken to share alike.
        string_mams = pack.drain_ma * elapsed_ms + pack_ma * elapsed_ms // pack.strings
        if pack.bypassed >= 0:
            remainder_mams[pack.bypassed] += pack_ma * elapsed_ms  # the loop takes it off again
        for cell in range(pack.cells):
            mams = remainder_mams[cell] - balance_ma[cell] * elapsed_ms - string_mams
            mams_per_ppm = all_mams_per_ppm[cell]
            if 0 <= mams < mams_per_ppm:
                remainder_mams[cell] = mams
                continue
            remainder_mams[cell] = mams % mams_per_ppm
            ppm = soc_ppm[cell] + mams // mams_per_ppm
            if LOWEST_PPM <= ppm <= HIGHEST_PPM:
                soc_ppm[cell] = ppm
            else:
                soc_ppm[cell] = LOWEST_PPM if ppm < 0 else HIGHEST_PPM
