"""Readings from the firmware in the twin: what it sees and believes, not the pack's true state."""

import math
import time
from typing import Any

from bms.command import Command
from bms.faults import named
from bms.sample import Sample
from bms.status import Status
from equicell.device.readings import make_reading
from equicell.experiment import load_experiment
from equicell.monitor.watch import Watch
from equicell.simulation import Simulation
from equicell.targets import Target
from equicell.targets.local import Local
from equicell.trace import Trace


class TwinFeed:
    old_after_s = math.inf  # nothing happens to the twin between its steps

    def __init__(self, scenario: str, speed: float) -> None:
        self._experiment = experiment = load_experiment(scenario)
        self._speed = speed
        self.cells = experiment.board.cells
        self.title = f"twin at {speed:g}×: {experiment.name}"

    def run(self, watch: Watch) -> None:
        target = _Watched(Local(self._experiment.firmware_values()), watch, self._speed)
        Simulation(self._experiment, target).run(Trace(self.cells, None))


class _Watched:
    """A target that keeps to the clock, and reports each tick as a board would."""

    def __init__(self, target: Target, watch: Watch, speed: float) -> None:
        self._target = target
        self._watch = watch
        self._speed = speed
        self._started_s = time.monotonic()
        self._time_ms = 0
        self.fault_changes = 0

    def tick(self, sample: Sample, elapsed_ms: int) -> Command:
        self._time_ms += elapsed_ms
        time_s = self._time_ms / 1000
        self._watch.wait_until(self._started_s + time_s / self._speed)
        command = self._target.tick(sample, elapsed_ms)
        self.fault_changes = self._target.fault_changes
        status = self.status()
        live = {
            "boot": 1,
            "uptime_s": int(time_s),
            "injecting": False,
            "configured": True,
            "sample": sample.to_words(),
            "status": status.to_words(),
            "health": self.health(),
            "faults": named(status.faults),
            "contactors": command.contactors,
        }
        self._watch.take(time_s, make_reading(live))
        return command

    def trade(self, words: list[int]) -> list[int]:
        return self._target.trade(words)

    def restart(self) -> None:
        self._target.restart()

    def status(self) -> Status:
        return self._target.status()

    def health(self) -> dict[str, Any]:
        return self._target.health()
