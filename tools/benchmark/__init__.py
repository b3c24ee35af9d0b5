"""The benchmark: `python -m tools.benchmark --help`."""

import os

# Before NumPy loads: the figures are for one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
