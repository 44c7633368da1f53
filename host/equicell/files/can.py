"""The table of a board file that says what CAN hardware is fitted."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from equicell.files.section import KeyProblem, Section
from equicell.files.sensing import Pin

if TYPE_CHECKING:
    from equicell.files.board import Board

_CHIP_ON = {"rp2": "mcp2515", "stm32": "fdcan"}
_FDCAN_PINS = {"tx": "PD1", "rx": "PD0"}


class Mcp2515(Section):
    """On a Pico."""

    chip: Literal["mcp2515"]
    crystal_mhz: int
    select: Pin
    sck: Pin
    mosi: Pin
    miso: Pin

    @property
    def pins(self) -> dict[str, str]:
        return {"select": self.select, "sck": self.sck, "mosi": self.mosi, "miso": self.miso}


class Fdcan(Section):
    """A Nucleo's own controller."""

    chip: Literal["fdcan"]
    tx: Pin
    rx: Pin

    @property
    def pins(self) -> dict[str, str]:
        return {"tx": self.tx, "rx": self.rx}


def check_can(board: "Board") -> None:
    """All but whether its own pins are free."""
    can = board.can
    if can is None:
        return
    chip = _CHIP_ON[board.chip.port]
    if can.chip != chip:
        raise KeyProblem(
            "can.chip", f'is "{can.chip}", but a {board.microcontroller} takes "{chip}".'
        )
    if isinstance(can, Fdcan):
        for key, pin in _FDCAN_PINS.items():
            if can.pins[key] != pin:
                raise KeyProblem(
                    f"can.{key}",
                    f"is {can.pins[key]}, but MicroPython fixes it at {pin}. Use that.",
                )
        return
    if can.crystal_mhz not in (8, 16):
        raise KeyProblem(
            "can.crystal_mhz",
            f"is {can.crystal_mhz}, but must be 8 or 16, as the crystal is marked.",
        )
    for signal, pin in board.spi or ():
        # Two buses on one controller would fight over it, and one bus costs the fewest pins.
        if can.pins[signal] != pin:
            raise KeyProblem(
                f"can.{signal}",
                f"is {can.pins[signal]}, but the MCP2515 shares the board's [spi]. Use {pin}.",
            )


def own_pins(board: "Board") -> Iterator[tuple[str, str]]:
    """Each key, and its pin, less those that are harmless to share.

    The jumper is read only before the chip is selected. The multiplexer's address is set afresh
    for each reading, and the chip ignores its data input while it is not selected.
    """
    shared = {("select", board.jumper), *(board.spi or ())}
    shared |= {("mosi", pin) for pin in (board.mux.select if board.mux else ())}
    for key, pin in board.can.pins.items() if board.can else ():
        if (key, pin) not in shared:
            yield f"can.{key}", pin
