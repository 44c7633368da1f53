import pytest

from bms.balance import reasons, strategies_for
from bms.config import Hardware, Settings
from bms.controller import Controller
from bms.storage.state import State
from tests.firmware.test_storage import Memory
from tests.rigs import BLEED, LFP, firmware_values, simulate
from tests.rules.ano_rigs import CELL, bench_for, bled, flow, overheat

# On the paper's curve, a point is 12.6 mV here.
FIVE_POINTS_V = [3.763, 3.7]
# 0.5 Ah at 4.3 V through the board's 33.3 Ω.
FIVE_POINTS_S = 0.5 * 3600 * 33.3 / 4.3

# A charge, a short and a long rest, a discharge, and the same rests: amps and seconds.
ROUND = ((-1, 100), (0, 100), (0, 300), (1, 100), (0, 100), (0, 300))


def left_s(bench):
    return bench.controller.strategy.memory[: bench.pack.cells]


def reboot(bench, strategy, medium):
    values = firmware_values(bench.board, CELL, 10, strategy)
    values["hardware"].update(voltage_noise_uv=0, voltage_step_uv=10**7, drain_mw=0)
    bench.controller = Controller(Hardware(values["hardware"]), Settings(values["settings"]))
    bench.pack = bench.controller.pack
    State(medium).restore(bench.controller, CELL)
    bench.started()


@pytest.mark.parametrize(
    ("option", "bleeds"),
    [
        (0, "......"),
        (1, "######"),
        (2, "...###"),
        (3, "..####"),
        (4, ".....#"),
        (5, "#....."),
        (6, "...#.."),
        (7, "..#..."),
        (8, ".....#"),
        (9, "######"),
    ],
)
def test_each_option_of_table_6_bleeds_in_its_own_parts_of_a_cycle(option, bleeds):
    bench = bench_for(name_of(option), FIVE_POINTS_V)
    assert flow(bench, 0, 5) == ([0] if option == 9 else [])
    seen = "".join("#" if flow(bench, *part, tick_ms=5000) else "." for part in ROUND)
    assert seen == bleeds
    # Of those that plan after a discharge, only the unrestricted one goes on into the charge.
    assert bool(flow(bench, -1, 100, tick_ms=5000)) == (option in (1, 2, 3, 4, 5, 9))


def name_of(option):
    return next(name for name in strategies_for("bleed") if name.endswith(str(option)))


def test_an_excess_over_half_a_point_becomes_a_time_at_the_highest_current():
    bench = bench_for("soc-history-9", [3.763, 3.7, 3.706, 3.707])
    expected_s = [FIVE_POINTS_S, 0, 0, FIVE_POINTS_S * 7 / 63]
    assert left_s(bench) == pytest.approx(expected_s, rel=0.002, abs=12)


@pytest.mark.parametrize(("tick_ms", "seconds"), [(10, 20), (700, 700), (60_000, 600)])
def test_the_countdown_keeps_time_at_any_step(tick_ms, seconds):
    bench = bench_for("soc-history-9", FIVE_POINTS_V)
    before_s = left_s(bench)[0]
    flow(bench, 0, seconds, tick_ms=tick_ms)
    assert before_s - left_s(bench)[0] == pytest.approx(seconds, abs=1)


def test_a_plan_runs_out_and_is_not_renewed_until_its_moment_comes_again():
    bench = bench_for("soc-history-1", FIVE_POINTS_V)
    flow(bench, -1, 31)
    assert flow(bench, 0, FIVE_POINTS_S - 100, tick_ms=20_000) == [0]
    assert flow(bench, 0, 200, tick_ms=20_000) == []
    assert flow(bench, 0, 3600, tick_ms=20_000) == []
    assert flow(bench, -1, 31) == [0]


def test_the_countdown_survives_a_reboot():
    """Option 1 plans only as a charge starts, so at rest it has nothing else to go on."""
    bench, medium = bench_for("soc-history-1", FIVE_POINTS_V), Memory()
    state = State(medium)
    state.restore(bench.controller, CELL)
    flow(bench, -1, 31)
    for _ in range(100):
        flow(bench, 0, 10, tick_ms=10_000)
        if state.follow(bench.controller, 10_000):
            state.save(bench.controller)
    before_s = left_s(bench)[0]
    assert before_s == pytest.approx(FIVE_POINTS_S - 1000, abs=20)

    reboot(bench, "soc-history-1", medium)
    assert bled(bench) == [0]
    assert -2 <= left_s(bench)[0] - before_s <= 300  # what ran since the last save runs again
    reboot(bench, "soc-history-1", Memory())
    assert bled(bench) == []


def test_a_restricted_option_still_knows_after_a_reboot_that_the_charge_has_ended():
    bench, medium = bench_for("soc-history-7", FIVE_POINTS_V), Memory()
    state = State(medium)
    state.restore(bench.controller, CELL)
    flow(bench, -1, 31)
    flow(bench, 0, 310)
    state.save(bench.controller)
    reboot(bench, "soc-history-7", medium)
    assert bled(bench) == [0]


def test_a_faulted_cell_keeps_its_time_and_does_not_hold_up_the_others():
    bench = bench_for("soc-history-9", [3.763, 3.7, 3.72])
    overheat(bench, 0)
    kept_s = left_s(bench)[0]
    assert flow(bench, 0, 100) == [2]
    assert left_s(bench)[0] == kept_s > 0
    planned_s = left_s(bench)[2]
    bench.pack.soc_ppm[2] += 30_000
    assert flow(bench, 0, planned_s + 100, tick_ms=10_000) == [2]


def test_it_waits_while_the_plateau_leaves_soc_in_doubt():
    bench = bench_for("soc-history-9", [3.301, 3.298], cell=LFP)
    assert flow(bench, 0, 5) == []
    assert bench.controller.reason == reasons.UNSURE


def test_it_levels_the_reference_board_and_bleeds_no_cell_under_the_lowest(tmp_path):
    soc_pct = [60 + cell / 2 for cell in range(12)]
    steps = [{"rest_s": 7200}]
    result = simulate(tmp_path, BLEED, soc_pct, steps, strategy="soc-history-9", step_s=20)
    assert result.spread_end_pct < 0.6
    assert min(result.soc_pct) == result.soc_pct[0]
