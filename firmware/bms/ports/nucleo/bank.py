"""A bank of gates behind buffers: plain pins select a pattern, and a timer enables it.

gate = (select AND TIM1's enable) OR (second select AND TIM8's enable)
"""

from bms.command import Command
from bms.compat import TYPE_CHECKING
from bms.config import Hardware
from bms.ports.bank_plan import BankPlan
from bms.ports.bank_timing import BankTiming
from bms.ports.nucleo.gates import SKEW_CLOCKS, Gates, timer_clock_hz
from bms.ports.nucleo.timer import MAX_TICKS
from bms.ports.timebase import MAX_RUN_US, Timebase, divide_up, whole_mhz, whole_periods

if TYPE_CHECKING:
    from typing import Any


class BankGates(Gates):
    def __init__(self, wiring: "dict[str, Any]", hardware: Hardware) -> None:
        names = wiring["pins"]
        second_names = wiring.get("second_pins", [])
        enables = wiring.get("enables", [])
        self._width = len(names)
        self._plan = plan = BankPlan(hardware, self._width, wiring["bits"])
        if len(enables) != (2 if second_names else 1):
            raise ValueError("a bank has one enable for each set of select pins")
        if (plan.max_period_ns or second_names) and len(second_names) != self._width:
            raise ValueError("a bank with two phases has a second select pin for each gate")

        clock_mhz = whole_mhz(timer_clock_hz())
        longest_ns = 1000 * MAX_RUN_US + plan.dead_ns
        divider = divide_up(longest_ns * clock_mhz, 1000 * (MAX_TICKS - 1))
        self._holding = Timebase(clock_mhz, divider)
        self._hold_gap_ticks = self._holding.at_least(plan.dead_ns)
        self._timing = BankTiming(plan, clock_mhz, 1, MAX_TICKS - 1, SKEW_CLOCKS, 1)
        super().__init__(enables[:1], enables[1:], names + second_names)

    def start(self, command: Command, run_us: int) -> None:
        plan = self._plan
        if self.busy() or not plan.load(command, run_us):
            return
        period_ns = command.period_ns
        if not (self._load_periods(period_ns, run_us) if period_ns else self._load_hold(run_us)):
            return
        for index in range(len(self._selects)):
            pattern = plan.first if index < self._width else plan.second
            self._selects[index].value(pattern >> index % self._width & 1)
        self._tim1.start()

    def _load_periods(self, period_ns: int, run_us: int) -> bool:
        periods = whole_periods(run_us, period_ns)
        if not periods:
            return False
        timing = self._timing
        timing.fit(period_ns, self._plan.on_ns)
        self._tim1.widths_ticks[0] = self._tim8.widths_ticks[0] = timing.on_ticks
        lead_ticks = timing.gap_ticks + timing.on_ticks
        self._tim1.load(timing.divider, timing.period_ticks, periods, lead_ticks)
        self._tim8.load(timing.divider, timing.period_ticks, periods, 0)
        return True

    def _load_hold(self, run_us: int) -> bool:
        held_ticks = self._holding.run_ticks(run_us)
        if not held_ticks:
            return False
        self._tim1.widths_ticks[0] = held_ticks
        if self._tim8.widths_ticks:
            self._tim8.widths_ticks[0] = 0
        self._tim1.load(self._holding.divider, self._hold_gap_ticks + held_ticks, 1, 0)
        self._tim8.load(self._holding.divider, self._hold_gap_ticks + held_ticks, 1, 0)
        return True
