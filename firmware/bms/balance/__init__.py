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
    ("delta-ocv", "bleed", "delta_ocv"),
    ("final-voltage", "bleed", "final_voltage"),
    ("pulsed-charge", "bleed", "pulsed_charge"),
    ("set-point", "bleed", "set_point"),
    ("ano", "ssc", "ano"),
    ("daowd", "ssc", "daowd"),
    ("welsh", "ssc", "welsh"),
    ("villalba", "matrix", "villalba"),
    ("rijkeboer", "diverter", "rijkeboer"),
    # For the circuits that exist in simulation only.
    ("auto", "boosted-ssc", "daowd_boost"),
    ("daowd-boost", "boosted-ssc", "daowd_boost"),
    ("auto", "floating-capacitor", "welsh_floating"),
    ("welsh", "floating-capacitor", "welsh_floating"),
    ("auto", "switched-capacitor", "auto_ladder"),
    ("auto", "double-tiered", "auto_ladder"),
    ("auto", "modularised", "auto_ladder"),
    ("continuous", "switched-capacitor", "continuous"),
    ("continuous", "double-tiered", "continuous"),
    ("continuous", "modularised", "continuous"),
    ("auto", "pack-to-cell", "auto_pack_to_cell"),
    ("auto", "cell-to-pack", "auto_cell_to_pack"),
    ("auto", "cell-transformers", "auto_cell_transformers"),
    ("auto", "switched-inductor", "auto_switched_inductor"),
    ("auto", "fixed-resistor", "uncontrolled"),
    ("auto", "zener", "uncontrolled"),
) + tuple(("soc-history-" + str(option), "bleed", "soc_history") for option in range(10))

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
