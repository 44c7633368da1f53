"""Runs in MicroPython: the image again, over hardware that only plays a tape back.

That hardware allocates nothing and takes little time, so what is measured is the firmware.
"""

import json
import sys
import time
from array import array
from io import BytesIO

import micropython
import yardstick
from start_loop import start_loop

from bms.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any


real_time: "Any" = time
START_UP_TICKS = 20


class Player:
    """Is every module, class and object of the hardware at once."""

    OUT = ALT = PULL_DOWN = OUT_LOW = SHIFT_RIGHT = 0

    def __init__(self, folder: str) -> None:
        with open(folder + "/results.bin", "rb") as file:
            self._results = array("i", file.read())
        with open(folder + "/bytes.bin", "rb") as file:
            self._bytes = BytesIO(file.read())
        with open(folder + "/board.json") as file:
            self._on_pico = json.load(file)["wiring"]["port"] == "pico"
        self.mem32 = self.PIO = self.Pin = self.cpu = self
        # On a board these are written in C, so functions in C stand in for them.
        self.write = len
        self.sleep_us = self.sleep_ms = self.value = abs
        self.put = id
        self.feed = self.get = int
        self.rewind()

    def rewind(self) -> None:
        """The firmware must be imported afresh, since it keeps these functions."""
        self._bytes.seek(0)
        self.read_u16 = self.ticks_ms = self.ticks_us = iter(self._results).__next__

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        return self.ticks_ms()

    def readinto(self, buffer: bytearray, write: int) -> None:
        self._bytes.readinto(buffer)

    def readfrom_into(self, address: int, buffer: bytearray) -> None:
        self._bytes.readinto(buffer)

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        self._bytes.readinto(buffer)

    def ticks_add(self, ticks: int, delta: int) -> int:
        return ticks + delta

    def ticks_diff(self, later: int, earlier: int) -> int:
        return later - earlier

    def rx_fifo(self) -> int:
        return 1

    def freq(self) -> int:
        return 125_000_000

    def source_freq(self) -> int:
        return 200_000_000

    def __getitem__(self, address: int) -> int:
        return 0

    def __setitem__(self, address: int, value: int) -> None:
        pass

    def __call__(self, first: "Any" = None, mode: int = -1, pull: int = 0, value: int = 0) -> "Any":
        return abs if self._on_pico and mode == self.OUT else self

    def __getattr__(self, name: str) -> "Any":
        return self if name[1:].isdigit() else lambda *arguments, **options: self


def install(folder: str) -> Player:
    player: Any = Player(folder)
    for name in ("machine", "rp2", "pyb", "time", "select"):
        sys.modules[name] = player
    return player


def run(loop: "Any", least_us: list[int]) -> None:
    """Keeps each tick's least time. Once the start-up is over, allocating is an error."""
    for tick in range(len(least_us)):
        if tick >= START_UP_TICKS:
            micropython.heap_lock()
        try:
            started_us = real_time.ticks_us()
            loop.tick()
            took_us = real_time.ticks_diff(real_time.ticks_us(), started_us)
            loop.serve()
        finally:
            if tick >= START_UP_TICKS:
                micropython.heap_unlock()
        least_us[tick] = min(least_us[tick], took_us)


def time_ticks(ticks: int, rounds: int) -> None:
    """Prints each steady tick's microseconds on an RP2040."""
    player = install(".")
    least_us = [1 << 29] * ticks
    yardstick_us = 1e9
    for _ in range(rounds):
        player.rewind()
        for name in [name for name in sys.modules if name.startswith("bms.")]:
            del sys.modules[name]
        run(start_loop("."), least_us)
        yardstick_us = min(yardstick_us, yardstick.yardstick_us(300))
    print(json.dumps([us * yardstick.RP2040_US / yardstick_us for us in least_us[START_UP_TICKS:]]))
