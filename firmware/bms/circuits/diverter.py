"""Buck-boost diverters (Rijkeboer 2024): an inductor and two switches between neighbours.

Link k is a channel, and joins cells k and k + 1. The first phase charges the inductor from one
cell. It empties into the other through a diode or, synchronously, through the second phase.
The channel between the last cell of one parallel string and the first of the next has no link.
"""

from bms.circuits.circuit import Circuit
from bms.command import Command
from bms.compat import const
from bms.config import Hardware, Settings
from bms.pack import Pack

# The gate across the lower cell moves charge up. Both at once would short two cells.
UP = const(1)
DOWN = const(2)

_EMPTY_WITHIN_PCT = const(90)  # of the period; the margin covers sensor error and tolerances
_SYNCHRONOUS_PCT = const(75)  # of a lossless emptying time, so that the current never reverses
_WIDTH_STEP_NS = const(40)  # coarse enough that sensor noise does not change every command


class Diverter(Circuit):
    phases = 2
    may_hold = False  # a held inductor is a short

    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        super().__init__(hardware, hardware.cells - 1, {UP, DOWN})
        parts = hardware.parts
        self.min_period_ns = self.max_period_ns = parts["period_ns"]
        self.min_pulse_ns = parts["min_pulse_ns"]
        self.series = hardware.cells // hardware.strings
        self._dead_ns = hardware.dead_ns
        self._on_ns = parts["on_ns"]
        self._inductance_nh = parts["inductance_nh"]
        self._peak_mv_ns = parts["peak_ma"] * parts["inductance_nh"]
        self._loop_mohm = parts["loop_mohm"]
        self._diode_mv = parts["diode_mv"]
        self._synchronous = parts["synchronous"]
        self._fall_ns = parts["fall_ns"]
        self._recovery_nc = parts["recovery_nc"]
        self._core_mw = parts["core_mw"]
        self.delivers_permille = 1000  # of what this model gives, as a strategy has found it
        self.taken_ma = [0] * hardware.cells  # by each cell, before what it gives is taken off
        self.switches = 2 * self.channels
        self._supply_mohm = self._leads_mohm + settings.r0_uohm // 1000

    def has_link(self, link: int) -> bool:
        return (link + 1) % self.series != 0

    def move(self, link: int, direction: int, pack: Pack) -> None:
        """Runs a link UP or DOWN, as hard as its parts allow."""
        if not self.has_link(link):
            return
        source_mv = pack.cell_uv[link if direction == UP else link + 1] // 1000
        sink_mv = pack.cell_uv[link + 1 if direction == UP else link] // 1000
        on_ns = self._longest_on_ns(source_mv, sink_mv)
        if on_ns < self._on_ns:
            on_ns -= on_ns % _WIDTH_STEP_NS
        if on_ns < self.min_pulse_ns:
            return
        request = self.request
        request.period_ns = self.max_period_ns
        request.patterns[2 * link] = direction
        request.on_ns[2 * link] = on_ns
        if self._synchronous:
            second_ns = self._longest_second_ns(on_ns, source_mv, sink_mv)
            second_ns -= second_ns % _WIDTH_STEP_NS
            if second_ns >= self.min_pulse_ns:
                request.patterns[2 * link + 1] = UP + DOWN - direction
                request.on_ns[2 * link + 1] = second_ns

    def most_ma(self, source_mv: int) -> int:
        """The mean current that a link would draw with no losses, between equal cells."""
        on_ns = self._longest_on_ns(source_mv, source_mv)
        return (source_mv * on_ns // self._inductance_nh >> 1) * on_ns // self.max_period_ns

    def efficiency_q8(self, cell_mv: int) -> int:
        """The share of a link's charge that arrives between equal cells, roughly, in 256ths."""
        peak_ma = cell_mv * self._longest_on_ns(cell_mv, cell_mv) // self._inductance_nh
        lost_mv = self._diode_mv >> 3 if self._synchronous else self._diode_mv
        lost_mv += peak_ma * (4 * self._loop_mohm + self._supply_mohm) // 3000
        return max((cell_mv << 8) // (cell_mv + lost_mv + 1) * self.delivers_permille // 1000, 64)

    def is_safe(self, command: Command, pack: Pack) -> bool:
        for link in range(self.channels):
            direction = command.patterns[2 * link]
            second = command.patterns[2 * link + 1]
            if not direction:
                if second:
                    return False
                continue
            source = link if direction == UP else link + 1
            sink = 2 * link + 1 - source
            if second == direction or not self.has_link(link):
                return False
            if not pack.may_give[source] or not pack.may_take[sink]:
                return False
            source_mv = pack.cell_uv[source] // 1000
            sink_mv = pack.cell_uv[sink] // 1000
            on_ns = command.on_ns[2 * link]
            if on_ns > self._longest_on_ns(source_mv, sink_mv):
                return False
            second_ns = command.on_ns[2 * link + 1]
            if second and second_ns > self._longest_second_ns(on_ns, source_mv, sink_mv):
                return False
        return True

    def expect_currents(self, command: Command, pack: Pack, elapsed_ms: int) -> None:
        balance_ma = pack.balance_ma
        balance_ma[0] = self.taken_ma[0] = 0
        for link in range(self.channels):
            balance_ma[link + 1] = self.taken_ma[link + 1] = 0
            if command.patterns[2 * link]:
                self._expect_link(link, command, pack)

    def drained_by(self, switch: int) -> int:
        return (switch + 1) >> 1

    def uses(self, switch: int) -> bool:
        direction = DOWN if switch & 1 else UP
        return self.request.patterns[switch & ~1] == direction and self.has_link(switch >> 1)

    def probe(self, switch: int, pack: Pack) -> int:
        self.move(switch >> 1, DOWN if switch & 1 else UP, pack)
        on_ns = self.request.on_ns[switch & ~1]
        peak_ma = pack.cell_uv[self.drained_by(switch)] // 1000 * on_ns // self._inductance_nh
        return (peak_ma >> 1) * on_ns // self.max_period_ns * self._leads_mohm

    def _expect_link(self, link: int, command: Command, pack: Pack) -> None:
        source = link if command.patterns[2 * link] == UP else link + 1
        sink = 2 * link + 1 - source
        on_ns = command.on_ns[2 * link]
        period_ns = command.period_ns
        inductance_nh = self._inductance_nh
        source_mv = pack.cell_uv[source] // 1000
        lossless_ma = source_mv * on_ns // inductance_nh

        # To first order in the resistances, a ramp loses half of its peak's drop, and its mean
        # a third. The cell and its leads see the mean current only, behind the board's capacitors.
        loop_mv = lossless_ma * self._loop_mohm // 1000
        supply_mv = (lossless_ma >> 1) * on_ns // period_ns * self._supply_mohm // 1000
        peak_ma = (source_mv - supply_mv - loop_mv // 2) * on_ns // inductance_nh
        ramp_ma = (source_mv - supply_mv - loop_mv // 3) * on_ns // inductance_nh >> 1
        diode_mv = self._diode_mv >> 3 if command.patterns[2 * link + 1] else self._diode_mv
        sink_mv = pack.cell_uv[sink] // 1000 + supply_mv
        off_ns = peak_ma * inductance_nh // (sink_mv + diode_mv + 2 * loop_mv // 3)

        # Switching and the core take their loss out of what arrives. Turning on is at no current.
        switched_nc = self._recovery_nc + self._fall_ns * peak_ma // 2000
        lost_mw = source_mv * switched_nc // period_ns + self._core_mw
        taken_ma = (peak_ma >> 1) * off_ns // period_ns - 1000 * lost_mw // sink_mv

        run_permille = command.run_permille
        pack.balance_ma[source] += ramp_ma * on_ns // period_ns * run_permille // 1000
        taken_ma = max(taken_ma, 0) * (run_permille * self.delivers_permille // 1000) // 1000
        pack.balance_ma[sink] -= taken_ma
        self.taken_ma[sink] += taken_ma

    def _longest_on_ns(self, source_mv: int, sink_mv: int) -> int:
        """Within the duty and the peak current, and short enough for the inductor to empty."""
        if source_mv <= 0 or sink_mv <= 0:
            return 0
        usable_ns = self.max_period_ns * _EMPTY_WITHIN_PCT // 100
        emptying_ns = usable_ns * (sink_mv >> 1) // ((source_mv + sink_mv + 1) >> 1)
        return min(self._on_ns, self._peak_mv_ns // source_mv, emptying_ns)

    def _longest_second_ns(self, on_ns: int, source_mv: int, sink_mv: int) -> int:
        # Resistance shortens the emptying, by R * t / L of it at most.
        lossy_ns = on_ns - on_ns * self._loop_mohm // 1000 * on_ns // self._inductance_nh
        emptying_ns = max(lossy_ns, 0) * source_mv // sink_mv
        return emptying_ns * _SYNCHRONOUS_PCT // 100 - self._dead_ns
