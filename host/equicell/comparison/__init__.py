"""One scenario across circuits and rules."""
