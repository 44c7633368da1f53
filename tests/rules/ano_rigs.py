"""A controller under hand-set readings, for the rules of Añó Martínez 2023."""

from tests.rigs import BLEED, Bench, load_board

CELL = "ano-10ah"


def bench_for(strategy, cell_v, board=BLEED, cell=CELL, capacity_ah=10):
    board = load_board(board, len(cell_v))
    bench = Bench(board, cell_v, cell=cell, capacity_ah=capacity_ah, strategy=strategy)
    bench.controller._switches.plan = lambda *_: 0  # a probe would take a tick from the rule
    return bench.started()


def flow(bench, current_a, seconds, cell_v=None, tick_ms=500):
    """Positive is discharge. Returns the cells that are bled at the end, from 0."""
    bench.sample.current_ma = round(1000 * current_a)
    if cell_v:
        bench.set_cells(cell_v)
    bench.run(seconds, tick_ms)
    assert ("command_refused", 0) not in bench.faults()
    return bled(bench)


def bled(bench):
    return [cell for cell, pattern in enumerate(bench.command.patterns) if pattern]


def overheat(bench, cell):
    bench.sample.temperature_mdegc[cell] = 80_000
    bench.run(4)
