"""One cell in `thevenin` and in PyBaMM, stepped once a second with the current chosen each step.

Each has the twin's own tables, two RC branches and a thermal mass, and is driven by the quickest
stepping interface that it offers. Neither has a balancer, sensors or firmware.
"""

import os
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from equicell.files.cell import Cell

Stepper = Callable[[float], float]  # from the amps for one second to the volts at its end

_AMBIENT_K = 298.15
_LEAST_OHM = 1e-4  # a branch with none would have no time constant


def thevenin_cell(cell: Cell, soc: float) -> Stepper:
    thevenin = import_module("thevenin")
    curves, dynamics = cell.curves, cell.dynamics
    knots = np.array(curves.soc_pct) / 100

    def curve(values: Any) -> Callable[..., Any]:
        table = np.array(values)
        return lambda soc, kelvin=None: np.interp(soc, knots, table)

    values = {
        "num_RC_pairs": 2,
        "soc0": soc,
        "capacity": cell.capacity_ah,
        "ce": 1.0,
        "gamma": 200 / dynamics.hysteresis_span_pct,
        "isothermal": False,
        "mass": 1.0,
        "Cp": cell.thermal.heat_capacity_j_per_k,
        "T_inf": _AMBIENT_K,
        "h_therm": cell.thermal.cooling_w_per_k,
        "A_therm": 1.0,
        "ocv": curve(curves.ocv_v),
        "M_hyst": curve(curves.hysteresis_v),
        "R0": curve(curves.r0_ohm),
    }
    values |= {name: curve(table) for name, table in _branches(cell).items()}
    model = thevenin.Prediction(values)
    state = thevenin.TransientState(soc=soc, T_cell=_AMBIENT_K, hyst=0.0, eta_j=[0.0, 0.0])

    def step(current_a: float) -> float:
        nonlocal state
        state = model.take_step(state, current_a, 1.0)
        return float(state.voltage)

    return step


def pybamm_cell(cell: Cell, soc: float) -> Stepper:
    """The current is an input parameter, so the model is built once. It has no hysteresis."""
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    pybamm = import_module("pybamm")
    knots = np.array(cell.curves.soc_pct) / 100

    def curve(values: Any) -> Callable[..., Any]:
        return lambda *inputs: pybamm.Interpolant(knots, np.array(values), inputs[-1])

    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    values = model.default_parameter_values
    changes = {
        "Initial SoC": soc,
        "Cell capacity [A.h]": cell.capacity_ah,
        "Nominal cell capacity [A.h]": cell.capacity_ah,
        "Current function [A]": "[input]",
        "Cell thermal mass [J/K]": cell.thermal.heat_capacity_j_per_k,
        "Cell-jig heat transfer coefficient [W/K]": cell.thermal.cooling_w_per_k,
        "Open-circuit voltage [V]": curve(cell.curves.ocv_v),
        "R0 [Ohm]": curve(cell.curves.r0_ohm),
        "Element-2 initial overpotential [V]": 0,
        "Entropic change [V/K]": 0,
    }
    for name, table in _branches(cell).items():
        changes[f"{name} [{'Ohm' if name[0] == 'R' else 'F'}]"] = curve(table)
    values.update(changes)
    simulation = pybamm.Simulation(model, parameter_values=values)

    def step(current_a: float) -> float:
        solution = simulation.step(1.0, inputs={"Current function [A]": current_a}, save=False)
        return float(solution["Voltage [V]"].entries[-1])

    return step


def _branches(cell: Cell) -> dict[str, Any]:
    r1_ohm = np.maximum(cell.curves.r1_ohm, _LEAST_OHM)
    r2_ohm = np.maximum(cell.curves.r2_ohm, _LEAST_OHM)
    c1_f, c2_f = cell.dynamics.tau1_s / r1_ohm, cell.dynamics.tau2_s / r2_ohm
    return {"R1": r1_ohm, "C1": c1_f, "R2": r2_ohm, "C2": c2_f}
