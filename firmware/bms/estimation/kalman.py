"""A Kalman filter's covariance, in integers.

Each state has a unit of its own, in which its standard deviation is at most MOST.
"""

from bms.compat import const
from bms.fixed import root, times, within

MOST = const(23_000)
_MOST_VARIANCE = const(529_000_000)
_OUTLIER = const(3)  # an error of more standard deviations counts only as this many


class Kalman:
    """The caller keeps the states. `measure` leaves how far to move each in `moves_q8`."""

    def __init__(self, states: int) -> None:
        self.states = states
        self.covariance = [[0] * states for _ in range(states)]
        self.slopes_q17 = [0] * states  # of the next measurement, against each state
        self.moves_q8 = [0] * states
        self._gains_q11 = [0] * states

    def deviation(self, state: int) -> int:
        return root(self.covariance[state][state])

    def reset(self, state: int, deviation: int) -> None:
        """To a value that owes nothing to the others."""
        covariance = self.covariance
        for other in range(self.states):
            covariance[state][other] = covariance[other][state] = 0
        self.widen(state, min(deviation, MOST) ** 2)

    def widen(self, state: int, variance: int) -> None:
        row = self.covariance[state]
        row[state] = min(row[state] + variance, _MOST_VARIANCE)

    def couple(self, state: int, source: int, factor_q30: int) -> None:
        """The state has gained this much of another."""
        covariance = self.covariance
        row = covariance[state]
        gained = times(row[source], factor_q30, 30)
        for other in range(self.states):
            if other != state:
                row[other] += times(covariance[source][other], factor_q30, 30)
                covariance[other][state] = row[other]
        row[state] = max(row[state] + gained + times(row[source], factor_q30, 30), 1)
        if row[state] > _MOST_VARIANCE:
            self.reset(state, MOST)

    def fade(self, state: int, lost_q24: int, deviation: int) -> None:
        """The state has lost this share of itself, and has gained as much that is new."""
        covariance = self.covariance
        row = covariance[state]
        for other in range(self.states):
            if other != state:
                row[other] -= times(row[other], lost_q24, 24)
                covariance[other][state] = row[other]
        renewed_q24 = 2 * lost_q24 - times(lost_q24, lost_q24, 24)
        row[state] += times(deviation * deviation - row[state], renewed_q24, 24)

    def measure_state(self, state: int, error: int, noise: int) -> None:
        for each in range(self.states):
            self.slopes_q17[each] = 1 << 17 if each == state else 0
        self.measure(error, noise)

    def measure(self, error: int, noise: int) -> None:
        """Both are in the unit of the slopes."""
        covariance = self.covariance
        slopes = self.slopes_q17
        gains = self._gains_q11
        states = self.states
        # Too good a measurement is taken over several steps, or rounding would spoil the rest.
        for state in range(states):
            size = abs(slopes[state])
            if size:
                noise = max(noise, times(size, self.deviation(state) + 1, 19) + 1, (size >> 16) + 1)
        per_noise_q30 = 0x3FFFFFFF // noise
        for state in range(states):
            slopes[state] = times(slopes[state], per_noise_q30, 19)  # now in 2^28ths

        spread_q11 = 1 << 11  # the error's variance, over that of the noise
        for state in range(states):
            row = covariance[state]
            gain = 0
            for other in range(states):
                if slopes[other]:
                    gain += times(row[other], slopes[other], 17)
            gains[state] = gain
            spread_q11 += times(gain, slopes[state], 28)
        spread_q11 = max(spread_q11, 1 << 11) + 1
        most = (_OUTLIER * root(spread_q11 << 1) + 1) * (noise >> 6 or 1)
        error_q14 = times(within(error, -most, most), per_noise_q30 >> 1, 17) << 2
        share_q19 = 0x3FFFFFFF // spread_q11

        for state in range(states):
            weight_q11 = times(gains[state], share_q19, 19)
            self.moves_q8[state] = times(weight_q11, error_q14, 17)
            row = covariance[state]
            for other in range(state + 1):
                row[other] -= times(weight_q11, gains[other], 22)
                covariance[other][state] = row[other]
            row[state] = max(row[state], 1)
