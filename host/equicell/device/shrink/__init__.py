"""Rewrites a whole package's source into what does the same in less of a board's memory.

Each step leaves alone whatever it cannot show to be safe. A name that is spelt out in any string
counts as used by `getattr`. Names that are put together at run time must be public ones, of
methods, classes or functions, as those of `Service.on_*` are.
"""

from collections.abc import Iterable

from equicell.device.shrink.constants import inline_constants
from equicell.device.shrink.package import Package
from equicell.device.shrink.renaming import shorten_parameters, shorten_private_names
from equicell.device.shrink.unused import drop_unused


def shrink(package: Package, public_modules: Iterable[str]) -> None:
    """Code from outside may use every public name of `public_modules`, and pass keywords."""
    public = frozenset(public_modules)
    inline_constants(package)
    drop_unused(package, public)
    shorten_private_names(package)
    shorten_parameters(package, public)
