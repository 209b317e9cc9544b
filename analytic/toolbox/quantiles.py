"""Quantiles, from a tail that is known only to within an error."""

import math
from functools import cache

from ..solver import SolverError
from .floats import MACHINE_EPSILON
from .inversion import NO_ATOMS, SAME_TIME, Atoms, Tail

TIE = 1e-9  # a flat tail this close to 1 - p equals it, as where 2 of 4 values exceed the median
MAX_RELATIVE_ERROR = 1e-3


def quantile_from_tail(
    tail: Tail, p: float, scale: float, atoms: Atoms = NO_ATOMS
) -> tuple[float, float]:
    """The least x with P(X ≤ x) ≥ p, and a bound on its error.

    It is the root of P(X > x) = 1 - p, by Brent's method, and is enclosed between two times at
    which the tail differs from 1 - p by more than its error.

    Parameters
    ----------
    tail
        Gives P(X > x) and its error, at 0 too.
    p
        A probability strictly between 0 and 1.
    scale
        Where the search starts, such as the mean.
    atoms
        The jumps of the law. A quantile that falls in one is exact.

    Returns
    -------
    value, error : float
        The quantile, and a bound on its absolute error.

    Raises
    ------
    SolverError
        If the tail is too flat to place the quantile, or it lies too far out.
    """
    from scipy.optimize import brentq

    tail = cache(tail)

    def excess(x: float) -> float:
        return tail(x)[0] - (1 - p)

    def error(x: float) -> float:
        return tail(x)[1] + p * MACHINE_EPSILON / 2  # p was rounded too

    def side(x: float) -> float:
        """The excess, or 0 where it is lost in the error."""
        return excess(x) if abs(excess(x)) > error(x) else 0.0

    def enclosed(x: float, size: float, *, at_atom: bool = False) -> tuple[float, float]:
        """The first width takes the tail to fall exponentially, with the mean `size`."""
        width = 2 * (abs(excess(x)) + error(x)) / min(p, 1 - p) * size
        widest = MAX_RELATIVE_ERROR * size
        while True:
            width = min(width, widest)
            if side(x + width) < 0 and (at_atom or side(x - width) > 0):
                return x, width
            if width == widest:
                message = f"the tail is too flat near {x:.4g} to place the quantile {p:.15g}"
                raise SolverError(message)
            width *= 8

    def on_atom(x: float) -> tuple[float, float]:
        """If p is within the error of the atom's upper end, the quantile may lie just after it."""
        if side(x) == 0:
            try:
                return enclosed(x, x or scale, at_atom=True)
            except SolverError:
                if error(x) > TIE * (1 - p):
                    raise
        return x, x * MACHINE_EPSILON

    if side(0.0) <= 0:
        return on_atom(0.0)
    low, high = 0.0, scale
    while side(high) > 0:
        low, high = high, 2 * high
        if high > 1e30 * scale:
            raise SolverError(f"the quantile {p:g} lies too far out in the tail")
    inside = (atoms.positions > low) & (atoms.positions <= high * (1 + SAME_TIME))
    jumps = sorted(zip(atoms.positions[inside].tolist(), atoms.masses[inside], strict=True))
    while jumps:
        middle = len(jumps) // 2
        x, mass = jumps[middle]
        if side(x) > 0:
            low, jumps = x, jumps[middle + 1 :]
        elif excess(x) + mass > error(x):
            return on_atom(x)
        else:
            high, jumps = x, jumps[:middle]

    def resolved(x: float) -> float:
        """The excess, or 0 where a further search would be in vain."""
        return excess(x) if abs(excess(x)) > error(x) / 10 else 0.0

    x = high if excess(high) >= 0 else float(brentq(resolved, low, high, xtol=1e-300, rtol=1e-13))
    return enclosed(x, x / max(1.0, -math.log1p(-p)))
