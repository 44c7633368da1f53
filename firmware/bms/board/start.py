"""From main.py to the loop, and back to a safe board however the loop ends."""

import json

import machine

from bms.board.bms import Bms
from bms.board.loop import Loop
from bms.board.outputs import Outputs
from bms.clock import sleep_ms
from bms.compat import const
from bms.config import Hardware

_WAY_IN_MS = const(5000)


def start() -> None:
    with open("board.json") as file:
        image = json.load(file)
    wiring = image["wiring"]
    port = __import__("bms.ports." + wiring["port"], None, None, ("pin",))

    jumper = machine.Pin(port.pin(wiring["jumper"]), machine.Pin.IN, machine.Pin.PULL_UP)
    sleep_ms(1)
    if not jumper.value():
        print("Equicell is not running: the maintenance jumper is fitted.")
        return
    crashed = port.reset_by_watchdog()
    if crashed:
        # Every output is off and Ctrl-C still works, so crashing firmware can be replaced.
        sleep_ms(_WAY_IN_MS)

    hardware = Hardware(image["hardware"])
    outputs = Outputs(port, wiring, hardware)
    usb = port.Usb()
    bms = None
    try:
        bms = Bms(port, wiring, hardware, outputs)
        bms.state.log("watchdog_reset" if crashed else "boot")
        loop = Loop(bms, usb, image)
        del image, wiring  # this function never returns, so it would hold them
        loop.run()
    finally:
        outputs.shut_down()
        usb.close()
        if bms and bms.can:
            bms.can.close()
