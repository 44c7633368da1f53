"""Carries frames between the CAN chip and the controller's network, in the time between ticks."""

import machine

from bms import faults
from bms.clock import ticks_add, ticks_diff, ticks_ms
from bms.compat import TYPE_CHECKING, const
from bms.frame import Frame

if TYPE_CHECKING:
    from typing import Any, Protocol

    from bms.controller import Controller

    class Chip(Protocol):
        """No method waits or raises. Only `start`, and the `check` after it, may allocate."""

        def start(self, mask: int, idents: tuple[int, int]) -> None:
            """Drops all that it holds. It joins the bus at a later `check`."""

        def stop(self) -> None:
            """Leaves the bus."""

        def check(self) -> bool:
            """Once a tick: whether it can send. If not, it takes a step towards that."""

        def receive(self, frame: Frame) -> bool:
            """Takes one frame. False if there is none, or it is no plain 11-bit data frame."""

        def send(self, frame: Frame) -> None:
            """Only once the last frame is delivered or aborted, so that they keep their order."""

        def delivered(self) -> bool: ...
        def retry(self) -> None: ...
        def abort(self) -> None: ...


_GIVE_UP_MS = const(200)  # on a frame that nobody acknowledges
_GAP_MS = const(3)  # between frames, and up to as much again
_LAST_START_MS = const(10)  # before the next tick, since working a frame out can take that long
# Six frames for each tick, or about 19 modules. With fewer, a look in the tick saves too little.
_BUSY = const(6 * 256)
_PIECE_BYTES = const(16)  # written to the host between two looks at the bus
_PIECES = const(16)  # between two looks at the clock by the loop


class Pump:
    def __init__(self, chip: "Chip") -> None:
        self._chip = chip
        self._frame = Frame()
        self.network: Any = None
        self._random = 0
        for byte in machine.unique_id():
            self._draw(1, byte)

    def attach(self, controller: "Controller") -> None:
        network = self.network = controller.network
        self._signals = controller.protection.signals
        self._ticked = self._may_send = self._sending = self._unheard = False
        self._traffic = 0  # frames for each tick, smoothed, in 1/256
        self._deadline = self._send_at = self._sent_at = self._sent_ident = 0
        if network:
            self._chip.start(network.mask, network.idents)
        else:
            self._chip.stop()

    def close(self) -> None:
        self.network = None
        self._chip.stop()

    def share(self, usb: "Any") -> "SharedUsb":
        return SharedUsb(usb, self)

    def in_tick(self, next_deadline: int) -> None:
        """On a busy bus, empties an MCP2515's two buffers half way through the tick."""
        self._deadline = next_deadline
        self._ticked = True
        network = self.network
        if self._traffic > _BUSY and network:
            frame = self._frame
            if self._chip.receive(frame):
                network.receive(frame)
                if self._chip.receive(frame):
                    network.receive(frame)

    def step(self, now: int) -> bool:
        """One frame each way at most, so that it is soon over. Returns whether one came in."""
        frame = self._frame
        heard = self._chip.receive(frame)
        if heard:
            self.network.receive(frame)
            self._traffic += 16
        if self._ticked:
            self._after_tick(now)
        elif self._sending:
            self._follow(now)
        elif self._may_send and ticks_diff(now, self._send_at) >= 0:
            in_time = ticks_diff(self._deadline, now) >= _LAST_START_MS
            self._may_send = self._sending = in_time and self.network.next_frame(frame)
            if self._sending:
                self._chip.send(frame)
                self._sent_at = now
                self._sent_ident = frame.ident
        return heard

    def _after_tick(self, now: int) -> None:
        """Boards' ticks stay in phase for minutes. At a fixed moment, a module's frames could
        meet the leader's tick, or another module's frames, every time.
        """
        self._ticked = False
        self._traffic -= self._traffic >> 4
        sound = self._may_send = self._chip.check()
        if self._sending and not sound:
            self._give_up()
        self._signals[faults.CAN_FAILED] = 1 if self._unheard or not sound else 0
        room_ms = ticks_diff(self._deadline, now) - _LAST_START_MS - _GAP_MS
        self._send_at = ticks_add(now, self._draw(max(room_ms, 1), 0))

    def _follow(self, now: int) -> None:
        if self._chip.delivered():
            self._sending = self._unheard = False
        elif ticks_diff(now, self._sent_at) >= _GIVE_UP_MS:
            self._give_up()
        else:
            self._chip.retry()
            return
        # The identifier parts boards whose serial numbers are the same, as some copies' are.
        gap_ms = _GAP_MS + self._draw(_GAP_MS + 1, self._sent_ident)
        if ticks_diff(self._send_at, now) < gap_ms:
            self._send_at = ticks_add(now, gap_ms)

    def _give_up(self) -> None:
        self._chip.abort()
        self._sending = False
        self._unheard = True

    def _draw(self, count: int, salt: int) -> int:
        """From 0 to `count` - 1, by a Lehmer generator whose products stay small integers."""
        self._random = (self._random + salt + 1) * 4099 % 65537
        return self._random % count


class SharedUsb:
    """The USB port as the loop sees it. Whatever the loop asks of it, the bus gets its turn."""

    def __init__(self, usb: "Any", pump: Pump) -> None:
        self._usb = usb
        self._pump = pump
        self._looked = 0

    def read_byte(self) -> int:
        self._look()
        byte: int = self._usb.read_byte()
        return byte

    def write(self, data: bytes, offset: int) -> int:
        for _ in range(_PIECES):
            before = offset
            offset = self._usb.write(data, offset, _PIECE_BYTES)
            if offset == before or offset == len(data):
                break
            self._look()
        return offset

    def wait(self, ms: int) -> None:
        usb = self._usb
        pump = self._pump
        if not pump.network:
            usb.wait(ms)
            return
        now = ticks_ms()
        until = ticks_add(now, ms)
        while ticks_diff(until, now) > 0 and not usb.wait(0 if pump.step(now) else 1):
            now = ticks_ms()

    def _look(self) -> None:
        if self._pump.network:
            now = ticks_ms()
            if now != self._looked:
                self._looked = now
                self._pump.step(now)
