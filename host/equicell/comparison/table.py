"""A comparison's rows, as people read them."""

from equicell.comparison.runs import Comparison, Row
from equicell.phrases import duration

HEADINGS = ("Board", "Rule", "Level after", "Lost, Wh", "Spread", "Gained, Ah", "Peak, A", "Parts")
LEGEND = (
    "Level: within 1 point. Spread: points at the end. Gained: usable capacity, from the first "
    "cell that is full to the first that is empty. Parts: of the power circuit."
)


def ranked(comparison: Comparison) -> list[Row]:
    """The quickest first; then, of those that never got level, the closest."""
    return sorted(
        comparison.rows,
        key=lambda row: (row.balanced_after_s is None, row.balanced_after_s, row.spread_end_pct),
    )


def level_after(row: Row) -> str:
    return "never" if row.balanced_after_s is None else duration(row.balanced_after_s)


def cells_of(row: Row) -> tuple[str, ...]:
    return (
        row.board,
        row.strategy,
        level_after(row),
        f"{row.loss_wh:.3f}",
        f"{row.spread_end_pct:.2f}",
        f"{row.usable_gained_ah + 1e-9:+.3f}",
        f"{row.peak_a:.2f}",
        str(sum(row.parts.values())),
    )


def remarks(comparison: Comparison) -> list[tuple[str, str]]:
    """What a row's figures do not show."""
    found = []
    for row in comparison.rows:
        notes = [f"SHORT CIRCUIT in {row.shorts} steps"] * bool(row.shorts)
        notes += [f"raised {', '.join(row.faults)}"] * bool(row.faults)
        notes += [f"took {row.supplied_wh:.3f} Wh from outside the pack"] * bool(row.supplied_wh)
        if notes:
            found.append((row.name, "; ".join(notes)))
    return found + list(comparison.failures.items())
