"""The [circuit] table of a board file: one class for each topology."""

from typing import get_args

from equicell.files.circuits.bleed import BleedParts
from equicell.files.circuits.diverter import DiverterParts
from equicell.files.circuits.matrix import MatrixParts
from equicell.files.circuits.parts import Parts
from equicell.files.circuits.ssc import SwitchedCapacitorParts

__all__ = ["BleedParts", "DiverterParts", "MatrixParts", "SwitchedCapacitorParts"]

# The circuits that have a reference board, and all that the twin has.
BuiltParts = DiverterParts | SwitchedCapacitorParts | MatrixParts | BleedParts
CircuitParts = BuiltParts

KINDS: dict[str, type[Parts]] = {
    kind: parts
    for parts in get_args(CircuitParts)
    for kind in get_args(parts.model_fields["kind"].annotation)
}
