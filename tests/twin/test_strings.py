"""Parallel strings, against ngspice on the same network of cells."""

import re
import subprocess

import numpy as np
import pytest

from bms.command import CHARGE, DISCHARGE, Command
from equicell.files.catalog import SIMULATED_BOARDS
from equicell.twin.cells import Cells
from equicell.twin.plant import Demand, Plant
from tests.rigs import LFP, NCA, load_cell, simulate

OCV_V = {0: 3.0, 30: 3.6, 70: 3.9, 100: 4.2}
R0, R1, R2, TAU1, TAU2, AH = 0.03, 0.01, 0.02, 5, 60, 2.0
SURFACE_PCT, SURFACE_TAU = 4, 150
PHASES = ((200, 0), (200, 0.5), (200, -0.3), (200, 0))  # seconds, and C-rate


def plain_cell():
    """With resistances that are the same at any SOC and temperature, as SPICE's are."""
    cell = load_cell(NCA)
    curves = {"soc_pct": list(OCV_V), "ocv_v": list(OCV_V.values()), "hysteresis_v": [0] * 4}
    curves |= {"r0_ohm": [R0] * 4, "r1_ohm": [R1] * 4, "r2_ohm": [R2] * 4, "cold_mv_per_k": None}
    dynamics = {"tau1_s": TAU1, "tau2_s": TAU2, "activation_k": 0, "charge_r0_ratio": 1}
    dynamics |= {"self_discharge_pct_per_month": 0, "slow_activation_k": 0}
    dynamics |= {"surface_pct_per_c": SURFACE_PCT, "surface_tau_s": SURFACE_TAU}
    changes = {"curves": cell.curves.model_copy(update=curves), "capacity_ah": AH}
    return cell.model_copy(
        update={**changes, "dynamics": cell.dynamics.model_copy(update=dynamics)}
    )


def in_ngspice(ngspice, series, soc_pct, capacity, resistance, bled, loop_ohm, times_s):
    """Each string's current at each time, and each cell's final SOC."""
    strings = len(soc_pct) // series
    table = ",".join(f"{pct / 100},{volts}" for pct, volts in OCV_V.items())
    lines = ["strings"]
    for k, pct in enumerate(soc_pct):
        string, place = divmod(k, series)
        minus = f"j{k}" if place else "0"
        plus = f"j{k + 1}" if place < series - 1 else f"top{string}"
        r0, r1, r2 = (ohm * resistance[k] for ohm in (R0, R1, R2))
        lines += [
            f"b{k} a{k} {minus} v=pwl(v(soc{k})-v(lead{k}),{table})",
            f"fs{k} 0 lead{k} v{k} {SURFACE_PCT / 100 / AH / capacity[k]}",
            f"rs{k} lead{k} 0 1\ncs{k} lead{k} 0 {SURFACE_TAU} ic=0",
            f"v{k} a{k} b{k} 0",
            f"f{k} soc{k} 0 v{k} 1",
            f"cq{k} soc{k} 0 {3600 * AH * capacity[k]} ic={pct / 100}",
            f"r0_{k} b{k} c{k} {r0}",
            f"r1_{k} c{k} d{k} {r1}\nc1_{k} c{k} d{k} {TAU1 / r1} ic=0",
            f"r2_{k} d{k} {plus} {r2}\nc2_{k} d{k} {plus} {TAU2 / r2} ic=0",
            f"rb{k} {plus} {minus} {loop_ohm if k in bled else 1e9}",
            f".meas tran soc{k} find v(soc{k}) at={sum(s for s, _ in PHASES)}",
        ]
    edges_s = np.cumsum([0, *(seconds for seconds, _ in PHASES)])
    load = [
        f"{edges_s[n] + 1e-3} {rate * AH * strings} {edges_s[n + 1]} {rate * AH * strings}"
        for n, (_, rate) in enumerate(PHASES)
    ]
    lines.append(f"iload top 0 pwl({' '.join(load)})")
    for string in range(strings):
        lines.append(f"vs{string} top{string} top 0")
        lines += [
            f".meas tran i{string}_{t} avg i(vs{string}) from={t - 1} to={t}" for t in times_s
        ]
    lines += [
        f".tran 0.5 {edges_s[-1] + 1} 0 0.5 uic",
        ".control\nset num_threads=1\n.endc",
        ".end\n",
    ]
    done = subprocess.run(
        [ngspice, "-b", "-n"], input="\n".join(lines), capture_output=True, text=True, check=True
    )
    found = {k: float(v) for k, v in re.findall(r"^(\w+)\s+=\s+(\S+)", done.stdout, re.MULTILINE)}
    currents_a = [[found[f"i{string}_{t}"] for string in range(strings)] for t in times_s]
    return np.array(currents_a), 100 * np.array([found[f"soc{k}"] for k in range(len(soc_pct))])


@pytest.mark.parametrize(("strings", "series", "bled"), [(3, 4, ()), (3, 4, (0, 6)), (6, 54, (9,))])
def test_strings_share_the_load_and_exchange_current_as_in_ngspice(ngspice, strings, series, bled):
    count = strings * series
    random = np.random.default_rng(count)
    soc_pct = random.uniform(50, 60, count) + np.repeat(random.uniform(0, 15, strings), series)
    capacity, resistance = random.uniform(0.85, 1.05, count), random.uniform(0.7, 1.6, count)
    board = SIMULATED_BOARDS.load("sim-bleed")[1]
    board = board.model_copy(update={"cells": count, "strings": strings})
    cells = Cells(
        plain_cell(), AH, list(soc_pct), capacity_scale=[*capacity], resistance_scale=[*resistance]
    )
    plant = Plant(board, cells)
    command = Command(count, 1)
    command.patterns = [int(cell in bled) for cell in range(count)]
    command.contactors, command.run_permille, command.dead_ns = CHARGE | DISCHARGE, 1000, 10**6
    currents_a = []
    for seconds, rate in PHASES:
        for _ in range(seconds):
            plant.step(command, command.to_words(), Demand(1000, rate * AH * strings))
            currents_a.append(plant.load_a[::series])

    times_s = [5, 190, 210, 390, 420, 590, 610, 790]
    loop_ohm = board.circuit.resistor_ohm + board.circuit.switch_ohm + 2 * board.voltage.lead_ohm
    spice_a, spice_pct = in_ngspice(
        ngspice, series, soc_pct, capacity, resistance, bled, loop_ohm, times_s
    )
    for time_s, expected_a in zip(times_s, spice_a, strict=True):
        assert np.abs(expected_a).max() > 0.05
        assert currents_a[time_s - 1] == pytest.approx(
            expected_a, abs=0.01 * np.abs(expected_a).max()
        )
    moved_pct = spice_pct - soc_pct
    assert 100 * cells.soc - soc_pct == pytest.approx(moved_pct, abs=0.01 * np.abs(moved_pct).max())


def test_strings_at_rest_level_each_other_and_the_ledger_closes(tmp_path):
    pack = {"strings": 2, "self_discharge_scale": [0] * 4}
    steps = [{"rest_s": 6 * 3600}]
    result = simulate(
        tmp_path, "sim-bleed", [70, 70, 50, 50], steps, pack=pack, strategy="off", step_s=30
    )
    assert result.soc_pct == pytest.approx([60] * 4, abs=0.01)
    assert abs(result.unaccounted_wh) < 0.001 * result.losses_wh["cell resistance"]


def test_a_held_voltage_holds_the_highest_cell_of_any_string(tmp_path):
    pack = {"strings": 2, "resistance_scale": [1, 1, 1, 2], "self_discharge_scale": [0] * 4}
    steps = [{"charge_a": 2.9, "until_v": 4.1, "until_a": 0.02}]
    result = simulate(
        tmp_path, "sim-bleed", [50, 50, 55, 45], steps, pack=pack, strategy="off", step_s=5
    )
    curves = load_cell(NCA).curves
    held_pct = np.interp(4.1, curves.ocv_v, curves.soc_pct)
    assert held_pct - 0.5 < max(result.soc_pct) < held_pct
    assert (result.faults, result.step_outcomes[0].cut_short) == ([], "")


def test_the_firmware_counts_each_strings_share_of_the_current(tmp_path):
    steps = [{"discharge_a": 3 * 2.9, "for_s": 900}]
    result = simulate(tmp_path, "sim-bleed", [80], steps, pack={"strings": 3, "series": 4})
    assert result.soc_estimate_pct == pytest.approx([55] * 12, abs=0.3)
    assert result.faults == []


@pytest.mark.parametrize("soc_pct", [(100, 96), (99.5, 60), (1, 8), (0, 40)])
def test_strings_on_the_steep_ends_of_lfp_settle_without_ringing_in_long_steps(soc_pct):
    def exchange(step_s):
        board = SIMULATED_BOARDS.load("sim-bleed")[1].model_copy(update={"cells": 4, "strings": 2})
        plant = Plant(board, Cells(load_cell(LFP), 2.55, np.repeat(soc_pct, 2).tolist()))
        command = Command(4, 1)
        currents_a = []
        for _ in range(1800 // step_s):
            plant.step(command, command.to_words(), Demand(1000 * step_s))
            currents_a.append(plant.load_a[0])
        assert abs(plant.ledger.unaccounted_j(plant.stored_j())) < 1e-4 * plant.ledger.cell_loss_j
        return np.array(currents_a) * np.sign(soc_pct[0] - soc_pct[1]), 100 * plant.cells.soc

    (currents_a, coarse_pct), (_, fine_pct) = exchange(60), exchange(2)
    assert currents_a.min() > 0
    assert coarse_pct == pytest.approx(fine_pct, abs=0.1)
