"""The RP2040 has no CAN controller, so an MCP2515 is wired to it."""

from machine import SPI, SoftSPI

from bms.compat import TYPE_CHECKING
from bms.drivers.mcp2515 import Mcp2515
from bms.ports.pico.pins import output, pin

if TYPE_CHECKING:
    from typing import Any


def make_mcp2515(wiring: "dict[str, Any]") -> Mcp2515:
    """On pins that are of no one hardware bus, SPI is made in software, and others may drive them.

    Beside an LTC6811 it takes that chip's mode 3 and 1 MHz. Alone it takes mode 0, which Microchip
    advises against an erratum that can send a frame twice.
    """
    select = output(wiring["select"], 1)
    high = 1 if wiring["shares_spi"] else 0
    sck, mosi, miso = (pin(wiring[signal]) for signal in ("sck", "mosi", "miso"))
    if wiring["bus"] is None:
        spi = SoftSPI(500_000, polarity=high, phase=high, sck=sck, mosi=mosi, miso=miso)
    else:
        spi = SPI(
            wiring["bus"], 1_000_000, polarity=high, phase=high, sck=sck, mosi=mosi, miso=miso
        )
    return Mcp2515(spi, select, wiring["crystal_mhz"])
