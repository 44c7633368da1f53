"""A diverter's inductor current over one steady period, and the heat of its conduction."""

from dataclasses import dataclass
from math import expm1, log1p

from equicell.sizing.diverter_parts import Diverter
from equicell.twin.circuits.inductor import Interval, Path, steady_period

# The ramps divide by their resistance, so each path has at least one that drops this share of its
# voltage: too little to show in a result, and enough to stay clear of rounding.
_LEAST_DROP = 1e-8
_SOURCE, _DIODE, _SECOND = range(3)  # the sink is two "cells", to keep its two paths' charges apart


@dataclass(frozen=True)
class Waveform:
    peak_a: float
    valley_a: float  # 0 if the inductor empties
    source_a: float
    sink_a: float
    off_s: float  # for which the sink takes current
    second_on_s: float
    losses_w: dict[str, float]


class Stage:
    """The three ways round: through the source's switch, the diode, and the sink's switch."""

    def __init__(self, parts: Diverter, duty: float) -> None:
        self._parts = parts
        self._on_s = duty / parts.frequency_hz
        self._rest_s = (1 - duty) / parts.frequency_hz
        switched_ohm = parts.switch_ohm + parts.inductor_ohm
        least_ohm = _LEAST_DROP * parts.inductance_h / self._on_s
        self._first = Path(_SOURCE, 1, max(switched_ohm, least_ohm))
        self._first_peak_a = self._after(0, parts.source_v, self._first, self._on_s)
        self._against_v = parts.sink_v + parts.diode_v
        least_ohm = _LEAST_DROP * self._against_v / self._first_peak_a
        diode_ohm = max(parts.diode_ohm + parts.inductor_ohm, least_ohm)
        self._diode = Path(_DIODE, -1, diode_ohm, parts.diode_v)
        self._second = Path(_SECOND, -1, max(switched_ohm, least_ohm))
        self._second_on_s = self._time_second_switch() if parts.synchronous else 0.0

    def empties(self) -> bool:
        current_a, left_s = self._first_peak_a, self._rest_s
        if self._second_on_s:
            current_a = self._around_second_switch(current_a)[1]
            left_s -= self._parts.dead_s + self._second_on_s
        # With no dead time the switch opens at zero, and rounding must not count as a remainder.
        slack_s = 1e-12 * self._rest_s
        return self._emptying_s(current_a, self._against_v, self._diode) <= left_s + slack_s

    def settles(self) -> bool:
        """False if nothing but the least resistance would stop the current from growing."""
        parts = self._parts
        switched_s = self._on_s + self._second_on_s
        diode_s = self._rest_s - self._second_on_s
        real = parts.switch_ohm * switched_s + parts.diode_ohm * diode_s
        real += parts.inductor_ohm / parts.frequency_hz
        used = self._first.ohm * self._on_s + self._second.ohm * self._second_on_s
        used += self._diode.ohm * diode_s
        return self.empties() or real > 0.995 * used

    def waveform(self) -> Waveform:
        parts = self._parts
        intervals: list[Interval] = [(self._on_s, self._first)]
        left_s = self._rest_s
        if self._second_on_s:
            intervals += [(parts.dead_s, None), (self._second_on_s, self._second)]
            left_s -= parts.dead_s + self._second_on_s
        intervals.append((max(left_s, 0), None))
        diodes = (self._diode, Path(_SOURCE, 1, self._diode.ohm, -parts.diode_v))
        cell_v = [parts.source_v, parts.sink_v, parts.sink_v]
        period = steady_period(intervals, diodes, cell_v, parts.inductance_h)
        source_c, diode_c, second_c = (abs(period.charge_c.get(cell, 0)) for cell in range(3))
        valley_a = 0.0 if self.empties() else period.end_a

        # A path's heat is what its cell and the inductor gave up; over its ohms, that is ∫i²dt.
        half_h = parts.inductance_h / 2
        stored_j = half_h * (period.peak_a**2 - valley_a**2)
        first_j = parts.source_v * source_c - stored_j
        second_j = 0.0
        if self._second_on_s:
            start_a, end_a = self._around_second_switch(period.peak_a)
            second_j = half_h * (start_a**2 - end_a**2) - parts.sink_v * second_c
        diode_j = period.heat_j - first_j - second_j - parts.diode_v * diode_c
        switch_a2s = max(first_j, 0) / self._first.ohm + max(second_j, 0) / self._second.ohm
        diode_a2s = max(diode_j, 0) / self._diode.ohm
        losses_j = {
            "switch": parts.switch_ohm * switch_a2s,
            "winding": parts.inductor_ohm * (switch_a2s + diode_a2s),
            "diode": parts.diode_v * diode_c + parts.diode_ohm * diode_a2s,
        }
        return Waveform(
            peak_a=period.peak_a,
            valley_a=valley_a,
            source_a=source_c * parts.frequency_hz,
            sink_a=(diode_c + second_c) * parts.frequency_hz,
            off_s=period.freewheel_s + self._second_on_s,
            second_on_s=self._second_on_s,
            losses_w={name: joules * parts.frequency_hz for name, joules in losses_j.items()},
        )

    def _time_second_switch(self) -> float:
        """It opens one dead time before the current would reach zero, or the period would end."""
        dead_s = self._parts.dead_s
        start_a = self._after(self._first_peak_a, -self._against_v, self._diode, dead_s)
        emptying_s = self._emptying_s(start_a, self._parts.sink_v, self._second)
        return max(min(emptying_s, self._rest_s - dead_s) - dead_s, 0)

    def _around_second_switch(self, peak_a: float) -> tuple[float, float]:
        start_a = self._after(peak_a, -self._against_v, self._diode, self._parts.dead_s)
        return start_a, self._after(start_a, -self._parts.sink_v, self._second, self._second_on_s)

    def _after(self, start_a: float, drive_v: float, path: Path, duration_s: float) -> float:
        settled = -expm1(-duration_s * path.ohm / self._parts.inductance_h)
        return start_a + (drive_v / path.ohm - start_a) * settled

    def _emptying_s(self, start_a: float, against_v: float, path: Path) -> float:
        return self._parts.inductance_h / path.ohm * log1p(max(start_a, 0) * path.ohm / against_v)


def max_duty(parts: Diverter) -> float:
    """The largest duty at which the inductor empties, by bisection."""
    low, high = 0.0, 1.0
    for _ in range(32):
        middle = (low + high) / 2
        low, high = (middle, high) if Stage(parts, middle).empties() else (low, middle)
    return low
