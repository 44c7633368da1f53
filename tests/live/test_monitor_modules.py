import math
from dataclasses import replace

import pytest

from equicell.device.network_readings import InverterLimits, ModuleReport, Network, make_network
from equicell.device.readings import Fault
from equicell.logs import Overrides, read_profile
from equicell.monitor.twin import TwinFeed
from equicell.monitor.view import screen
from equicell.monitor.watch import Watch
from equicell.replay import replay_log
from tests.live.readings import reading
from tests.live.test_monitor import rows_of, watching
from tests.rigs import DIVERTER, LFP, NCA, write_scenario

WELL = ModuleReport(14.8, 3.705, 3.695, 50, True, 26, 24, True, True, False, [], [])


def pack_scenario(folder, *faults):
    soc_pct, steps = [60] * 4 + [66] * 4 + [60] * 4, [{"discharge_a": 1, "for_s": 30}]
    bus = {"modules": {"count": 3}, "inverter": {}, **({"fault": list(faults)} if faults else {})}
    return write_scenario(folder, DIVERTER, soc_pct, steps, pack={"ambient_c": 18}, **bus)


def watched(scenario, module):
    watch, seen = Watch("", math.inf, math.inf), []
    watch.listeners.append(lambda time_s, shown: seen.append((time_s, shown)))
    TwinFeed(str(scenario), 1e6, module).run(watch)
    return seen


def test_the_leader_shows_what_each_module_itself_reads(tmp_path):
    scenario = pack_scenario(tmp_path)
    network, second = watched(scenario, 1)[-1][1].network, watched(scenario, 2)[-1][1]
    report = network.reports[1]
    assert (second.network.module, second.network.reports) == (2, [])
    assert report.voltage_v == pytest.approx(sum(second.cell_v), abs=0.02)
    assert report.lowest_v == pytest.approx(min(second.cell_v), abs=0.005)
    assert report.mean_soc_pct == pytest.approx(sum(second.soc_pct) / 4, abs=0.2)
    assert (report.coldest_c, report.hottest_c) == pytest.approx((18, 18), abs=1)
    assert network.imbalance_pct == pytest.approx(6, abs=1)
    assert network.limits.stage == "filling"
    assert network.voltage_v < network.limits.charge_limit_v < 12 * 4.2


@pytest.mark.parametrize(("cell", "sure"), [(NCA, True), (LFP, False)])
def test_an_imbalance_that_the_voltages_do_not_show_is_marked_unsure(tmp_path, cell, sure):
    two = {"pack": {"cell": cell}, "modules": {"count": 2}}
    _, shown = watched(write_scenario(tmp_path, DIVERTER, [50] * 8, [{"rest_s": 9}], **two), 1)[-1]
    assert ("(unsure)" not in screen(watching(shown), 80, 23).plain) == sure


def test_a_silent_module_has_no_values_and_the_recording_still_replays(tmp_path, run):
    scenario = pack_scenario(tmp_path, {"at_s": 20, "kind": "module_silent", "module": 3})
    code, text = run("monitor", "--twin", scenario, "--speed", 1e6, "--record", "log.csv")
    assert code == 0
    assert "pack - V, imbalance unknown" in text.splitlines()[-2]
    assert "Silent: module 3" in text.splitlines()[-2]
    last = rows_of("log.csv")[-1]
    assert (last["silent_modules"], last["imbalance_pct"], last["charge_limit_a"]) == (
        "1",
        "",
        "0.0",
    )
    assert read_profile(tmp_path / "log.csv", Overrides()).current_a.max() == pytest.approx(1, 0.1)
    socs_pct = replay_log("log.csv", NCA).as_json()["cell_soc_end_pct"]
    assert socs_pct == pytest.approx([60] * 4, abs=2)


def test_a_module_that_restarts_leaves_a_gap_and_the_clock_goes_on(tmp_path):
    seen = watched(pack_scenario(tmp_path, {"at_s": 10, "kind": "module_reset"}), 1)
    (gap,) = [at for at, (_, shown) in enumerate(seen) if shown is None]
    (before_s, before), _, (after_s, after) = seen[gap - 1 : gap + 2]
    assert (before.boot, after.boot, after.uptime_s) == (1, 2, 0)
    assert after_s - before_s == pytest.approx(6)  # it is off for 5 s, and a step is 1 s


def test_limits_that_do_not_leave_the_board_are_not_shown_as_sent():
    told = {"dialect": "victron", "stage": 0, "charge_mv": 14_000, "soc_ppm": 0}
    told |= {"charge_ma": 5000, "discharge_ma": 5000}
    summary = {"module": 1, "modules": 1, "surplus_ppm": 0, "inverter": told}
    texts = [
        screen(watching(reading(network=make_network(summary, failed))), 80, 23).plain
        for failed in (False, True)
    ]
    assert ["14.0 V, 5.0 A in" in text for text in texts] == [True, False]


def test_a_leader_that_is_alone_on_the_bus_does_not_call_itself_silent():
    summary = {"module": 1, "modules": 2, "surplus_ppm": 0, "reports": [None, None]}
    text = screen(watching(reading(network=make_network(summary, True))), 80, 23).plain
    assert "Silent: module 2\n" in text
    assert "   1    not sending" in text


@pytest.mark.parametrize("cells", [4, 12, 16])
def test_54_modules_fit_a_small_terminal_and_those_in_trouble_are_shown(cells):
    reports = [WELL] * 54
    reports[16] = replace(WELL, highest_v=4.251, charge_allowed=False, alarms=["overvoltage"])
    reports[40], reports[53] = None, replace(WELL, lowest_v=3.111)
    network = Network(1, 54, 0, reports, "pylontech", InverterLimits("holding", 312.4, 0, 0, None))
    shown = reading(cells, network=network, faults=[Fault("module_silent", None)])
    text = screen(watching(shown), 80, 23).plain
    assert len(text.splitlines()) <= 23
    assert max(map(len, text.splitlines())) <= 80
    for words in ("  41    silent", "4.251", "3.111", "overvoltage: module 17", "312.4 V"):
        assert words in text
    assert "It clears by" in text
