"""A command as the switches meet it: which gates are on, and when."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from bms.command import Command
from equicell.twin.netlist import BUS, LINKS, Closed


class Pulse(NamedTuple):
    channel: int
    gates: Closed
    start_ns: int
    width_ns: int


@dataclass(frozen=True)
class Drive:
    string: Closed  # on throughout
    pulses: tuple[Pulse, ...]
    period_ns: int  # 0 where the pulses are held
    share: float  # of the step, for which the pulses run
    dead_ns: int

    def with_stuck(self, stuck_open: Closed, stuck_closed: Closed) -> "Drive":
        if not stuck_open and not stuck_closed:
            return self
        pulses = tuple(pulse._replace(gates=pulse.gates - stuck_open) for pulse in self.pulses)
        return replace(self, pulses=pulses, string=self.string - stuck_open | stuck_closed)

    def instants(self, turn_off_ns: int) -> list[Closed]:
        """What conducts as each pulse begins, given that a switch outlasts its gate."""
        found = []
        for start_ns in dict.fromkeys(pulse.start_ns for pulse in self.pulses):
            closed = set(self.string)
            for other in self.pulses:
                since_ns = start_ns - other.start_ns
                if not self.period_ns or since_ns % self.period_ns < other.width_ns + turn_off_ns:
                    closed |= other.gates
            found.append(frozenset(closed))
        return list(dict.fromkeys(found)) or [self.string]


def read_drive(command: Command) -> Drive:
    pulses = []
    start_ns = 0
    for slot, (pattern, width_ns) in enumerate(zip(command.patterns, command.on_ns, strict=True)):
        channel, phase = divmod(slot, command.phases)
        if phase == 0:
            start_ns = 0
        if pattern and command.run_permille > 0:
            if command.period_ns and width_ns > 0:
                pulses.append(Pulse(channel, _gates(channel, pattern), start_ns, width_ns))
                start_ns += width_ns + command.dead_ns
            elif not command.period_ns and phase == 0:
                pulses.append(Pulse(channel, _gates(channel, pattern), 0, 0))
    return Drive(
        _gates(LINKS, command.string[0]) | _gates(BUS, command.string[1]),
        tuple(pulses),
        command.period_ns,
        min(command.run_permille / 1000, 1),
        command.dead_ns,
    )


@lru_cache(4096)
def _gates(channel: int, pattern: int) -> Closed:
    return frozenset((channel, bit) for bit in range(pattern.bit_length()) if pattern >> bit & 1)
