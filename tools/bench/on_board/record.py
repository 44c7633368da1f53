"""Runs in MicroPython: the image over stand-in chips, with all that it reads from them taped.

The pack is out of balance, and rests for long enough that a matrix joins its cells.
"""

import json
import sys
from array import array

from standin import buses, clock, machine
from standin.board import Board
from standin.signals import Signals

from bms.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

REST_TICKS = 700
LOAD_TICKS = 200

results = array("i")
read_bytes = bytearray()


def taped(function: "Any", name: str) -> "Any":
    def call(*arguments: "Any") -> "Any":
        result = function(*arguments)
        if name.endswith("into"):
            read_bytes.extend(next(each for each in arguments if isinstance(each, bytearray)))
        elif name != "write":
            results.append(result)
        return result

    return call


def tap(owner: "Any", *names: str) -> "Any":
    """A class whose objects stand in front of the owner's, and tape these methods."""

    class Tapped:
        def __init__(self, *arguments: "Any", **options: "Any") -> None:
            inner = owner(*arguments, **options) if callable(owner) else owner
            for name in names:
                setattr(self, name, taped(getattr(inner, name), name))

    return Tapped


def main() -> None:
    with open("bench.json") as file:
        setup = json.load(file)
    board = Board(setup["board"])
    signals = Signals(setup["board"]["cells"])
    signals.cell_v = setup["cell_v"]
    signals.pack_v = signals.terminal_v = sum(signals.cell_v)
    signals.capacitor_v = signals.cell_v[0]
    signals.bend_v = [-0.05] * len(signals.cell_v)
    board.attach_pack(signals)

    stand_in: Any = machine
    stand_in.SPI = tap(buses.SPI, "write", "readinto")
    stand_in.I2C = tap(buses.I2C, "writeto", "readfrom_into", "readfrom_mem_into")
    stand_in.ADC = tap(buses.ADC, "read_u16")
    time = sys.modules["time"] = tap(clock, "ticks_ms", "ticks_us")()
    for name in ("sleep_ms", "sleep_us", "ticks_add", "ticks_diff"):
        setattr(time, name, getattr(clock, name))
    for name in [name for name in sys.modules if name.startswith("bms")]:
        del sys.modules[name]
    sys.path[:] = [""]

    from start_loop import start_loop

    loop = start_loop(".")
    controller, sensors = loop.bms.controller, loop.bms.sensors
    command, probe = controller.interlock.command, sensors.probe
    plan_probe, expected_uv = controller.circuit.probe, [0]

    def noted_plan(switch: int, pack: "Any") -> int:
        expected_uv[0] = plan_probe(switch, pack)
        return expected_uv[0]

    def healthy_probe(cell: int, sample: "Any") -> None:
        signals.gates_running = expected_uv[0] > 0
        probe(cell, sample)
        signals.gates_running = False

    controller.circuit.probe, sensors.probe = noted_plan, healthy_probe
    waits_us, running = [], 0
    for tick in range(REST_TICKS + LOAD_TICKS):
        if tick >= REST_TICKS:
            signals.terminal_v = signals.pack_v if command.contactors else 0
            signals.current_a = (-1) ** tick * 110 if command.contactors == 3 else 0
        started_us = clock.now_us()
        loop.tick()
        waits_us.append(clock.now_us() - started_us)
        running += command.run_permille > 0
        loop.serve()
    for name, data in (("results.bin", bytes(results)), ("bytes.bin", read_bytes)):
        with open(name, "wb") as tape:
            tape.write(data)
    print(json.dumps({"waits_us": waits_us, "running_ticks": running}))


main()
