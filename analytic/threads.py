"""One thread for linear algebra: more slow the small matrices down, and change the last digits."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from threadpoolctl import ThreadpoolController, threadpool_limits

SETTING = "OPENBLAS_NUM_THREADS"


def one_thread_for_good() -> None:
    import_module("scipy.linalg")  # it has a BLAS of its own, and only a loaded one is limited
    threadpool_limits(1)


@contextmanager
def one_thread() -> Iterator[None]:
    """SciPy is not imported for this. If it loads within the block, it reads the setting."""
    pools, given = ThreadpoolController().select(user_api="blas"), os.environ.get(SETTING)
    usual = max((pool["num_threads"] for pool in pools.info()), default=1)
    may_load = "scipy.linalg" not in sys.modules and usual > 1
    if may_load:
        os.environ[SETTING] = "1"
    try:
        with pools.limit(limits=1):
            yield
    finally:
        if may_load:
            os.environ.pop(SETTING, None)
            os.environ.update({SETTING: given} if given else {})
            threadpool_limits(usual, "blas")
