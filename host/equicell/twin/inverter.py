"""A charger and a load that obey frame 0x351, as well or as badly as real ones do."""

import struct
from collections import deque
from dataclasses import dataclass
from math import inf

from equicell.files.scenario import Inverter as Behaviour

LIMITS_IDENT = 0x351
_GIVES_UP_MS = 60_000  # with no limits for this long, it stands by


@dataclass(frozen=True)
class Limits:
    charge_v: float
    charge_a: float
    discharge_a: float
    discharge_v: float

    @classmethod
    def decode(cls, data: bytes) -> "Limits":
        return cls(*(tenths / 10 for tenths in struct.unpack("<HhhH", data)))


_STANDBY = Limits(0, 0, 0, inf)


class Inverter:
    def __init__(self, behaviour: Behaviour) -> None:
        self._late_ms = round(1000 * behaviour.late_s)
        self._ignores_current = behaviour.ignores_current_limit
        self._error_v = behaviour.voltage_error_v
        self._coming: deque[tuple[int, Limits]] = deque()
        self._heard_ms = 0
        self._limits = _STANDBY

    def hear(self, now_ms: int, ident: int, data: bytes) -> None:
        if ident == LIMITS_IDENT:
            self._coming.append((now_ms + self._late_ms, Limits.decode(data)))

    def current_a(self, now_ms: int, wanted_a: float, idle_v: float, ohm: float) -> float:
        """At a current I, the pack's voltage would be `idle_v` - `ohm` * I."""
        while self._coming and self._coming[0][0] <= now_ms:
            self._heard_ms, self._limits = self._coming.popleft()
        limits = self._limits if now_ms - self._heard_ms < _GIVES_UP_MS else _STANDBY
        idle_v -= self._error_v
        if wanted_a > 0:
            return max(min(wanted_a, limits.discharge_a, (idle_v - limits.discharge_v) / ohm), 0)
        most_a = inf if self._ignores_current else limits.charge_a
        return -max(min(-wanted_a, most_a, (limits.charge_v - idle_v) / ohm), 0)
