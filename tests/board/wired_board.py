"""Runs in MicroPython, on a virtual clock: boots the image, and trades pins for signals each tick.

One line of JSON goes out for each tick, and one comes back. See wired_rig.py for the other end.
"""

import json
import sys

from standin import clock, hardware, machine
from standin.board import Board, pin_id
from standin.signals import Signals

stdin = sys.stdin


def trade(message):
    print(json.dumps(message))
    line = stdin.readline()
    if not line:
        sys.exit()
    return json.loads(line)


class LiveSignals(Signals):
    """The bend depends on what the gates are doing, so it is fetched when a chip looks."""

    def __init__(self, cells, rig):
        self._rig = rig
        super().__init__(cells)

    @property
    def gates_running(self):
        now_ns = 1000 * clock.now_us()
        return any(burst.start_ns <= now_ns < burst.end_ns for burst in hardware.bursts())

    @gates_running.setter
    def gates_running(self, _):
        pass

    @property
    def bend_v(self):
        return self._rig.reply()["bend_v"]

    @bend_v.setter
    def bend_v(self, _):
        pass


class Rig:
    def __init__(self, setup):
        self.board = Board(setup["board"])
        self.outputs = setup["outputs"]
        self.signals = LiveSignals(setup["board"]["cells"], self)
        self.board.attach_pack(self.signals)
        self.take(setup)
        self.fetched = None
        self.reported_ns = 0
        self.edges = []
        self.writes = []
        for name in self.outputs:
            hardware.watch(pin_id(name), self.edge_of(name))

    def edge_of(self, name):
        return lambda level: self.edges.append([clock.now_us(), name, level or 0])

    def take(self, reply):
        for name, value in reply["signals"].items():
            setattr(self.signals, name, set(value) if name == "open_taps" else value)

    def report(self, event):
        bursts = [b for b in hardware.bursts() if b.start_ns > self.reported_ns]
        self.reported_ns = max([self.reported_ns] + [b.start_ns for b in bursts])
        edges, self.edges = self.edges, []
        writes, self.writes = self.writes, []
        monitor = self.board.monitor
        return {
            "event": event,
            "now_us": clock.now_us(),
            "high": [name for name in self.outputs if hardware.level(pin_id(name))],
            "bleeding": monitor.bleeding() if monitor else [],
            "bursts": [[b.start_ns, b.end_ns, b.period_ns, b.pulses] for b in bursts],
            "gates_until_ns": max([0] + [b.end_ns for b in hardware.bursts()]),
            "edges": edges,
            "writes": writes,
        }

    def reply(self):
        if self.fetched is None:
            self.fetched = trade(self.report("tick"))
        return self.fetched

    def end_tick(self):
        clock.sleep_us(200)  # for PIO to take up its order
        reply = self.reply()
        self.fetched = None
        self.take(reply)
        order = reply.get("order")
        if order == "faults":
            trade({"event": "faults", "faults": self.faults()})
        elif order:
            clock.sleep_us(reply["after_us"])
            self.misbehave(order)

    def faults(self):
        faults = sys.modules["bms.core"].FAULTS
        return [[faults[row].kind, cell] for row, cell in self.bms.controller.protection.active()]

    def misbehave(self, order):
        if order == "restart":
            self.bms.restart_controller()
            return
        if order == "stall":
            return
        if order == "hang":
            while True:
                clock.sleep_ms(100)
                trade(self.report("hanging"))
        if order == "bare_soft_reset":  # as if no `finally` ran
            hardware.soft_reset()
            self.board.boot(("boot.py",))
            trade(self.report("ended"))
        raise {"exception": RuntimeError, "interrupt": KeyboardInterrupt, "exit": SystemExit}[order]

    def spy(self):
        """Hooks that only look: the end of each tick, the controller, and each stored write."""
        rig = self
        feed = machine.WDT.feed

        def fed(watchdog):
            feed(watchdog)
            if watchdog is rig.watchdog:
                rig.end_tick()
            elif "bms.core" in sys.modules:
                rig.watchdog = watchdog
                rig.spy_on_firmware()

        self.watchdog = None
        machine.WDT.feed = fed

    def spy_on_firmware(self):
        rig = self
        bms_class = sys.modules["bms.core"].Bms
        record_class = sys.modules["bms.core"].Record
        tick, save = bms_class.tick, record_class.save

        def ticked(bms, *arguments):
            rig.bms = bms
            tick(bms, *arguments)

        def saved(record, value):
            monitor = rig.board.monitor
            driven = rig.signals.gates_running or bool(monitor and any(monitor.bleeding()))
            high = [name for name in rig.outputs if hardware.level(pin_id(name))]
            rig.writes.append({"gates_driven": driven, "high": high})
            clock.sleep_ms(400)  # the slowest flash erase
            save(record, value)

        bms_class.tick, record_class.save = ticked, saved


def main():
    setup = json.loads(stdin.readline())
    clock.reset(setup["start_us"])
    rig = Rig(setup)
    for offset, data in setup["fram"]:
        rig.board.fram[offset : offset + len(data)] = bytes(data)
    rig.spy()
    while True:
        try:
            try:
                rig.board.boot()
            except SystemExit:
                hardware.soft_reset()
                rig.board.boot(("boot.py",))
            except (RuntimeError, KeyboardInterrupt):
                pass
            trade(rig.report("ended"))
            clock.sleep_ms(10_000)
        except hardware.Reset:
            rig.fetched = None
            trade(rig.report("reset"))


main()
