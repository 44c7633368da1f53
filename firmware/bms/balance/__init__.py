"""Balancing strategies. Each is one module with a class `Strategy`, and one line here."""

from bms.compat import TYPE_CHECKING
from bms.config import Hardware, Settings

if TYPE_CHECKING:
    from typing import Any, Protocol

    from bms.pack import Pack

    class Strategy(Protocol):
        def step(self, pack: Pack, circuit: Any, elapsed_ms: int) -> int:
            """Asks the circuit for what this tick should do, and returns one of `reasons`."""


# Name, the circuit that it drives (None for any), module.
STRATEGIES = (
    ("auto", "bleed", "auto_bleed"),
    ("auto", "diverter", "auto_diverter"),
    ("auto", "matrix", "auto_matrix"),
    ("auto", "ssc", "auto_ssc"),
    ("off", None, "off"),
)

# The module under which the desktop puts a user's own file, for a trial in the twin.
OWN = "own"


def strategies_for(kind: str) -> list[str]:
    return [name for name, circuit, _ in STRATEGIES if circuit in (None, kind)]


def make_strategy(hardware: Hardware, settings: Settings) -> "Strategy":
    for name, circuit, module_name in STRATEGIES + ((OWN, None, OWN),):
        if name == settings.strategy and circuit in (None, hardware.circuit):
            module = __import__("bms.balance." + module_name, None, None, ("Strategy",))
            strategy: Strategy = module.Strategy(hardware, settings)
            return strategy
    raise ValueError("no strategy " + settings.strategy + " for the circuit " + hardware.circuit)
