"""The solver for chains of M/G/1 type, and the iteration beneath it."""

import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st

from queuecheck.analytic import SolverError
from queuecheck.analytic.toolbox.fixed_point import fixed_points
from queuecheck.analytic.toolbox.mg1_type import MG1TypeChain
from queuecheck.model.errors import InputError, NoSteadyStateError
from support.chains import Chain


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(2, 5), st.integers(1, 6))
def test_levels_match_a_chain_built_state_by_state(seed, phases, jumps, first_jumps):
    rng = np.random.default_rng(seed)
    blocks, boundary = (rng.random((count, phases, phases)) for count in (jumps, first_jumps))
    blocks *= 0.3 ** np.arange(jumps)[:, None, None]
    blocks, boundary = (b / b.sum(axis=(0, 2))[:, None] for b in (blocks, boundary))
    assume((np.arange(jumps) @ blocks.sum(axis=2)).max() < 0.8)

    def moves(state):
        level, phase = state
        for (k, target), chance in np.ndenumerate((blocks if level else boundary)[:, phase]):
            yield chance, (min(max(level - 1, 0) + k, 150), target)

    law = Chain(moves, (0, 0)).stationary()
    expected = [[law.get((level, phase), 0) for phase in range(phases)] for level in range(12)]
    chain = MG1TypeChain(blocks, boundary)
    assert chain.levels(12) == pytest.approx(np.array(expected), abs=1e-12)
    powers = [np.linalg.matrix_power(chain.g, k) for k in range(jumps)]
    assert (blocks @ powers).sum(axis=0) == pytest.approx(chain.g, abs=1e-13)


def test_a_random_walk_near_its_limit_is_geometric():
    up, down = 0.4999, 0.5001
    chain = MG1TypeChain([[[down]], [[0]], [[up]]], [[[down]], [[up]]])
    ratio = up / down
    assert chain.levels(500)[:, 0] == pytest.approx((1 - ratio) * ratio ** np.arange(500), rel=1e-9)


@pytest.mark.parametrize(
    ("blocks", "error", "message"),
    [
        ([[[0.4]], [[0]], [[0.6]]], NoSteadyStateError, "load is 1.2"),
        ([[[0.4]], [[0.5]]], InputError, "row 1 of blocks adds up to 0.9"),
        ([[[1.5]], [[-0.5]]], InputError, "one entry is -0.5"),
        ([[0.5, 0.5], [1]], InputError, "square matrices"),
        ([[[0.5, 0.5], [0.5, 0.5]]], InputError, "same number of phases"),
    ],
)
def test_bad_blocks_are_named(blocks, error, message):
    with pytest.raises(error, match=message):
        MG1TypeChain(blocks, [[[1.0]]])


def test_fixed_points_find_the_busy_period_of_mm1_at_load_0999():
    s = np.array([1e-6, 1e-3 + 1e-2j, 1, 50j])[:, None, None]
    found = fixed_points(lambda g, i: 1 / (1 + s[i] + 0.999 * (1 - g)), 0 * s, "it")
    roots = [min(np.roots([0.999, -1.999 - point, 1]), key=abs) for point in s.ravel()]
    assert found.ravel() == pytest.approx(roots, abs=1e-12)


def test_an_iteration_that_does_not_converge_says_so():
    with pytest.raises(SolverError, match="for the jump did not converge"):
        fixed_points(lambda x, _: 1.0 * (x < 0.5), np.zeros((1, 1, 1)), "the jump")
