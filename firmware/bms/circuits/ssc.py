"""A single switched capacitor (Añó Martínez 2023, Daowd et al. 2013), as one channel.

Gate k joins tap k to the even or the odd rail. The next two gates each close a pair of polarity
switches, the next bridges the precharge resistor, and the last connects a bleed resistor.
"""

from bms.circuits.capacitor_loop import CapacitorLoop, scaled
from bms.circuits.circuit import Circuit
from bms.command import Command
from bms.compat import const
from bms.config import Hardware, Settings
from bms.fixed import PPM
from bms.pack import Pack
from bms.sample import MISSING

_MIN_DIFFERENCE_UV = const(500)  # under this, which way charge would flow is a guess


class SwitchedCapacitor(Circuit):
    phases = 2

    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        cells = hardware.cells
        self._direct = 1 << (cells + 3)
        self._bleed = 1 << (cells + 4)
        # A cell is reached through its two taps and the polarity that suits its rails.
        self._reaching = [3 << cell | 1 << (cells + 1 + cell % 2) for cell in range(cells)]
        self._cell_of = {
            pattern | extra: cell
            for cell, pattern in enumerate(self._reaching)
            for extra in (0, self._direct, self._bleed)
        }
        super().__init__(hardware, 1, set(self._cell_of))

        parts = hardware.parts
        self._last = self.phases - 1  # the slot of the second cell's phase
        self._period_ns = parts["period_ns"]
        self._on_ns = parts["on_ns"]
        self._between_ns = self.phases * hardware.dead_ns + parts.get("boost_ns", 0)
        self.min_pulse_ns = self.shortest_on_ns = parts["min_pulse_ns"]
        self.min_period_ns = max(parts["min_period_ns"], 2 * self.min_pulse_ns + self._between_ns)
        self.max_period_ns = parts["max_period_ns"]
        self._capacitance_uf = parts["capacitance_uf"]
        self._max_step_mv = parts["peak_ma"] * parts["loop_uohm"] // PPM
        loop_uohm = parts["loop_uohm"] + settings.r0_uohm
        self._limited_mohm = loop_uohm // 1000 + parts["precharge_mohm"]
        self._bleed_mohm = loop_uohm // 1000 + parts["bleed_mohm"]
        self._direct_loop = CapacitorLoop(self._capacitance_uf, loop_uohm)
        self._limited_loop = CapacitorLoop(self._capacitance_uf, self._limited_mohm * 1000)
        # R * C with the precharge resistor bridged, and through it. Neither is given over 1 s.
        self.time_constant_ns = self._direct_loop.time_constant_ns
        self.limited_time_constant_ns = self._limited_loop.time_constant_ns
        self.widest_direct_uv = 1000 * min(self._max_step_mv, 20_000) + 999

    def shuttle(self, high: int, low: int, pack: Pack, period_ns: int = 0, on_ns: int = 0) -> bool:
        """Moves charge from one cell to another, precharging first if need be.

        Each cell has `on_ns` of each period. See `fit_period_ns` and `fit_on_ns` for both.
        Returns False, and asks for nothing, if the voltages would move it the other way.
        """
        if pack.cell_uv[high] - pack.cell_uv[low] < _MIN_DIFFERENCE_UV:
            return False
        request = self.request
        direct = self._direct if self._within_inrush(high, low, pack) else 0
        request.patterns[0] = self._reaching[high] | direct
        gap_mv = (pack.cell_uv[high] - pack.cell_uv[low]) // 1000
        # Precharge draws on the high cell alone. A wide gap is shuttled through the resistor.
        if direct or gap_mv > self._max_step_mv >> 1 or pack.capacitor_mv <= MISSING:
            request.patterns[self._last] = self._reaching[low] | direct
            request.period_ns = period_ns = self.fit_period_ns(period_ns)
            request.on_ns[0] = request.on_ns[self._last] = self.fit_on_ns(period_ns, on_ns)
        return True

    def precharge(self, cell: int) -> None:
        """Holds the capacitor on one cell, through the resistor. The cell must be free to give."""
        self.request.patterns[0] = self._reaching[cell]

    def fit_period_ns(self, period_ns: int) -> int:
        """The nearest period in the board's range. 0 is its nominal one."""
        return max(self.min_period_ns, min(period_ns or self._period_ns, self.max_period_ns))

    def fit_on_ns(self, period_ns: int, on_ns: int) -> int:
        """The nearest pulse that a fitted period has room for. 0 is the nominal duty."""
        if not on_ns:
            nominal = period_ns == self._period_ns
            on_ns = self._on_ns if nominal else scaled(period_ns, self._on_ns, self._period_ns)
        return max(self.shortest_on_ns, min(on_ns, (period_ns - self._between_ns) >> 1))

    def mean_ua(self, gap_uv: int, period_ns: int = 0, on_ns: int = 0) -> int:
        """What `shuttle` moves between cells this far apart, while the gates run."""
        return self._loop_for(gap_uv, period_ns, on_ns).mean_ua(gap_uv)

    def peak_ma(self, gap_uv: int, period_ns: int = 0, on_ns: int = 0) -> int:
        """As each phase of the steady cycle begins. The first few may reach twice this."""
        return self._loop_for(gap_uv, period_ns, on_ns).peak_ma(gap_uv)

    def bleed(self, cell: int) -> None:
        self.request.patterns[0] = self._reaching[cell] | self._bleed

    def is_steady(self) -> bool:
        held = self.request.patterns[0] and not self.request.period_ns
        return super().is_steady() and not held  # precharge is over in a few ticks

    def is_safe(self, command: Command, pack: Pack) -> bool:
        first = command.patterns[0]
        second = command.patterns[self._last] or first
        if not first or (first ^ second) & self._direct:
            return False
        if command.period_ns and (first | second) & self._bleed:
            return False
        if command.on_ns[0] != command.on_ns[self._last]:
            return False  # the ports time both phases alike
        source = self._cell_of[first]
        sink = self._cell_of[second]
        if pack.cell_uv[source] < pack.cell_uv[sink]:
            source, sink = sink, source
        if not pack.may_give[source] or (sink != source and not pack.may_take[sink]):
            return False
        return not first & self._direct or self._within_inrush(source, sink, pack)

    def expect_currents(self, command: Command, pack: Pack, elapsed_ms: int) -> None:
        balance_ma = pack.balance_ma
        for cell in range(pack.cells):
            balance_ma[cell] = 0
        first = command.patterns[0]
        second = command.patterns[self._last]
        if first and second:
            source = self._cell_of[first]
            sink = self._cell_of[second]
            if pack.cell_uv[source] < pack.cell_uv[sink]:
                source, sink = sink, source
            loop = self._direct_loop if first & self._direct else self._limited_loop
            loop.set_timing(command.period_ns, command.on_ns[0])
            ua = loop.mean_ua(pack.cell_uv[source] - pack.cell_uv[sink])
            ma = (scaled(ua, command.run_permille, 1000) + 500) // 1000
            balance_ma[source] += ma
            balance_ma[sink] -= ma
        elif first and pack.capacitor_mv > MISSING:
            source = self._cell_of[first]
            gap_mv = max(pack.cell_uv[source] // 1000 - pack.capacitor_mv, 0)
            initial_ma = gap_mv * command.run_permille // self._limited_mohm
            filling_ma = self._capacitance_uf // 1000 * (gap_mv >> 3) // max(elapsed_ms >> 3, 1)
            balance_ma[source] = min(initial_ma, filling_ma)
        if first & self._bleed:
            source = self._cell_of[first]
            mean_uv = pack.cell_uv[source] // 1000 * command.run_permille
            balance_ma[source] += mean_uv // self._bleed_mohm

    def uses(self, switch: int) -> bool:
        """A switch here is the whole way to one cell."""
        patterns = self.request.patterns
        cell_of = self._cell_of
        return cell_of.get(patterns[0]) == switch or cell_of.get(patterns[self._last]) == switch

    def probe(self, switch: int, pack: Pack) -> int:
        # Between cells that are nearly level, the shuttle's own current is too small to see.
        self.bleed(switch)
        bleed_ma = pack.cell_uv[switch] // self._bleed_mohm
        # A capacitor that is above the cell feeds the resistor too, and may hide a small bleed.
        above_mv = max(pack.capacitor_mv - pack.cell_uv[switch] // 1000, 0)
        hidden = 2000 * above_mv // self._limited_mohm > bleed_ma
        return 0 if hidden else bleed_ma * self._leads_mohm

    def _within_inrush(self, high: int, low: int, pack: Pack) -> bool:
        """Would the current stay within its rating with the precharge resistor bridged?"""
        capacitor_mv = pack.capacitor_mv
        if capacitor_mv <= MISSING:
            return False
        top_mv = max(pack.cell_uv[high] // 1000, capacitor_mv)
        bottom_mv = min(pack.cell_uv[low] // 1000, capacitor_mv)
        return top_mv - bottom_mv <= self._max_step_mv

    def _loop_for(self, gap_uv: int, period_ns: int, on_ns: int) -> CapacitorLoop:
        loop = self._direct_loop if gap_uv <= self.widest_direct_uv else self._limited_loop
        period_ns = self.fit_period_ns(period_ns)
        loop.set_timing(period_ns, self.fit_on_ns(period_ns, on_ns))
        return loop
