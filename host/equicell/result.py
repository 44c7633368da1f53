"""What a simulation found."""

from dataclasses import asdict, dataclass
from typing import Any

from equicell.twin.cycler import Outcome

BALANCED_SPREAD_PCT = 1


@dataclass
class FaultEvent:
    at_s: float
    kind: str
    cell: int | None  # from 1; None for a fault of the whole pack
    cleared_s: float | None = None


@dataclass(frozen=True)
class Result:
    """The fields are the keys of `equicell sim --json`. SOC and spreads are the true ones."""

    soc_pct: list[float]
    soc_estimate_pct: list[float]
    spread_start_pct: float
    spread_end_pct: float
    balanced_after_s: float | None
    usable_start_ah: float
    usable_end_ah: float
    balancer_state: str
    moved_ah: float
    moved_wh: float
    given_ah: list[float]
    flows_ah: list[list[float]]
    loss_wh: float
    supplied_wh: float
    peak_a: float
    losses_wh: dict[str, float]
    unaccounted_wh: float
    shorts: int
    first_short: str | None
    faults: list[FaultEvent]
    step_outcomes: list[Outcome]
    decisions_sha256: str
    steps: int
    simulated_s: float
    wall_s: float
    timing: dict[str, int] | None = None  # of a board's own loop, in real time

    def as_json(self) -> dict[str, Any]:
        return asdict(self)
