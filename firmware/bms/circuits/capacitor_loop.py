"""A capacitor that meets two cells in turn through one resistance, in its steady cycle.

With x = t_on / (2 * R * C), the mean current is f * C * tanh(x) for each volt between the cells,
and each phase begins at (1 + tanh(x)) / 2 of what that voltage would drive through R alone.
"""

from bms.compat import const
from bms.fixed import PPM, tanh_ppm

ONE = const(4096)  # the unit of x and of tanh(x)

_LARGEST = const(0x3FFF_FFFF)
_LONGEST_NS = const(1_000_000_000)  # beyond this, a capacitor is as good as endless to any pulse

# tanh(x) / x in 32768ths, for x from 0 to 4 in eighths. This keeps its precision for a small x.
_RATIOS = [32768] + [tanh_ppm(step * 125_000) * 32768 // (step * 125_000) for step in range(1, 33)]


def scaled(value: int, numerator: int, denominator: int) -> int:
    """value * numerator / denominator to 0.1 %, with no long product. None may be negative."""
    shift = 0
    while numerator and value > _LARGEST // numerator:
        if value > numerator:
            value >>= 2
        else:
            numerator >>= 2
        if denominator > 0x7FFF:
            denominator >>= 2
        else:
            shift += 2
    return value * numerator // denominator << shift


class CapacitorLoop:
    def __init__(self, capacitance_uf: int, loop_uohm: int) -> None:
        self.time_constant_ns = max(1, min(capacitance_uf * loop_uohm // 1000, _LONGEST_NS))
        self._half_usiemens = PPM * PPM // (2 * loop_uohm)
        self._period_ns = self._on_ns = self._usiemens = self.tanh = 0

    def set_timing(self, period_ns: int, on_ns: int) -> None:
        if period_ns == self._period_ns and on_ns == self._on_ns:
            return
        self._period_ns = period_ns
        self._on_ns = on_ns
        if on_ns >> 3 < self.time_constant_ns:
            x = min(scaled(on_ns, ONE >> 1, self.time_constant_ns), 4 * ONE - 1)
            ratio = _RATIOS[x >> 9]
            ratio -= (ratio - _RATIOS[(x >> 9) + 1]) * (x & 511) >> 9
            self.tanh = x * ratio >> 15
            useful_ns = scaled(on_ns, ratio, 32768)
        else:
            self.tanh = ONE
            useful_ns = 2 * self.time_constant_ns
        self._usiemens = scaled(self._half_usiemens, useful_ns, period_ns)

    def mean_ua(self, gap_uv: int) -> int:
        return scaled(gap_uv, self._usiemens, PPM)

    def peak_ma(self, gap_uv: int) -> int:
        return scaled(scaled(gap_uv, self._half_usiemens, 1000 * PPM), ONE + self.tanh, ONE)
