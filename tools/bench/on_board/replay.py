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


class PlayedCan:
    """Is `machine.CAN`, and its one object."""

    STATE_BUS_OFF = 4

    def __init__(self, player: "Any", data: BytesIO) -> None:
        self._player = player
        self._data = data
        self._views = [memoryview(bytes(length)) for length in range(9)]

    def __call__(self, number: int, bitrate: int, sjw: int) -> "PlayedCan":
        self.state = self._next = self._player.ticks_ms
        self._whole = None
        return self

    def set_filters(self, filters: "Any") -> None:
        pass

    def send(self, ident: int, data: bytes) -> "int | None":
        slot = self._next()
        return None if slot < 0 else slot

    def get_counters(self, counters: list[int]) -> list[int]:
        counters[5] = self._next()
        return counters

    def recv(self, received: "list[Any]") -> "list[Any] | None":
        length = self._next()
        if length < 0:
            return None
        self._whole = self._whole or received[1]
        self._data.readinto(self._whole, length)
        received[0] = self._next()
        received[1] = self._views[length]
        received[2] = self._next()
        return received


class Player:
    """Is every module, class and object of the hardware at once."""

    OUT = ALT = PULL_DOWN = OUT_LOW = SHIFT_RIGHT = 0

    def __init__(self, folder: str) -> None:
        with open(folder + "/results.bin", "rb") as file:
            # With no second copy: the 32-bit build has little heap, and never collects.
            self._results = array("i", range(file.seek(0, 2) // 4))
            file.seek(0)
            file.readinto(self._results)
        with open(folder + "/bytes.bin", "rb") as file:
            self._bytes = BytesIO(file.read())
        with open(folder + "/board.json") as file:
            self._on_pico = json.load(file)["wiring"]["port"] == "pico"
        self.CAN = PlayedCan(self, self._bytes)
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

    def unique_id(self) -> bytes:
        return b"stand-in" if self._on_pico else b"stand-in-h7\x00"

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


def run(loop: "Any", least_us: list[int], between_us: list[int]) -> None:
    """Keeps the least time of each tick, and after it. After start-up, allocating is an error."""
    for tick in range(len(least_us)):
        if tick >= START_UP_TICKS:
            micropython.heap_lock()
        try:
            started_us = real_time.ticks_us()
            loop.tick()
            ticked_us = real_time.ticks_us()
            loop.serve()
            served_us = real_time.ticks_us()
        finally:
            if tick >= START_UP_TICKS:
                micropython.heap_unlock()
        least_us[tick] = min(least_us[tick], real_time.ticks_diff(ticked_us, started_us))
        between_us[tick] = min(between_us[tick], real_time.ticks_diff(served_us, ticked_us))


def play_rounds(rounds: int, play: "Any") -> float:
    """Gives `play` a fresh loop in each. Returns what a microsecond here is on an RP2040."""
    player = install(".")
    yardstick_us = 1e9
    for _ in range(rounds):
        player.rewind()
        for name in [name for name in sys.modules if name.startswith("bms.")]:
            del sys.modules[name]
        play(start_loop("."))
        yardstick_us = min(yardstick_us, yardstick.yardstick_us(300))
    return yardstick.RP2040_US / yardstick_us


def time_ticks(ticks: int, rounds: int) -> None:
    """Prints each steady tick's microseconds on an RP2040, and those of the work after each."""
    both = ([1 << 29] * ticks, [1 << 29] * ticks)
    scale = play_rounds(rounds, lambda loop: run(loop, *both))
    print(json.dumps([[us * scale for us in least_us[START_UP_TICKS:]] for least_us in both]))


def time_steps(ticks: int, rounds: int) -> None:
    """Prints the microseconds of each look at the CAN bus, and whether it found a frame."""
    least: list[tuple[int, bool]] = []

    def play(loop: "Any") -> None:
        step, steps = loop.bms.can.step, []

        def timed(now: int) -> bool:
            started_us = real_time.ticks_us()
            heard = step(now)
            steps.append((real_time.ticks_diff(real_time.ticks_us(), started_us), heard))
            return heard

        for tick in range(ticks):
            if tick == START_UP_TICKS:
                loop.bms.can.step = timed
            loop.tick()
            loop.serve()
        least[:] = list(map(min, least or steps, steps))

    scale = play_rounds(rounds, play)
    print(json.dumps([(us * scale, heard) for us, heard in least]))
