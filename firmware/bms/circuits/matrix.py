"""A switch matrix (Villalba Arevalo 2021), with the resistance that real parts need.

Each cell has a channel of one gate, which joins its positive pole to the positive bus through a
limiting resistor. One more channel puts a test load across the buses. The string switches carry
the pack current:

- string[0], bit k: the link from cell k to the one above. The top cell has none, and its bit
  closes a jumper past it, since the positive bus cannot carry the pack current.
- string[1], bit k: cell k's negative pole to the negative bus.
"""

from bms.circuits.circuit import Circuit
from bms.command import Command
from bms.config import Hardware, Settings
from bms.fixed import part_of
from bms.pack import Pack
from bms.sample import MISSING


class Matrix(Circuit):
    def __init__(self, hardware: Hardware, settings: Settings) -> None:
        cells = hardware.cells
        super().__init__(hardware, cells + 1, {1})
        self.switches = 2 * cells  # each is probed on, and off
        top = cells - 1
        links = (1 << top) - 1
        self._series = [links, 0]
        self._parallel = [0, (1 << cells) - 1]
        self._bypassing = [[links & ~(1 << cell), 3 << cell] for cell in range(top)]
        self._bypassing.append([links >> 1 | 1 << top, 0])
        # Of two cells, one bypassed is the same state as both in parallel.
        self._may_bypass = cells > 2
        self.conducting_strings = [self._series] + (self._bypassing if self._may_bypass else [])
        self.strings = self.conducting_strings + [self._parallel, [0, 0]]

        parts = hardware.parts
        self._branch_mohm = (parts["branch_uohm"] + settings.r0_uohm) // 1000
        self.max_gap_uv = parts["peak_ma"] * (parts["branch_uohm"] // 1000)
        self._break_ma = parts["break_ma"]
        self._min_load_mv = parts["min_load_mv"]
        self._load_sensed_mv = parts["load_sensed_mv"] // settings.modules
        self._test_load_mohm = parts["test_load_mohm"]

    def join(self, cell: int) -> None:
        """Puts a cell in parallel with the others that are joined. The contactors open for it."""
        self._ask_for(self._parallel)
        self.request.patterns[cell] = 1

    def bypass(self, cell: int) -> None:
        self._ask_for(self._bypassing[cell])

    def bypass_margin_mv(self, cell: int, pack: Pack) -> int:
        """How far above the load's lowest voltage the pack would stay without this cell."""
        if pack.total_mv <= MISSING or pack.keep_whole or not self._may_bypass:
            return -1
        return pack.total_mv - pack.cell_uv[cell] // 1000 - self._min_load_mv

    def terminals_wanted(self, pack: Pack) -> bool:
        """Is a load or a charger waiting outside the open contactors?

        A weak pull-up holds idle terminals up. A load pulls them down, and a charger lifts them
        above the pack. With no reading, assume that one is.
        """
        return pack.terminal_mv < self._load_sensed_mv or pack.charger_waits()

    def is_steady(self) -> bool:
        return False  # a load may be waiting at the terminals

    def may_rewire(self, pack: Pack) -> bool:
        # Protection may be overlooking a bypassed cell's fault. It stops before the cell returns.
        if pack.string_conducts and _bypassed_is_faulted(pack):
            return False
        return -self._break_ma <= pack.current_ma <= self._break_ma

    def is_safe(self, command: Command, pack: Pack) -> bool:
        if command.string != self._parallel:
            return False
        lowest_uv = 1 << 29
        highest_uv = 0
        for cell in range(pack.cells):
            if command.patterns[cell]:
                if not pack.may_give[cell] and not pack.may_take[cell]:
                    return False
                lowest_uv = min(lowest_uv, pack.cell_uv[cell])
                highest_uv = max(highest_uv, pack.cell_uv[cell])
        bus_uv = self._bus_uv(command, pack)
        for cell in range(pack.cells):
            allowed = pack.may_give if pack.cell_uv[cell] > bus_uv else pack.may_take
            if command.patterns[cell] and not allowed[cell]:
                return False
        return highest_uv - lowest_uv <= self.max_gap_uv

    def expect_currents(self, command: Command, pack: Pack, elapsed_ms: int) -> None:
        bypassing = self._may_bypass and command.string in self._bypassing
        pack.bypassed = self._bypassing.index(command.string) if bypassing else -1
        changing = not command.contactors and command.string != self.request.string
        if changing and _bypassed_is_faulted(pack):
            pack.string_conducts = False
        bus_uv = self._bus_uv(command, pack)
        for cell in range(pack.cells):
            gap_uv = pack.cell_uv[cell] - bus_uv if command.patterns[cell] else 0
            tenths_ma = 10 * gap_uv // self._branch_mohm
            pack.balance_ma[cell] = (tenths_ma * command.run_permille + 5000) // 10_000

    def drained_by(self, switch: int) -> int:
        return switch >> 1

    def uses(self, switch: int) -> bool:
        return any(self.request.patterns) if switch & 1 else self.request.patterns[switch >> 1] != 0

    def probe(self, switch: int, pack: Pack) -> int:
        cell = switch >> 1
        self.request.patterns[pack.cells] = 1
        drop_uv = (
            pack.cell_uv[cell] // (self._branch_mohm + self._test_load_mohm) * self._leads_mohm
        )
        if switch & 1:
            return -drop_uv
        self.join(cell)
        return drop_uv

    def _ask_for(self, string: list[int]) -> None:
        self.request.string[0] = string[0]
        self.request.string[1] = string[1]

    def _bus_uv(self, command: Command, pack: Pack) -> int:
        total_uv = 0
        joined = 0
        for cell in range(pack.cells):
            if command.patterns[cell]:
                total_uv += pack.cell_uv[cell]
                joined += 1
        if not joined:
            return 0
        mean_uv = total_uv // joined
        if not command.patterns[pack.cells]:
            return mean_uv
        load_mohm = joined * self._test_load_mohm
        return part_of(mean_uv, load_mohm, load_mohm + self._branch_mohm)


def _bypassed_is_faulted(pack: Pack) -> bool:
    cell = pack.bypassed
    return cell >= 0 and not (pack.may_give[cell] and pack.may_take[cell])
