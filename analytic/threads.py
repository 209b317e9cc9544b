"""One thread for linear algebra: more slow the small matrices down, and change the last digits."""

import os
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits


def one_thread() -> Any:
    """Set the limit. As a context manager, it ends with the block."""
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        import_module("scipy.linalg")  # it has a BLAS of its own, and only a loaded one is limited
    return threadpool_limits(1)
