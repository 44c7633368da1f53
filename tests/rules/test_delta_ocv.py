import pytest

from bms.balance import reasons
from bms.sample import NO_ANSWER
from tests.rigs import BLEED, simulate
from tests.rules.ano_rigs import bench_for, flow, overheat


def loaded(ocv_v, ohms, current_a):
    return [volts - ohm * current_a for volts, ohm in zip(ocv_v, ohms, strict=True)]


def test_cells_over_25_mv_above_the_lowest_are_bled():
    assert flow(bench_for("delta-ocv", [3.7, 3.724, 3.726, 3.9]), 0, 1) == [2, 3]


def test_the_margin_of_a_12_v_battery_is_that_of_its_four_cells():
    bench = bench_for("delta-ocv", [13.2, 13.299, 13.301], cell="lfp-12v")
    assert flow(bench, 0, 1) == [2]


@pytest.mark.parametrize("current_a", [20, -20, 7.777])
def test_a_cells_own_drop_is_measured_and_taken_off(current_a):
    ocv_v, ohms = [3.7, 3.7, 3.7, 3.73], [0.004, 0.008, 0.002, 0.006]
    bench = bench_for("delta-ocv", ocv_v)
    assert flow(bench, current_a, 1, loaded(ocv_v, ohms, current_a)) == [3]
    assert bench.controller.strategy.resistance_uohm == pytest.approx(
        [4000, 8000, 2000, 6000], abs=1
    )


@pytest.mark.parametrize(
    ("capacity_ah", "current_a", "measured"), [(10, 0.49, False), (10, 0.51, True), (100, 4, False)]
)
def test_under_load_it_waits_for_a_step_of_half_an_amp_for_each_10_ah(
    capacity_ah, current_a, measured
):
    bench = bench_for("delta-ocv", [3.7, 3.8], capacity_ah=capacity_ah)
    assert flow(bench, current_a, 1) == ([1] if measured else [])
    assert bench.controller.reason == (reasons.BLEEDING if measured else reasons.MEASURING)


def test_a_faulted_cell_is_neither_bled_nor_the_level_to_reach():
    bench = bench_for("delta-ocv", [3.5, 3.7, 3.8, 3.8])
    overheat(bench, 0)
    overheat(bench, 3)
    assert flow(bench, 0, 1) == [2]


def test_a_missing_reading_is_not_taken_for_a_step():
    ocv_v, ohms = [3.7, 3.7, 3.8], [0.004] * 3
    bench = bench_for("delta-ocv", ocv_v)
    flow(bench, 10, 1, loaded(ocv_v, ohms, 10))
    bench.sample.current_ma = NO_ANSWER
    bench.controller.plan_afresh()
    assert not any(bench.run(0.1, 100).patterns)
    flow(bench, 10, 1)
    bench.set_cells(loaded(ocv_v, ohms, 20))
    bench.sample.cell_uv[0] = NO_ANSWER
    assert flow(bench, 20, 1) == [2]
    assert bench.controller.strategy.resistance_uohm == [4000] * 3


def test_a_level_pack_with_one_resistive_cell_is_left_alone_under_load(tmp_path):
    steps = [{"rest_s": 40}, {"discharge_a": 10, "for_s": 600}, {"charge_a": 10, "for_s": 600}]
    pack = {"cell": "ano-10ah", "resistance_scale": [2] + [1] * 11}  # 40 mV more drop
    result = simulate(tmp_path, BLEED, [60] * 12, steps, pack=pack, strategy="delta-ocv", step_s=20)
    assert result.moved_ah < 0.001
