"""The loop that joins the twin to the firmware."""

import hashlib
import struct
import time
from collections.abc import Callable
from dataclasses import replace

from bms.command import DISCHARGE, PRECHARGE, Command
from bms.faults import named
from equicell.experiment import Experiment
from equicell.health import make_health
from equicell.phrases import reason_text
from equicell.result import BALANCED_SPREAD_PCT, FaultLog, Result
from equicell.targets import Target
from equicell.trace import Trace, estimates_pct, uncertainties_pct
from equicell.true_health import true_health, usable_ah
from equicell.twin.cells import Cells
from equicell.twin.cycler import Cycler
from equicell.twin.faults import Faults
from equicell.twin.plant import Demand, Plant
from equicell.twin.sensors import Sensors

_BOARD_TICK = Demand(100)
_MAX_POWER_UP_TICKS = 50
_DEFAULT_TRACE_ROWS = 20_000
_DEFAULT_TRACE_CELL_ROWS = 320_000  # so a large pack gets fewer
_PROGRESS_EVERY_STEPS = 20

Progress = Callable[[float, float], None]  # the share that is done, and the simulated seconds


class Simulation:
    def __init__(self, experiment: Experiment, target: Target) -> None:
        scenario = experiment.scenario
        pack = scenario.pack
        cells = Cells(
            experiment.cell,
            experiment.capacity_ah,
            pack.soc_pct,
            capacity_scale=pack.capacity_scale,
            resistance_scale=pack.resistance_scale,
            self_discharge_scale=pack.self_discharge_scale,
            ocv_change_mv=pack.ocv_change_mv,
            ambient_c=pack.ambient_c,
        )
        self.plant = Plant(experiment.board, cells, scenario.load)
        self.sensors = Sensors(experiment.board, scenario.sensors, scenario.seed)
        limit_c = experiment.cell.limits.max_temperature_c
        self._injected = Faults(scenario.fault, experiment.board, self.plant, limit_c)
        self._experiment = experiment
        self._target = target
        self._cycler = Cycler(
            experiment.program, round(1000 * scenario.step_s), scenario.charger.follows_requests
        )
        rows = min(_DEFAULT_TRACE_ROWS, _DEFAULT_TRACE_CELL_ROWS // experiment.board.cells)
        every_s = scenario.trace_every_s or experiment.program.expected_s / rows
        self._trace_every_ms = round(1000 * every_s)

        self._time_ms = 0
        self._elapsed_ms = 0
        self._closed = 0
        self._steps = 0
        self._decisions = hashlib.sha256()
        self._words: list[int] = []
        self._packed = b""
        self._fault_changes = 0
        self._faults = FaultLog()
        self._shorts = 0
        self._first_short: str | None = None
        self._usable_start_ah = usable_ah(cells, experiment.board.strings)
        self._spread_start_pct = max(pack.soc_pct) - min(pack.soc_pct)
        self._balanced_after_s = 0.0 if self._spread_start_pct <= BALANCED_SPREAD_PCT else None
        self._to_level = None if self._balanced_after_s is None else (0.0, 0.0)  # Wh lost, Ah moved

    def run(self, trace: Trace, progress: Progress | None = None) -> Result:
        started = time.perf_counter()
        plant = self.plant
        cycler = self._cycler
        expected_s = cycler.program.expected_s
        self._power_up()
        next_row_ms = 0
        for demand in cycler.demands(plant):
            command, words = self._decide(demand)
            if self._time_ms >= next_row_ms:
                trace.record(self._time_ms / 1000, plant, self._target.status())
                next_row_ms = self._time_ms + self._trace_every_ms
            self._step(command, words, demand)
            self._steps += 1
            if self._balanced_after_s is None and self._spread_pct() <= BALANCED_SPREAD_PCT:
                self._balanced_after_s = self._time_ms / 1000
                ledger = plant.ledger
                self._to_level = ledger.balancer_loss_j / 3600, float(ledger.given_as.sum()) / 3600
            if progress and self._steps % _PROGRESS_EVERY_STEPS == 0:
                progress(cycler.done_s / expected_s, self._time_ms / 1000)
        self._decide(_BOARD_TICK)  # so that the firmware has counted the last step too
        trace.record(self._time_ms / 1000, plant, self._target.status())
        return self._result(time.perf_counter() - started)

    def _step(self, command: Command, words: list[int], demand: Demand) -> None:
        """A probe or a contactor's change lasts one tick of a board, however long the step."""
        while demand.duration_ms > _BOARD_TICK.duration_ms and (
            command.probe or command.contactors & PRECHARGE or command.contactors != self._closed
        ):
            self._carry_out(command, words, replace(demand, duration_ms=_BOARD_TICK.duration_ms))
            self._time_ms += _BOARD_TICK.duration_ms
            demand = replace(demand, duration_ms=demand.duration_ms - _BOARD_TICK.duration_ms)
            command, words = self._decide(demand)
        self._carry_out(command, words, demand)
        self._time_ms += demand.duration_ms

    def _power_up(self) -> None:
        """The board starts, at its own 10 Hz, before the scenario's clock does."""
        for _ in range(_MAX_POWER_UP_TICKS):
            command, words = self._decide(_BOARD_TICK)
            self._carry_out(command, words, _BOARD_TICK)
            if command.contactors & DISCHARGE:
                break

    def _decide(self, upcoming: Demand) -> tuple[Command, list[int]]:
        self._injected.damage(self._time_ms / 1000)
        sample = self.sensors.read(self.plant, upcoming)
        self._injected.distort(sample)
        command = self._target.tick(sample, self._elapsed_ms)
        words = command.to_words()
        if words != self._words:
            self._words, self._packed = words, struct.pack(f"<{len(words)}i", *words)
        self._decisions.update(self._packed)
        if self._target.fault_changes != self._fault_changes:
            self._fault_changes = self._target.fault_changes
            self._faults.note(self._time_ms / 1000, named(self._target.status().faults))
        return command, words

    def _carry_out(self, command: Command, words: list[int], demand: Demand) -> None:
        self.plant.step(command, words, demand)
        self._elapsed_ms = demand.duration_ms
        self._closed = command.contactors
        short = self.plant.balancer.short
        if short:
            self._shorts += 1
            self._first_short = self._first_short or f"{short}, at {self._time_ms / 1000:g} s"

    def _spread_pct(self) -> float:
        soc: list[float] = self.plant.cells.soc.tolist()
        return 100 * (max(soc) - min(soc))

    def _result(self, wall_s: float) -> Result:
        plant = self.plant
        ledger = plant.ledger
        status = self._target.status()
        truth = true_health(self._experiment, plant.cells)
        return Result(
            soc_pct=(100 * plant.cells.soc).tolist(),
            soc_estimate_pct=estimates_pct(status),
            soc_uncertainty_pct=uncertainties_pct(status),
            spread_start_pct=self._spread_start_pct,
            spread_end_pct=self._spread_pct(),
            balanced_after_s=self._balanced_after_s,
            loss_to_level_wh=self._to_level[0] if self._to_level else None,
            moved_to_level_ah=self._to_level[1] if self._to_level else None,
            usable_start_ah=self._usable_start_ah,
            usable_end_ah=truth.usable_ah,
            health=make_health(self._target.health()),
            true_health=truth,
            balancer_state=reason_text(status.reason),
            moved_ah=float(ledger.given_as.sum()) / 3600,
            moved_wh=ledger.moved_j / 3600,
            given_ah=(ledger.given_as / 3600).tolist(),
            flows_ah=(ledger.flows_as() / 3600).tolist(),
            loss_wh=ledger.balancer_loss_j / 3600,
            supplied_wh=ledger.supplied_j / 3600,
            peak_a=ledger.peak_a,
            losses_wh={name: joules / 3600 for name, joules in ledger.losses_j().items()},
            unaccounted_wh=ledger.unaccounted_j(plant.stored_j()) / 3600,
            shorts=self._shorts,
            first_short=self._first_short,
            faults=self._faults.events,
            step_outcomes=list(self._cycler.outcomes.values()),
            decisions_sha256=self._decisions.hexdigest(),
            steps=self._steps,
            simulated_s=self._time_ms / 1000,
            wall_s=wall_s,
        )
