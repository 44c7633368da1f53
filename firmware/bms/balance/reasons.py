"""Why the balancer acts or waits. The numbers cross the link, so they never change."""

from bms.compat import const

STARTING = const(0)
OFF = const(1)
LEVEL = const(2)
UNSURE = const(3)
MOVING = const(4)
BLEEDING = const(5)
BYPASSING = const(6)
CELLS_UNAVAILABLE = const(7)
VOLTAGES_DISAGREE = const(8)
WAITING_FOR_REST = const(9)
REFUSED = const(10)
HELD_OFF = const(11)
MEASURING = const(12)
WAITING_FOR_CHARGE = const(13)
TOPPING_UP = const(14)
NOT_NOW = const(15)
UNCONTROLLED = const(16)
