"""A pack whose boards are on a CAN bus, with each other or with an inverter."""
