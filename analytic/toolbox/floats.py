"""The array types and the limits of accuracy that all methods share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..solver import SolverError

Numbers = NDArray[Any]  # real or complex
ComplexArray = NDArray[np.complex128]

MACHINE_EPSILON = float(np.finfo(float).eps)
ACCEPTED_ERROR = 1e-6  # a value that is left worse than this is refused


@contextmanager
def within_range() -> Iterator[None]:
    """Refuse a computation that overflows, divides by 0 or meets a singular matrix."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError):
        raise SolverError("the value is beyond the range of floating-point numbers") from None
