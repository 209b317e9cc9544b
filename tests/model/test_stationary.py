"""The stationary vector of a generator, entry by entry, against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

from queuecheck.model.matrices import stationary


def generator_of(rates):
    rates = np.array(rates, dtype=float)
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize("coupling", [1e-8, 1e-15, 1e-100])
def test_a_weak_coupling_costs_no_digits(coupling):
    rates = [[0, 1, 0, 0], [1, 0, coupling, 0], [0, 2 * coupling, 0, 1], [0, 0, 1, 0]]
    exact = [1 / 3, 1 / 3, 1 / 6, 1 / 6]
    assert stationary(generator_of(rates)) == pytest.approx(exact, rel=1e-15, abs=0)


@given(st.lists(st.integers(-20, 20), min_size=25, max_size=25))
def test_every_state_is_in_balance_whatever_its_size(exponents):
    rates = 10.0 ** np.reshape(exponents, (5, 5))
    shares = [Fraction(share) for share in stationary(generator_of(rates))]
    assert float(sum(shares)) == pytest.approx(1, rel=1e-15)
    for k in range(5):
        others = [j for j in range(5) if j != k]
        inflow = sum(shares[j] * Fraction(rates[j, k]) for j in others)
        outflow = sum(shares[k] * Fraction(rates[k, j]) for j in others)
        assert float(inflow / outflow) == pytest.approx(1, rel=1e-14)


@given(st.permutations(range(4)))
def test_transient_states_get_nothing_wherever_they_stand(order):
    rates = np.array([[0, 5, 0, 0], [1, 0, 1, 0], [0, 0, 0, 1], [0, 0, 3, 0]])
    shares = stationary(generator_of(rates[np.ix_(order, order)]))
    assert shares == pytest.approx(np.array([0, 0, 0.75, 0.25])[order], rel=1e-15, abs=0)


def test_a_thousand_phases_may_span_more_than_the_range_of_floats():
    shares = stationary(generator_of(10 * np.eye(1000, k=1) + np.eye(1000, k=-1)))
    assert shares[:-301:-1] == pytest.approx(0.9 * 0.1 ** np.arange(300), rel=1e-12, abs=0)


def test_two_closed_classes_are_refused():
    with pytest.raises(np.linalg.LinAlgError, match="several closed classes"):
        stationary(generator_of([[0, 1, 1], [0, 0, 0], [0, 0, 0]]))
