"""Functions of the state, and the sums of their products with innovations."""

from collections.abc import Sequence
from copy import copy
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ..jit import kernel

BLOCK = 4  # innovations at a time, which share the loads of a function's values
TILE = 256  # entries at a time, so that the functions' factors stay in the fastest cache
MOST_DEGREE = 8
LEAST_SPREAD = 1e-6  # of a variable whose unit is about 1; less is rounding
# Simple functions are preferred. The cost of one is its degree, but for these two.
UNBOUNDED_COST, ALONE_DISCOUNT = 1.6, 0.65
COUNT, TOTAL, SQUARES, LEAST = range(4)

UNUSED = -1  # the degree of a variable that no term has

Indices = NDArray[np.int64]
Singles = NDArray[np.float32]


class Variable(NamedTuple):
    """The sum of some rows of a log times their `weights`.

    It enters with polynomials up to its `degree`, the fewer the more each degree `costs`, and also
    as it is if it may stay `unbounded`.
    """

    weights: dict[int, float]
    costs: float = 1.0
    degree: int = MOST_DEGREE
    unbounded: bool = False


class Reading(NamedTuple):
    """The columns `places` of `entries`, their `innovations`, and how many each batch `ends` with.

    The innovations have a column for each place, and rows in whole blocks.
    """

    entries: Array
    places: Indices
    innovations: Singles
    ends: Indices


def survey(variables: Sequence[Variable], reading: Reading) -> Array:
    """The COUNT, TOTAL, SQUARES and LEAST of each variable."""
    rows = []
    for variable in variables:
        values = np.zeros(len(reading.places))
        for row, weight in variable.weights.items():
            values += weight * reading.entries[row, reading.places]
        rows.append(
            [len(values), values.sum(), np.square(values).sum(), values.min(initial=np.inf)]
        )
    return np.array(rows)


def merge_surveys(surveys: Sequence[Array]) -> Array:
    merged: Array = np.sum(surveys, axis=0)
    merged[:, LEAST] = np.min(surveys, axis=0)[:, LEAST]
    return merged


class Basis:
    """The `size` simplest functions of the `variables`, on the scales that a survey has `found`.

    A variable x, counted from the low end of its range, becomes z = (x - c)/(x + c), where c is
    about its mean. The functions are 1, the Chebyshev polynomials of each z, each unbounded x, and
    the products of two of these. So beyond the states that a run has seen, they level off or grow
    in a straight line; a `quadratic` basis also has the products of two unbounded x. A term is a
    function times one of the `blocks` of innovations.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        found: Array,
        size: int,
        blocks: int,
        *,
        quadratic: bool,
    ) -> None:
        count = max(found[0, COUNT], 1)
        means = found[:, TOTAL] / count
        spreads = np.sqrt((found[:, SQUARES] / count - means**2).clip(0))
        varying = np.flatnonzero(spreads > LEAST_SPREAD * (1 + np.abs(means)))
        variables = [variables[place] for place in varying.tolist()]
        means, spreads = means[varying], spreads[varying]
        lows = np.maximum(found[varying, LEAST], means - 3 * spreads)
        means = means - lows
        # For a variable that is mostly 0, the second is about the mean of its other values.
        scales = np.maximum(means, (means**2 + spreads**2) / (2 * means))
        self._offsets = -lows / scales
        self._weights = np.array(
            [
                (place, row, weight / scales[place])
                for place, variable in enumerate(variables)
                for row, weight in variable.weights.items()
            ]
        ).reshape(-1, 3)
        pairs = _simplest_pairs(variables, size, quadratic)
        self._use(np.array([(*pair, BLOCK * k) for pair in pairs for k in range(blocks)], np.int64))

    def __len__(self) -> int:
        return len(self._terms)

    def only(self, terms: Indices) -> Self:
        part = copy(self)
        part._use(self._terms[terms])
        return part

    def _use(self, terms: Indices) -> None:
        factors = terms[:, :2][terms[:, :2] > 0]
        place, degree = np.divmod(factors - 1, MOST_DEGREE + 1)
        self._terms, self._degrees = terms, np.full(len(self._offsets), UNUSED)
        np.maximum.at(self._degrees, place, degree)
        self._weights = self._weights[np.isin(self._weights[:, 0], place)]

    def add(self, reading: Reading, batches: Singles, column: int) -> None:
        """Add each term's products to `batches`, from this `column` on."""
        factors = np.empty((_factor(len(self._degrees), 0), TILE + 16), np.float32)
        innovations = np.empty((len(reading.innovations), TILE + 16), np.float32)
        program = self._weights, self._offsets, self._degrees, self._terms
        _add(*reading, *program, factors, innovations, batches, column)


def _factor(variable: int, degree: int) -> int:
    """Factor 0 is the constant. A variable's degree 0 stands for its unbounded value."""
    return 1 + variable * (MOST_DEGREE + 1) + degree


def _simplest_pairs(variables: Sequence[Variable], size: int, quadratic: bool) -> list[list[int]]:
    """The two factors of each function."""
    factors = [
        (variable.costs * (degree or UNBOUNDED_COST), place, degree)
        for place, variable in enumerate(variables)
        for degree in range(0 if variable.unbounded else 1, variable.degree + 1)
    ]
    functions = [(0.0, 0, 0)]
    functions += [(ALONE_DISCOUNT * cost, 0, _factor(*which)) for cost, *which in factors]
    functions += [
        (cost + other_cost, _factor(place, degree), _factor(other, other_degree))
        for (cost, place, degree), (other_cost, other, other_degree) in combinations(factors, 2)
        if place != other and (degree or other_degree)
    ]
    if quadratic:
        unbounded = [_factor(place, 0) for _, place, degree in factors if not degree]
        functions += [(UNBOUNDED_COST, *two) for two in combinations_with_replacement(unbounded, 2)]
    return [pair for _, *pair in sorted(functions)[:size]]


@kernel(fastmath={"reassoc", "nsz", "nnan", "contract"})
def _add(
    entries: Array,
    places: Indices,
    innovations: Singles,
    ends: Indices,
    weights: Array,
    offsets: Array,
    degrees: Indices,
    terms: Indices,
    factors: Singles,
    tile: Singles,
    batches: Singles,
    column: int,
) -> None:
    """Single precision doubles the speed. It leaves the means 0, since it rounds innovations."""
    zero, one, two = np.float32(0), np.float32(1), np.float32(2)
    factors[0] = one
    for batch in range(len(ends)):
        for begin in range(ends[batch - 1] if batch else 0, ends[batch], TILE):
            chosen = places[begin : min(begin + TILE, ends[batch])]
            count = len(chosen)
            padded = (count + 31) // 32 * 32  # spares the vector loops their remainders
            for row in range(len(tile)):
                source, target = innovations[row, begin:], tile[row]
                for i in range(count):
                    target[i] = source[i]
                target[count:padded] = zero
            for variable in range(len(degrees)):
                factors[1 + variable * (MOST_DEGREE + 1), :padded] = offsets[variable]
            for step in weights:
                x, values = factors[1 + int(step[0]) * (MOST_DEGREE + 1)], entries[int(step[1])]
                weight = step[2]
                for i in range(count):
                    x[i] += np.float32(weight * values[np.uint32(chosen[i])])
            for variable in range(len(degrees)):
                first = 1 + variable * (MOST_DEGREE + 1)
                x, z = factors[first], factors[first + 1]
                for i in range(padded if degrees[variable] > 0 else 0):
                    z[i] = one - two / (max(x[i], zero) + one)
                for degree in range(2, degrees[variable] + 1):
                    older = factors[first + degree - 2 if degree > 2 else 0]
                    old, new = factors[first + degree - 1], factors[first + degree]
                    for i in range(padded):
                        new[i] = two * z[i] * old[i] - older[i]
            sums = batches[batch, column:]
            for term in range(len(terms)):
                left, right, row = factors[terms[term, 0]], factors[terms[term, 1]], terms[term, 2]
                d0, d1, d2, d3 = tile[row], tile[row + 1], tile[row + 2], tile[row + 3]
                s0 = s1 = s2 = s3 = zero
                for i in range(padded):
                    value = left[i] * right[i]
                    s0 += value * d0[i]
                    s1 += value * d1[i]
                    s2 += value * d2[i]
                    s3 += value * d3[i]
                sums[BLOCK * term] += s0
                sums[BLOCK * term + 1] += s1
                sums[BLOCK * term + 2] += s2
                sums[BLOCK * term + 3] += s3
