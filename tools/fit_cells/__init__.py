"""Fits the built-in cell files to public laboratory data. See docs/cells.md."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are too small for threads
