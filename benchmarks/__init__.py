"""Benchmarks and validation. Run them from the project's root: `make bench`, `make validate`."""

import os

# Every figure is for one core, so this must come before NumPy loads.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
