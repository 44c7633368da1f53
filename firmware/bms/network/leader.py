"""The first module. It gathers the pack's state, runs the contactors and speaks to the inverter."""

from bms import faults
from bms.command import CHARGE, DISCHARGE
from bms.compat import TYPE_CHECKING, const
from bms.config import Hardware, Settings
from bms.fixed import part_of, times, within
from bms.frame import Frame
from bms.network import protocol
from bms.network.node import Node
from bms.network.protocol import UNKNOWN
from bms.network.table import Table
from bms.pack import Pack
from bms.sample import MISSING

if TYPE_CHECKING:
    from typing import Any

    from bms.controller import Controller

_BEACON = const(0x604)


class Leader(Node):
    """Its beacon is the contactors, the terminals, the pack's layout and the lowest level."""

    mask = 0x700

    def __init__(self, controller: "Controller", hardware: Hardware, settings: Settings) -> None:
        super().__init__(controller, hardware, settings)
        self._table = Table(self.modules, self.signals)
        self._elapsed_ms = 0
        self._unheard_ms = 0  # since the start, while the followers have not all reported
        self._share_q17 = (1 << 17) // self.modules  # of the pack's voltage, that is this module's
        self._lowest_word = UNKNOWN
        self._inverter = None
        if settings.network["inverter"] != "off":
            from bms.network.inverter import Inverter

            self._inverter = Inverter(self, self._table, hardware, settings)
            controller.pack.keep_whole = True

    def receive(self, frame: Frame) -> None:
        self._table.take(frame)

    def next_frame(self, frame: Frame) -> bool:
        owed = self.owed
        closed = self.controller.interlock.command.contactors
        if self.modules > 1 and closed != self.told:
            owed[protocol.STATE] = max(owed[protocol.STATE], 2)
        elif self.waits:
            return False
        if self.modules > 1 and owed[protocol.STATE]:
            owed[protocol.STATE] -= 1
            self._fill_beacon(frame, closed)
            return True
        return self._inverter is not None and self._inverter.next_frame(frame)

    def observe(self, closed: int, pack: Pack) -> None:
        if self.modules > 1:
            self.silent = self._table.any_silent()
            overdue = self.silent and self._unheard_ms > protocol.LASTS_MS
            self.signals[faults.SILENT] = 1 if overdue else 0
            # So every rule for the terminals is that of a single module.
            if pack.terminal_mv > MISSING:
                pack.terminal_mv = times(pack.terminal_mv, self._share_q17, 17)
        self.contactors.observe(closed, pack)

    def choose(self, blocked: int, closed: int, pack: Pack, elapsed_ms: int) -> int:
        table = self._table
        table.step(elapsed_ms)
        self._elapsed_ms = elapsed_ms
        if self._unheard_ms <= protocol.LASTS_MS:
            self._unheard_ms += elapsed_ms
        self.keep_time(blocked, pack, elapsed_ms)
        if self._inverter:
            self._inverter.unsent_ms = min(self._inverter.unsent_ms + elapsed_ms, 60_000)
        withheld = ~table.permits | (~closed if self.silent else 0)
        blocked |= withheld & (CHARGE | DISCHARGE)
        return self.contactors.choose(blocked, closed, pack, elapsed_ms)

    def gather(self) -> None:
        """Brings its own row up to date, as far as that is due."""
        table = self._table
        for kind in range(protocol.KINDS):
            if self.outdated[kind]:
                self.refresh(kind)
                table.enter_own(kind, self.report.words)
                if kind == protocol.CHARGE_HELD and self.modules > 1:
                    levels = table.columns[protocol.LEVEL]
                    self._lowest_word = UNKNOWN if self.silent else min(levels)
                    self.level.compare(self.controller.pack, self._lowest_word)

    def summary(self) -> "dict[str, Any]":
        values = super().summary()
        values["reports"] = self._table.rows(self._elapsed_ms)
        if self._inverter:
            values["inverter"] = self._inverter.summary()
        return values

    def _fill_beacon(self, frame: Frame, closed: int) -> None:
        self.gather()
        strings = self._table.columns[protocol.STRING_5MV]
        if not self.silent and min(strings) and max(strings) != UNKNOWN:
            self._share_q17 = part_of(1 << 17, strings[0], sum(strings))
        pack = self.controller.pack
        string_mv = pack.string_mv()
        terminal = UNKNOWN
        if pack.terminal_mv > MISSING and string_mv > 0:
            terminal_mv = within(pack.terminal_mv, 0, 2 * string_mv)
            terminal = part_of(2 * protocol.TERMINAL_ONE, terminal_mv, 2 * string_mv)
        flags = self.stamped(closed) | (protocol.HAS_INVERTER if self._inverter else 0)
        frame.fill(_BEACON, 8, flags, terminal, self.layout, self._lowest_word)
