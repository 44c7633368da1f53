"""Puts measured figures into the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    return [f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows)]


def fill(page: str, name: str, lines: list[str]) -> None:
    """Replaces what stands between `<!-- name -->` and `<!-- end -->`."""
    path = ROOT / page
    block = re.compile(rf"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, found = block.subn(
        lambda match: "\n".join([match[1], *lines, "", match[2]]), path.read_text("utf-8")
    )
    if found != 1:
        raise ValueError(f"{page} has {found} places for {name}, and must have one")
    path.write_text(text, "utf-8")
