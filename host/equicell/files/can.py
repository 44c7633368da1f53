"""The table of a board file that says what CAN hardware is fitted."""

from typing import Literal

from equicell.files.section import Section
from equicell.files.sensing import Pin


class Mcp2515(Section):
    """On a Pico. Its SPI pins may be those of [spi], and its select the jumper's pin."""

    chip: Literal["mcp2515"]
    crystal_mhz: Literal[8, 16]
    select: Pin
    sck: Pin
    mosi: Pin
    miso: Pin


class Fdcan(Section):
    """A Nucleo's own controller."""

    chip: Literal["fdcan"]
    tx: Pin
    rx: Pin
