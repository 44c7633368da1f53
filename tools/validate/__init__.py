"""Runs every published case, and writes docs/validation.md."""
