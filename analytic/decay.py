"""How far to the left of s = 0 a transform holds, which lets a far tail keep its digits."""

import math
from collections.abc import Callable

from ..model.distributions import Distribution, Lognormal, Pareto, Weibull, parts_of
from .roughness import support
from .toolbox.inversion import MAX_EXPONENT

UNLIMITED = 1e100  # a rate that stands for infinity, and can be halved
TOLERANCE, SMALLEST = 1e-4, 1e-24  # relative to the result, and to the limit


def abscissa(law: Distribution) -> float:
    """A u such that `lst` holds for Re s > -u, and does not overflow there."""
    parts = parts_of(law)
    if any(isinstance(part, Lognormal | Pareto | Weibull) for part in parts):
        return 0.0  # their quadrature needs Re s ≥ 0
    longest = sum(top for part in parts if (top := support(part)[1]) < math.inf)
    return min(law.decay_rate, MAX_EXPONENT / 2 / longest if longest else UNLIMITED)


def last_true(holds: Callable[[float], bool], limit: float) -> float:
    """By bisection, the end of the interval from 0 on which `holds` is true, at most `limit`."""
    low, high = 0.0, limit
    while high - low > TOLERANCE * high and high > SMALLEST * limit:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
