"""Shows a table of figures over its targets, and puts the figures into the docs."""

from collections.abc import Sequence

from equicell.cli.terminal import show_table
from tools import pages


def publish(
    name: str,
    headings: Sequence[str],
    rows: Sequence[Sequence[str]],
    targets: Sequence[str] = (),
    page: str = "docs/performance.md",
) -> None:
    """`targets` has an entry for each column but the first."""
    table = [*rows, ("Target", *targets)] if targets else rows
    show_table(headings, table)
    pages.fill(page, f"make bench: {name}", pages.table(headings, table))
