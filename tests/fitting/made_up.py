"""A cell with known values, stepped row by row with none of the code that is under test."""

import math
from dataclasses import dataclass, replace

import numpy as np

from equicell.fitting.runs import Run

SOC_PCT = (0, 1, 2, 5, 10, 20, 35, 50, 65, 80, 95, 98, 99, 100)
# None is the typical curve that the fit starts from.
NMC_V = (2.8, 3.02, 3.14, 3.32, 3.43, 3.52, 3.61, 3.72, 3.87, 4.0, 4.13, 4.165, 4.18, 4.2)
LFP_V = (2.55, 2.8, 2.92, 3.08, 3.19, 3.235, 3.28, 3.295, 3.305, 3.33, 3.345, 3.37, 3.42, 3.55)
LTO_V = (1.65, 1.9, 2.0, 2.09, 2.15, 2.19, 2.24, 2.29, 2.36, 2.46, 2.6, 2.65, 2.68, 2.72)
LEAD_V = (
    1.86,
    1.89,
    1.905,
    1.925,
    1.94,
    1.965,
    2.0,
    2.035,
    2.065,
    2.095,
    2.125,
    2.135,
    2.14,
    2.145,
)
SODIUM_V = (1.6, 1.8, 1.92, 2.15, 2.35, 2.6, 2.9, 3.1, 3.35, 3.6, 3.86, 3.92, 3.94, 3.96)


@dataclass(frozen=True)
class MadeUp:
    ocv_v: tuple = NMC_V
    capacity_ah: float = 5
    in_series: int = 1
    mv_per_c: tuple = (90, 50, 30)  # R0, R1 and R2
    taus_s: tuple = (6, 90, 400)
    surface_pct_per_c: float = 3
    hysteresis_v: float = 0
    span_pct: float = 8
    activations_k: tuple = (3200, 4400, 1500)
    cold_mv_per_k: float = 0.4
    charge_ratio: float = 1.15
    heat_j_per_k: float = 90
    cooling_w_per_k: float = 0.12

    def ohm(self, branch):
        return self.in_series * self.mv_per_c[branch] / 1000 / self.capacity_ah

    def ocv(self, soc_pct):
        return self.in_series * np.interp(soc_pct, SOC_PCT, self.ocv_v)

    def run(self, name, rows, start_pct=100, ambient_c=25, noise_v=0.0003):
        """`rows` are seconds and C-rates. It stops where the surface is full or empty."""
        soc, rise_k, lags = start_pct, 0.0, [0.0] * 3
        state = 1 if soc == 100 else -1 if soc == 0 else 0
        logged, time_s = [], 0
        for step_s, rate in [(0, 0), *rows]:
            amps = rate * self.capacity_ah
            lags = [
                amps + (lag - amps) * math.exp(-step_s / tau_s)
                for lag, tau_s in zip(lags, self.taus_s, strict=True)
            ]
            soc -= rate * step_s / 36
            state = min(1, max(-1, state - 2 * rate * step_s / 36 / self.span_pct))
            celsius = ambient_c + rise_k
            fast, slow, wide = (
                math.exp(k / (celsius + 273.15) - k / 298.15) for k in self.activations_k
            )
            surface = soc - self.surface_pct_per_c * slow * lags[2] / self.capacity_ah
            if not 0 <= surface <= 100:
                break
            rest_v = (
                self.hysteresis_v * wide * state - self.cold_mv_per_k * max(25 - celsius, 0) / 1e3
            )
            volts = self.ocv(surface) + self.in_series * rest_v
            volts -= fast * self.ohm(0) * amps * (self.charge_ratio if amps < 0 else 1)
            volts -= slow * (self.ohm(1) * lags[0] + self.ohm(2) * lags[1])
            time_s += step_s
            logged.append((time_s, amps, volts, celsius))
            final_k = amps * (self.ocv(soc) - volts) / self.cooling_w_per_k
            kept = math.exp(-step_s * self.cooling_w_per_k / self.heat_j_per_k)
            rise_k = final_k + (rise_k - final_k) * kept
        time_s, current_a, voltage_v, temperature_c = np.array(logged).T
        voltage_v = voltage_v + np.random.default_rng(1).normal(0, noise_v, len(time_s))
        return Run(name, time_s, current_a, voltage_v, temperature_c)


NMC = MadeUp()
_LARGE = {"mv_per_c": (30, 15, 15), "heat_j_per_k": 5000, "cooling_w_per_k": 50}
LFP = MadeUp(LFP_V, 280, hysteresis_v=0.015, **_LARGE)
LFP_12V = replace(LFP, capacity_ah=100, in_series=4)
LTO = MadeUp(LTO_V, 40, **_LARGE)
LEAD = MadeUp(LEAD_V, 70, 6, **_LARGE)
SODIUM = MadeUp(SODIUM_V, 10, **_LARGE)


def slow(rate=0.05):
    return [(60, 0)] * 5 + [(60, rate)] * 1300


def pulses():
    one_set = [(10, 0)] * 3 + [(1, 2)] * 10 + [(2, 0)] * 20 + [(1, -1)] * 10 + [(2, 0)] * 20
    return (one_set + [(2, 1)] * 5 + [(10, 1)] * 25 + [(2, 0)] * 10 + [(30, 0)] * 60) * 12


def drive(seed, moved_pct=88, mean_rate=0.8):
    random, rows = np.random.default_rng(seed), [(2, 0)] * 5 + [(2, 1)] * 60
    while sum(seconds * rate for seconds, rate in rows) < 36 * moved_pct:
        rows += [(2, random.normal(mean_rate, 0.8))] * random.integers(1, 25)
        rows += [(2, 0)] * 100 * (random.random() < 0.05)
    return rows


def write_csv(path, run, temperature=True, sign=1):
    columns = [run.time_s, sign * run.current_a, run.voltage_v, run.temperature_c]
    names = ["time_s", "current_a", "voltage_v", "temperature_c"][: 3 + temperature]
    table = np.transpose(columns[: len(names)])
    np.savetxt(path, table, "%.5f", ",", header=",".join(names), comments="")
    return path
