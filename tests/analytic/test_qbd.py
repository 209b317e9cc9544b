"""The QBD toolbox against closed forms, and against chains built state by state."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from queuecheck.analytic import SolverError
from queuecheck.analytic.toolbox import qbd
from queuecheck.analytic.toolbox.qbd import Boundary, qbd_drift, qbd_matrices, solve_qbd
from queuecheck.model import InputError, NoSteadyStateError
from support.chains import Chain, expectation


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("load", [0.01, 0.8, 0.999])
def test_mm1_is_geometric(load, scale):
    law = solve_qbd(scale, -scale * (1 + load), scale * load)
    assert law.level(0) == pytest.approx(1 - load, abs=law.error)
    assert law.level(70) == pytest.approx((1 - load) * load**70, rel=1e-10)
    assert law.above(5) == pytest.approx(load**6, rel=1e-10)
    assert law.moment(2) == pytest.approx(load * (1 + load) / (1 - load) ** 2, rel=2 * law.error)
    assert law.level(10**12) == 0
    assert law.error < 1e-10


@pytest.mark.parametrize("load", [0.5, 0.9999])
def test_erlang_service_gives_the_pollaczek_khinchine_mean_within_the_stated_error(load):
    first, last = np.eye(3)[:1], np.eye(3)[:, 2:]
    local = 3 * np.eye(3, k=1) - (3 + load) * np.eye(3)
    boundary = Boundary(down=3 * last, local=-load, up=load * first)
    law = solve_qbd(3 * last @ first, local, load * np.eye(3), boundary)
    mean = load + load**2 * (4 / 3) / (2 * (1 - load))
    assert law.moment(1).sum() == pytest.approx(mean, rel=law.error)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 4), st.booleans())
def test_random_chains_match_a_sparse_solve(seed, phases, at_zero, discrete):
    rng = np.random.default_rng(seed)

    def block(rows, columns, total):
        return total * rng.dirichlet(np.ones(columns), rows)

    down, local, up = (block(phases, phases, total) for total in (0.5, 0.3, 0.2))
    edge = Boundary(
        block(phases, at_zero, 0.5), block(at_zero, at_zero, 0.4), block(at_zero, phases, 0.6)
    )

    def moves(state):
        level, phase = state
        blocks = {level - 1: edge.down if level == 1 else down, level: local, level + 1: up}
        for target, matrix in (blocks if level else {0: edge.local, 1: edge.up}).items():
            yield from ((p, (min(target, 45), j)) for j, p in enumerate(matrix[phase]))

    exact = Chain(moves, (0, 0)).stationary()
    shift = 0 if discrete else 1
    boundary = edge._replace(local=edge.local - shift * np.eye(at_zero))
    law = solve_qbd(down, local - shift * np.eye(phases), up, boundary, discrete=discrete)
    for level in (0, 1, 9):
        expected = [exact[level, j] for j in range(phases if level else at_zero)]
        assert law.level(level) == pytest.approx(expected, rel=1e-10)
    assert law.above(3).sum() == pytest.approx(expectation(exact, lambda s: s[0] > 3))
    assert law.moment(3).sum() == pytest.approx(expectation(exact, lambda s: s[0] ** 3), rel=1e-10)


def test_g_and_r_solve_their_equations():
    down, up = np.array([[0.4, 0.2], [0.0, 0.1]]), np.array([[0.1, 0.0], [0.1, 0.2]])
    local = np.array([[0.2, 0.1], [0.5, 0.1]])
    g, r = qbd_matrices(down, local, up, discrete=True)
    assert down + local @ g + up @ g @ g == pytest.approx(g, abs=1e-15)
    assert up + r @ local + r @ r @ down == pytest.approx(r, abs=1e-15)
    assert qbd_drift(down, local, up, discrete=True) == pytest.approx((13 / 30, 1 / 6))


@pytest.mark.parametrize("arrivals", [1.0, 1.5])
def test_a_chain_that_does_not_drift_down_has_no_steady_state(arrivals):
    with pytest.raises(NoSteadyStateError, match=f"rises at the rate {arrivals:g} and falls"):
        solve_qbd(1, -1 - arrivals, arrivals)


def test_lost_accuracy_and_failure_to_converge_are_reported(monkeypatch):
    with pytest.raises(SolverError, match="too close to instability"):
        solve_qbd(1, -2 + 1e-10, 1 - 1e-10)
    monkeypatch.setattr(qbd, "MAX_DOUBLINGS", 3)
    with pytest.raises(SolverError, match="did not converge"):
        solve_qbd(1, -1.9, 0.9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2, -2.5, 1), "row 1 of the repeating levels adds up to 0.5, not 0"),
        ((2, -1, -1), "negative entry"),
        ((np.eye(2), -3, 1), "square and of one size"),
        ((2, np.nan, 1), "finite numbers"),
        (("two", -3, 1), "matrix of numbers"),
        ((2, -3, 1, Boundary([[1, 1]], -1, 1)), "must have the shapes"),
        ((2, -3, 1, Boundary(2, -2, 1)), "row 1 of level 0 adds up to -1"),
        ((2, -3, 1, Boundary(1, -1, 1)), "row 1 of level 1 adds up to -1"),
    ],
)
def test_blocks_that_form_no_chain_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        solve_qbd(*arguments)
