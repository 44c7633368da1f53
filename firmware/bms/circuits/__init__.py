"""Switch topologies: which gate patterns are legal, their timing, and the current they move."""

from bms.circuits.circuit import Circuit
from bms.config import Hardware, Settings

# Kind, module and class. Only the one that a board has is loaded.
CIRCUITS = {
    "bleed": ("bleed", "Bleed"),
    "diverter": ("diverter", "Diverter"),
    "matrix": ("matrix", "Matrix"),
    "ssc": ("ssc", "SwitchedCapacitor"),
}


def make_circuit(hardware: Hardware, settings: Settings) -> Circuit:
    module_name, class_name = CIRCUITS[hardware.circuit]
    module = __import__("bms.circuits." + module_name, None, None, (class_name,))
    circuit: Circuit = getattr(module, class_name)(hardware, settings)
    return circuit
