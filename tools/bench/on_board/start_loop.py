"""Runs in MicroPython: the image's own loop, set up as main.py does, with no host attached."""

import json
import sys

from bms.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any


class NoHost:
    def __init__(self) -> None:
        self._sleep_us = sys.modules["time"].sleep_us

    def read_byte(self) -> int:
        return -1

    def wait(self, ms: int) -> bool:
        self._sleep_us(1000 * ms)
        return False


def start_loop(folder: str) -> "Any":
    from bms.core import Bms, Hardware, Loop, Outputs

    __import__("bms.board.start")
    with open(folder + "/board.json") as file:
        image = json.load(file)
    with open(folder + "/settings.json") as file:
        settings = json.load(file)
    wiring, hardware = image["wiring"], Hardware(image["hardware"])
    port = __import__("bms.ports." + wiring["port"], None, None, ("pin",))
    wiring["fram"] = None
    bms = Bms(port, wiring, hardware, Outputs(port, wiring, hardware))
    bms.settings.values = settings
    bms.restart_controller()
    bms.state.credit_ms = -(1 << 29)  # a tick that saves is not a steady one
    return Loop(bms, NoHost(), image)
