"""Scores the estimator, and writes the figures of docs/estimation.md."""
