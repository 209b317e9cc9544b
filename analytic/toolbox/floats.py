"""The array types and the limits of accuracy that all methods share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[Any]  # real or complex
ComplexArray = NDArray[np.complex128]

MACHINE_EPSILON = float(np.finfo(float).eps)
ACCEPTED_ERROR = 1e-6  # a value that is left worse than this is refused
