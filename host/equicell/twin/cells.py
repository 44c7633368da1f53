"""Equivalent-circuit cells: OCV, hysteresis, R0 and two RC branches (Welsh 2009, 3.2)."""

from dataclasses import dataclass

import numpy as np

from equicell.arrays import Floats, Indices
from equicell.files.cell import Cell

_KELVIN = 273.15
_REFERENCE_K = 298.15
_MONTH_S = 30 * 86_400


@dataclass(slots=True)
class Sources:
    """The cells as a circuit meets them in one step.

    A cell's mean voltage is emf_v - (ohmic_ohm + slow_ohm) * its mean current. Only the ohmic
    part follows a pulse.
    """

    emf_v: Floats
    ohmic_ohm: Floats
    slow_ohm: Floats


class _Curves:
    """A cell file's curves, continued past both ends, and the integral of its OCV.

    Each cell has its own copy of the segments, since its OCV may have changed with age.
    """

    def __init__(self, cell: Cell, ocv_change_mv: list[list[float]]) -> None:
        curves = cell.curves
        given = np.array(curves.soc_pct) / 100
        change_at = [np.linspace(0, 1, len(change)) for change in ocv_change_mv]
        soc = np.unique(np.concatenate([given, *change_at]).round(9))
        rows = (curves.ocv_v, curves.hysteresis_v, curves.r0_ohm, curves.r1_ohm, curves.r2_ohm)
        shared = np.array([np.interp(soc, given, row) for row in rows])
        ocv_v = shared[0]
        slopes_v = np.diff(ocv_v) / np.diff(soc)
        # OCV keeps its end slopes down to 0 V and up to twice its full value, and then holds.
        lowest, highest = -ocv_v[0] / slopes_v[0], 1 + ocv_v[-1] / slopes_v[-1]
        knots = np.r_[lowest - 1, lowest, soc, highest, highest + 1]
        shared = np.pad(shared, ((0, 0), (2, 2)), mode="edge")
        shared[0, :2], shared[0, -2:] = 0, 2 * ocv_v[-1]
        values = np.repeat(shared[:, None], len(ocv_change_mv), axis=1)  # quantity, cell, knot
        for own_v, at, change_mv in zip(values[0], change_at, ocv_change_mv, strict=True):
            own_v += np.interp(knots, at, change_mv) / 1000 if change_mv else 0

        self._inner_knots = knots[1:-1]
        starts = knots[:-1]
        self._first_segments = len(starts) * np.arange(len(ocv_change_mv))
        slopes = np.diff(values) / np.diff(knots)
        intercepts = values[..., :-1] - slopes * starts
        areas_v = np.diff(knots) * (values[0, :, 1:] + values[0, :, :-1]) / 2
        within_v = intercepts[0] * starts + slopes[0] * starts**2 / 2
        self._constants_v = (np.cumsum(areas_v, axis=1) - areas_v - within_v).ravel()
        self.slopes = slopes.reshape(len(rows), -1)
        self.intercepts = intercepts.reshape(len(rows), -1)

    def segments(self, soc: Floats) -> Indices:
        found: Indices = self._inner_knots.searchsorted(soc) + self._first_segments
        return found

    def ocv_integral_v(self, soc: Floats) -> Floats:
        segment = self.segments(soc)
        mean_v = self.intercepts[0, segment] + self.slopes[0, segment] * soc / 2
        integral_v: Floats = self._constants_v[segment] + mean_v * soc
        return integral_v


class Cells:
    """All cells of a pack. A step is `prepare`, then `advance`. Positive current is discharge."""

    def __init__(
        self,
        cell: Cell,
        capacity_ah: float,
        soc_pct: list[float],
        *,
        capacity_scale: list[float] | None = None,
        resistance_scale: list[float] | None = None,
        self_discharge_scale: list[float] | None = None,
        ocv_change_mv: list[list[float]] | None = None,
        ambient_c: float = 25,
    ) -> None:
        ones = np.ones(len(soc_pct))
        paralleled = capacity_ah / cell.capacity_ah
        dynamics = self._dynamics = cell.dynamics
        self._curves = _Curves(cell, ocv_change_mv or [[]] * len(soc_pct))
        self.capacity_as = 3600 * capacity_ah * ones * (capacity_scale or 1)
        self._resistance_scale = ones * (resistance_scale or 1) / paralleled
        leak_per_s = dynamics.self_discharge_pct_per_month / 100 / _MONTH_S
        self._leak_a = leak_per_s * self.capacity_as * (self_discharge_scale or 1)
        self._taus_s = np.array([[dynamics.tau1_s], [dynamics.tau2_s]])
        self._heat_capacity_j_per_k = cell.thermal.heat_capacity_j_per_k * paralleled
        self._cooling_w_per_k = cell.thermal.cooling_w_per_k * paralleled

        self.ambient_c = ambient_c * ones
        self.soc = np.array(soc_pct) / 100
        self.temperature_c = ambient_c * ones
        self.hysteresis = 0 * ones  # -1 on the discharge branch, 1 on the charge branch
        self._branch_a = np.zeros((2, len(soc_pct)))  # through each RC branch's resistor
        self._charging = False
        self._step_s = 0.0
        self._look_up(self._curves.segments(self.soc))

    def stored_j(self) -> float:
        return float(self.capacity_as @ self._curves.ocv_integral_v(self.soc))

    def voltage_v(self, current_a: Floats) -> Floats:
        """At the terminals now, with this current flowing."""
        return self._unloaded_v - self.ohmic_ohm() * current_a

    def prepare(self, step_s: float, charging: bool) -> Sources:
        if step_s != self._step_s:
            self._set_step(step_s)
        self._charging = charging
        carried_v = self._branch_ohm * self._branch_a * self._mean_decay
        built_ohm = self._branch_ohm * self._mean_growth
        # OCV falls as the step's own charge leaves, which acts as a resistance too.
        self._sag_ohm = self._ocv_slope_v * self._half_soc_per_a
        self._sources = Sources(
            self._rest_v - carried_v[0] - carried_v[1],
            self.ohmic_ohm(),
            built_ohm[0] + built_ohm[1] + self._sag_ohm,
        )
        return self._sources

    def advance(self, current_a: Floats) -> tuple[Floats, float, float]:
        """Returns the mean terminal voltages, and the watts lost in resistance and in leakage."""
        sources = self._sources
        total_ohm = sources.ohmic_ohm + sources.slow_ohm
        mean_ocv_v = self._ocv_v - self._sag_ohm * current_a
        overpotential_v = mean_ocv_v - sources.emf_v + total_ohm * current_a
        moved_soc = (current_a + self._leak_a) * self._soc_per_a
        soc = self.soc - moved_soc

        segment = self._curves.segments(soc)
        crossed = segment != self._segment
        if crossed.any():
            integral = self._curves.ocv_integral_v
            crossed &= np.abs(moved_soc) > 1e-7  # less, and the difference is rounding error
            np.divide(integral(self.soc) - integral(soc), moved_soc, out=mean_ocv_v, where=crossed)

        heat_w = overpotential_v * current_a
        self.soc = soc
        self._branch_a = current_a + (self._branch_a - current_a) * self._decay
        branch = np.sign(current_a)
        kept = np.exp(np.abs(current_a) * self._hysteresis_per_a)
        self.hysteresis = (self.hysteresis + branch) * kept - branch
        excess_k = (self.temperature_c - self.ambient_c) * self._heat_kept
        self.temperature_c = excess_k + heat_w * self._warming_k_per_w + self.ambient_c
        self._look_up(segment)
        return mean_ocv_v - overpotential_v, float(heat_w.sum()), float(mean_ocv_v @ self._leak_a)

    def ohmic_ohm(self) -> Floats:
        return self._r0_ohm * self._dynamics.charge_r0_ratio if self._charging else self._r0_ohm

    def _look_up(self, segment: Indices) -> None:
        self._segment = segment
        slopes = self._curves.slopes.take(segment, axis=1)
        values = self._curves.intercepts.take(segment, axis=1) + slopes * self.soc
        activation_k = self._dynamics.activation_k
        arrhenius = np.exp(
            activation_k / (self.temperature_c + _KELVIN) - activation_k / _REFERENCE_K
        )
        resistances_ohm = values[2:] * (arrhenius * self._resistance_scale)
        self._ocv_v: Floats = values[0]
        self._ocv_slope_v: Floats = slopes[0]
        self._r0_ohm: Floats = resistances_ohm[0]
        self._branch_ohm: Floats = resistances_ohm[1:]
        self._rest_v: Floats = values[0] + values[1] * self.hysteresis
        branch_v = self._branch_ohm * self._branch_a
        self._unloaded_v: Floats = self._rest_v - branch_v[0] - branch_v[1]

    def _set_step(self, step_s: float) -> None:
        """Exact for a current that is constant over the step, however long the step."""
        self._step_s = step_s
        self._decay = np.exp(-step_s / self._taus_s)
        self._mean_decay = -np.expm1(-step_s / self._taus_s) * self._taus_s / step_s
        self._mean_growth = 1 - self._mean_decay
        self._soc_per_a = step_s / self.capacity_as
        self._half_soc_per_a = self._soc_per_a / 2
        self._hysteresis_per_a = -self._soc_per_a * 100 / self._dynamics.hysteresis_span_pct
        cooled = step_s * self._cooling_w_per_k / self._heat_capacity_j_per_k
        self._heat_kept = np.exp(-cooled)
        share = -np.expm1(-cooled) / cooled if cooled else 1
        self._warming_k_per_w = share * step_s / self._heat_capacity_j_per_k
