"""The firmware in this process, on CPython."""

from bisect import bisect
from typing import Any

from bms import fixed
from bms.command import Command
from bms.config import Hardware, Settings
from bms.controller import Controller
from bms.estimation import curves
from bms.network.trade import trade
from bms.sample import Sample
from bms.status import Status

# MicroPython has no `bisect`, so the firmware has its own. This one finds the same, sooner.
for _module in (fixed, curves):
    vars(_module)["bisect"] = bisect


class Local:
    def __init__(self, firmware_values: dict[str, Any]) -> None:
        self._values = firmware_values
        self.restart()

    def restart(self) -> None:
        values = self._values
        self.controller = Controller(Hardware(values["hardware"]), Settings(values["settings"]))
        self.fault_changes = 0

    def tick(self, sample: Sample, elapsed_ms: int) -> Command:
        command = self.controller.tick(sample, elapsed_ms)
        self.fault_changes = self.controller.protection.changes
        return command

    def status(self) -> Status:
        return self.controller.status()

    def health(self) -> dict[str, Any]:
        return self.controller.health()

    def trade(self, words: list[int]) -> list[int]:
        assert self.controller.network
        return trade(self.controller.network, words)
