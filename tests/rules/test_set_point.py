"""Welsh 2009, 3.5."""

import pytest

from bms.balance import reasons
from bms.sample import NO_ANSWER
from tests.rigs import BLEED, Bench, load_board

CELL_V = [3.60, 3.70, 3.72, 3.66]  # the lowest, plus a mean excess of 0.07, is 3.67 V


def rested(seconds, cell_v=CELL_V):
    bench = Bench(load_board(BLEED, 4), cell_v, strategy="set-point").started()
    bench.run(seconds, 10_000)
    return bench


def bleeding(bench):
    """What the rule asks for, apart from any switch check."""
    controller = bench.controller
    bench.run(0.5)
    controller.circuit.idle()
    controller.strategy.step(bench.pack, controller.circuit, 0)
    assert controller.reason != reasons.REFUSED
    return controller.circuit.request.patterns


def test_it_waits_30_minutes_and_then_bleeds_the_cells_over_the_set_point():
    bench = rested(1790)
    assert bleeding(bench) == [0, 0, 0, 0]
    bench.run(10)
    assert bleeding(bench) == [0, 1, 1, 0]


def test_the_set_point_stays_while_the_cells_come_down():
    bench = rested(1810)
    bench.set_cells([3.60, 3.669, 3.671, 3.66])
    assert bleeding(bench) == [0, 0, 1, 0]


@pytest.mark.parametrize("current_ma", [1000, -1000])
def test_a_load_stops_it_and_the_next_rest_has_its_own_set_point(current_ma):
    bench = rested(1810)
    bench.sample.current_ma = current_ma
    assert bleeding(bench) == [0, 0, 0, 0]
    bench.sample.current_ma = 0
    bench.set_cells([3.55, 3.50, 3.50, 3.50])
    bench.run(1790, 10_000)
    assert bleeding(bench) == [0, 0, 0, 0]
    bench.run(20, 10_000)
    assert bleeding(bench) == [1, 0, 0, 0]


def test_an_unread_cell_is_neither_averaged_nor_bled():
    bench = rested(10)
    bench.sample.cell_uv[2] = NO_ANSWER
    bench.run(1800, 10_000)
    assert bleeding(bench) == [0, 1, 0, 1]


def test_a_nearly_empty_cell_is_not_bled():
    assert bleeding(rested(1810, [2.7, 2.7, 2.95, 3.2])) == [0, 0, 0, 1]
