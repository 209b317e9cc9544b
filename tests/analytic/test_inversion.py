"""Transform inversion and power series against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import signal, special

from queuecheck.analytic import SolverError
from queuecheck.analytic.toolbox import (
    Atoms,
    Series,
    coefficients_from_pgf,
    quantile_from_tail,
    tail_from_transform,
)


@given(st.floats(0.2, 200), st.floats(0.01, 5))
def test_gamma_tails_lie_within_their_error(shape, x):
    value, error = tail_from_transform(lambda s: (1 + s / shape) ** -shape, x)
    assert abs(value - special.gammaincc(shape, shape * x)) <= error <= 1e-9


def test_a_smooth_law_takes_few_values_of_its_transform():
    sizes = []
    tail_from_transform(lambda s: sizes.append(len(s)) or 1 / (1 + s), 2.0)
    assert sum(sizes) == 44


@pytest.mark.parametrize("x", [0.5, 0.9, 1.0, 1.3, 2.0, 2.5])
def test_tails_near_and_on_the_kinks_of_a_uniform_law(x):
    value, error = tail_from_transform(lambda s: (np.exp(-s) - np.exp(-2 * s)) / s, x)
    assert abs(value - np.clip(2 - x, 0, 1)) <= error < 1e-8


def with_atoms(s):
    """0 with probability 0.2, 1 with 0.3, and else exponential."""
    return 0.2 + 0.3 * np.exp(-s) + 0.5 / (1 + s)


ATOMS = Atoms(np.array([0.0, 1.0]), np.array([0.2, 0.3]))


@pytest.mark.parametrize("x", [0, 1 - 1e-9, 1, 1 + 1e-9, 3])
def test_known_atoms_are_exact(x):
    exact = 0.5 * math.exp(-x) + 0.3 * (x < 1)
    assert tail_from_transform(with_atoms, x, ATOMS)[0] == pytest.approx(exact, abs=1e-9)


def test_an_unknown_atom_close_by_is_refused():
    with pytest.raises(SolverError, match="did not settle"):
        tail_from_transform(with_atoms, 1.0005)


@pytest.mark.parametrize(
    ("p", "exact"), [(0.1, 0), (0.2, 0), (0.45, math.log(2)), (0.6, 1), (0.95, math.log(10))]
)
@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_quantiles_in_and_between_atoms(p, exact, scale):
    value, error = quantile_from_tail(
        lambda x: tail_from_transform(with_atoms, x, ATOMS), p, scale, ATOMS
    )
    assert abs(value - exact) <= error < 1e-7


def test_a_quantile_beyond_the_accuracy_of_the_tail_is_refused():
    with pytest.raises(SolverError, match="too flat"):
        quantile_from_tail(lambda x: (math.exp(-x), 1e-9), 1 - 1e-13, 1.0)


def test_coefficients_of_a_law_with_an_infinite_mean():
    pmf, error = coefficients_from_pgf(lambda z: 1 - np.sqrt(1 - z), 500)
    exact = np.abs(special.binom(0.5, np.arange(500))) - np.eye(500)[0]
    assert np.abs(pmf - exact).max() <= error < 1e-12
    assert pmf.min() >= 0


@pytest.mark.parametrize(
    ("pgf", "count"), [(lambda z: 2 * z - 1, 2), (lambda z: z * np.nan, 2), (lambda z: z, 10**9)]
)
def test_a_false_pgf_or_too_many_coefficients_are_refused(pgf, count):
    with pytest.raises(SolverError):
        coefficients_from_pgf(pgf, count)


def test_series_give_moments_and_compose():
    s = Series.variable(10)
    assert (2 / (2 + s)).moment(10) == pytest.approx(math.factorial(10) / 2**10)
    exp = Series.from_moments(lambda k: 1.0, 10)  # of -u
    bell = exp(1 - exp(-s)).coefficients * special.factorial(range(11))
    assert bell[[0, 3, 10]] == pytest.approx([1, 5, 115975])
    with pytest.raises(ValueError, match="constant term"):
        exp(exp)
    with pytest.raises(ZeroDivisionError):
        exp / s


@pytest.mark.parametrize("shape", [(1,), (7,), (3, 1, 4), (50, 60)])
def test_series_in_several_variables(shape):
    left, right = np.random.default_rng(1).random((2, *shape)) / math.prod(shape)
    product = (Series(left) * Series(right)).coefficients
    assert product == pytest.approx(signal.convolve(left, right)[*map(slice, shape)], abs=1e-16)
    divisor = 1 - Series(right)
    assert (Series(left) / divisor * divisor).coefficients == pytest.approx(left, abs=1e-15)
