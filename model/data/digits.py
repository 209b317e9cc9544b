"""How coarsely a column of numbers was rounded."""

import numpy as np

from ..description import Array

SAMPLE = 20_000  # values that show a column's digits
MOST_DIGITS = 11  # significant ones; more are no rounding that matters


def unit_of(values: Array, coarsest: int) -> float:
    """The coarsest usual unit of which all are multiples, or else 0."""
    sample = values[:: 1 + len(values) // SAMPLE]
    noise = 2e-15 * np.abs(sample).max()
    for unit in (coarsest, *10.0 ** -np.arange(10)):
        if unit > 1000 * noise and (np.abs(sample - (sample / unit).round() * unit) <= noise).all():
            return float(unit)
    return 0.0


def last_digits(values: Array, coarsest: int) -> Array:
    """They were printed with a number of decimals, or of significant digits."""
    unit = unit_of(values, coarsest)
    magnitudes = 10.0 ** np.floor(np.log10(np.abs(values).clip(1e-300)))
    digits = unit_of(values / magnitudes, 1)
    is_significant = 10.0**-MOST_DIGITS < digits < 0.002 and len(values) >= 30
    return np.asarray(np.maximum(unit, digits * magnitudes * is_significant))
