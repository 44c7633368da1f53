"""A run's outcome in a few sentences, for the terminal and the report."""

from collections import Counter

from equicell.experiment import Experiment
from equicell.health import health_lines
from equicell.phrases import duration, fault_name
from equicell.result import BALANCED_SPREAD_PCT, FaultEvent, Result

_LISTED_FAULTS = 4
_LISTED_CELLS = 16


def describe_pack(experiment: Experiment) -> str:
    board = experiment.board
    strings = f"{board.strings} strings of " if board.strings > 1 else ""
    series = board.cells // board.strings
    return f"{strings}{series} × {experiment.cell_name}, {experiment.capacity_ah:g} Ah"


def describe_setup(experiment: Experiment) -> str:
    pack = describe_pack(experiment)
    return f"{pack}, on {experiment.board_name}, strategy {experiment.strategy}"


def headline(result: Result) -> str:
    change = f"{result.spread_start_pct:.1f} to {result.spread_end_pct:.1f} points"
    over = duration(result.simulated_s)
    if result.shorts:
        return f"SHORT CIRCUIT in {result.shorts} steps. The first: {result.first_short}."
    if result.spread_end_pct > BALANCED_SPREAD_PCT:
        return f"Not level: the spread went from {change} in {over}."
    if not result.balanced_after_s:
        return f"Level throughout: the spread went from {change} in {over}."
    return f"Level after {duration(result.balanced_after_s)}: the spread fell from {change}."


def details(result: Result) -> list[tuple[str, str]]:
    """Pairs of a heading and its text."""
    lines = [
        ("True SOC", list_socs(result.soc_pct) + " %"),
        (
            "Estimate",
            f"{list_socs(result.soc_estimate_pct)} %, ± {max(result.soc_uncertainty_pct):.1f}",
        ),
        *health_lines(result.health),
        (
            "Balancer",
            f"drew {result.moved_ah:.3f} Ah and lost {result.loss_wh:.3f} Wh; "
            f"at the end, {result.balancer_state}",
        ),
        ("Faults", list_faults(result.faults) + ("" if result.shorts else "; no shorts")),
    ]
    if timing := result.timing:
        lines.append(
            (
                "Board",
                f"ticks took {timing['mean_tick_us'] / 1000:.1f} ms, at worst "
                f"{timing['worst_tick_us'] / 1000:.1f}; jitter {timing['worst_late_ms']} ms; "
                f"{timing['free_heap_bytes'] // 1000} kB of heap free",
            )
        )
    for outcome in result.step_outcomes:
        if outcome.cut_short or outcome.blocked_s:
            what = outcome.cut_short or f"was blocked for {duration(outcome.blocked_s)}"
            lines.append(("Note", f"{outcome.step} ({outcome.label}) {what}"))
    return lines


def list_socs(soc_pct: list[float]) -> str:
    if len(soc_pct) > _LISTED_CELLS:
        return f"{min(soc_pct):.1f} to {max(soc_pct):.1f}"
    return "  ".join(f"{pct:.1f}" for pct in soc_pct)


def list_faults(faults: list[FaultEvent]) -> str:
    counts = Counter((fault.kind, fault.cell) for fault in faults)
    first_s = {(fault.kind, fault.cell): fault.at_s for fault in reversed(faults)}
    phrases = [
        f"{fault_name(*key)} at {duration(first_s[key])}" + (f" ({count} times)" * (count > 1))
        for key, count in counts.items()
    ]
    if len(phrases) > _LISTED_FAULTS:
        phrases[_LISTED_FAULTS:] = [f"{len(phrases) - _LISTED_FAULTS} more in the report"]
    return ", ".join(phrases) or "none"
