"""State of charge and health, from the current and the voltages. See docs/estimation.md."""
