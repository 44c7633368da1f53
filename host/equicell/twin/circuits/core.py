"""One switching period of a core that starts empty, as a chain of first-order ramps."""

from math import expm1, log1p

from equicell.twin.circuits.windings import Route

# A length in seconds, the route that drives the core if one does, and every route that is open.
Stretch = tuple[float, Route | None, list[Route]]


class Cycle:
    """Adds up the periods of a board's cores. Currents are referred to a cell's winding."""

    def __init__(self, tap_v: list[float], inductance_h: float, coupling: float) -> None:
        self._tap_v = tap_v
        self._inductance_h = inductance_h
        self._coupling = coupling
        # By tap, as steps: a running sum from the negative end gives each cell's discharge.
        self.given_c = [0.0] * len(tap_v)
        self.taken_c = [0.0] * len(tap_v)
        self.heat_j = 0.0
        self.peak_a = 0.0
        self._now_a = 0.0

    def run(self, stretches: list[Stretch]) -> bool:
        """Returns whether the core emptied, and did so before its way was cut or driven anew."""
        self._now_a = 0.0
        last: Route | None = None
        for duration_s, driving, routes in stretches:
            if driving:
                if self._now_a and driving != last:
                    return False
                self._conduct([(self._emf_v(driving), driving)], duration_s)
                last = driving
            elif last and self._now_a:
                ranked = [(self._emf_v(each), each) for each in routes if each.sign == last.sign]
                ranked.sort(key=lambda pair: -pair[0])
                own = next((pair for pair in ranked if pair[1].winding is last.winding), None)
                if not own:
                    return False
                if ranked[0][0] > self._coupling * own[0] and own is not ranked[0]:
                    duration_s -= self._hand_over(own, ranked[0])
                else:
                    ranked = [own]
                self._conduct(ranked, duration_s)
                last = ranked[0][1]
        return not self._now_a

    def _emf_v(self, route: Route) -> float:
        cells_v = self._tap_v[route.plus] - self._tap_v[route.minus]
        return cells_v / route.winding.turns - route.diode_v

    def _hand_over(self, old: tuple[float, Route], new: tuple[float, Route]) -> float:
        """Leakage keeps the old winding's current in its clamp for a time, which is returned.

        Both currents are straight lines, as the time is far too short for resistance to count.
        """
        (old_v, clamp), (new_v, route) = old, new
        coupling, start_a = self._coupling, self._now_a
        duration_s = start_a * self._inductance_h * (1 - coupling**2) / (coupling * new_v - old_v)
        self._now_a = start_a * (new_v - coupling * old_v) / (coupling * new_v - old_v)
        self._pass(clamp, start_a * duration_s / 2)
        self._pass(route, self._now_a * duration_s / 2)
        return duration_s

    def _conduct(self, ranked: list[tuple[float, Route]], left_s: float) -> None:
        """Routes share the current by their resistances. As it falls, they drop out in turn."""
        while left_s > 0 and (self._now_a or ranked[0][0] > 0):
            siemens = final_a = floor_a = 0.0
            sharing: list[tuple[float, Route]] = []
            for emf_v, route in ranked:
                joins_a = final_a - emf_v * siemens
                if sharing and self._now_a <= joins_a:
                    break
                sharing.append((emf_v, route))
                floor_a = joins_a
                siemens += 1 / route.ohm
                final_a += emf_v / route.ohm
            duration_s, charge_c = self._ramp(siemens, final_a, floor_a, left_s)
            for emf_v, route in sharing:
                over_v = emf_v - final_a / siemens
                self.heat_j += over_v**2 / route.ohm * duration_s
                self._pass(route, (over_v * duration_s + charge_c / siemens) / route.ohm)
            left_s -= duration_s

    def _ramp(
        self, siemens: float, final_a: float, floor_a: float, most_s: float
    ) -> tuple[float, float]:
        """Towards `final_a`, but not below `floor_a`. Returns the time taken and the charge."""
        tau_s = self._inductance_h * siemens
        gap_a = self._now_a - final_a
        duration_s = most_s
        if final_a < floor_a:
            duration_s = min(most_s, tau_s * log1p((self._now_a - floor_a) / (floor_a - final_a)))
        settled = -expm1(-duration_s / tau_s)
        decaying_c = gap_a * tau_s * settled
        squared_a2s = final_a**2 * duration_s + decaying_c * (
            2 * final_a + gap_a * (1 - settled / 2)
        )
        self.heat_j += squared_a2s / siemens
        self._now_a = floor_a if duration_s < most_s else max(self._now_a - gap_a * settled, 0)
        self.peak_a = max(self.peak_a, self._now_a)
        return duration_s, final_a * duration_s + decaying_c

    def _pass(self, route: Route, charge_c: float) -> None:
        self.heat_j += route.diode_v * charge_c
        steps_c = self.given_c if route.drives else self.taken_c
        steps_c[route.minus] += charge_c / route.winding.turns
        steps_c[route.plus] -= charge_c / route.winding.turns
