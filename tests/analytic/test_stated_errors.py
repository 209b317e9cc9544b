"""A value lies within its stated error: at kinks, in far tails and near saturation."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st
from mpmath import mp, mpf

from queuecheck.analytic import SolverError, solve
from queuecheck.analytic.toolbox import quantile_from_tail, tail_from_transform
from support import CASES, W1, customers, erlang, fixed, queue
from support.closed_forms import FAMILIES

FAULTS = CASES.parent / "faults"
MM1 = queue("fcfs", customers("a", 0.5, 1.0))


def assert_right(scenario, exact, solver=None, *, within):
    """Each value holds its error, and that error is at most the share `within` of it."""
    for (metric, row), right in zip(
        solve(scenario, exact, solver=solver).items(), exact.values(), strict=True
    ):
        assert abs(row.value - right) <= row.error <= within * right, metric
        assert row.note is None


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32))
def test_generated_questions(family, seed):
    """benchmarks/solver_errors.py asks many more."""
    question = FAMILIES[family](random.Random(seed))
    rows = [question.answer(solver) for solver in question.solvers]
    assume(any(rows))  # a family that is always declined then fails too
    for solver, row in zip(question.solvers, rows, strict=True):
        assert row is None or question.holds(row), (solver, question.metric, row)


@pytest.mark.parametrize("solver", ["mg1", "machihara"])
def test_beside_the_kinks_of_uniform_service(solver):
    exact = {
        "a.completion.tail(0.5001)": 0.9999,
        "a.completion.tail(1.49999)": 1e-5,
        "a.completion.tail(1.5001)": 0,
        "a.completion.quantile(0.999)": 1.499,
    }
    assert_right(FAULTS / "uniform-kinks.toml", exact, solver, within=1e-5)


@pytest.mark.parametrize("solver", ["mg1", "machihara"])
def test_before_the_kink_of_deterministic_service(solver):
    exact = {f"a.wait.tail({x})": 1 - 0.99 * math.exp(0.01 * x) for x in (0.999, 0.999999)}
    assert_right(FAULTS / "deterministic-kinks.toml", exact, solver, within=1e-6)


def test_a_slow_phase_near_saturation_converges():
    row = solve(FAULTS / "near-saturation.toml", solver="machihara")["l.sojourn.mean"]
    assert row.value == pytest.approx(39627.38652, abs=row.error)
    assert row.error < 1e-8 * row.value


@pytest.mark.parametrize("solver", ["mg1", "machihara"])
@pytest.mark.parametrize("tail", [1e-12, 1e-100])
def test_a_far_tail_keeps_its_digits(solver, tail):
    assert_right(MM1, {f"a.sojourn.tail({-2 * math.log(tail)})": tail}, solver, within=1e-7)


def test_far_numbers_and_quantiles_keep_their_digits():
    assert_right(MM1, {"a.number.tail(99)": 0.5**100, "joint.pmf(299)": 0.5**300}, within=1e-9)
    assert_right(MM1, {"a.sojourn.quantile(0.999999999999)": 2 * math.log(1e12)}, within=1e-4)


@pytest.mark.parametrize("solver", ["sleptchenko", "ma", "machihara", "zhao"])
def test_a_value_without_a_right_digit_says_so(solver):
    rows = solve(W1, ["high.number.tail(40)", "high.number.tail(4)"], solver=solver)
    far, near = rows.values()
    assert abs(far.value - 0.3**41) <= far.error
    assert "no digit is right" in far.note
    assert near.note is None


def test_small_losses_keep_their_digits():
    assert_right(
        FAULTS / "small-loss-wrong-claim.toml", {"p.loss": Fraction(1, 2**26 - 1)}, within=1e-10
    )
    roomy = queue("fcfs", customers("p", 0.5, 1.0, capacity=200))
    assert_right(roomy, {"p.loss": Fraction(1, 2**201 - 1)}, within=1e-10)


@mp.workdps(40)
def test_a_rare_long_job():
    rare, rate = mpf("1e-5"), mpf("0.3")
    idle = 1 - rate - rate * (1 - rare + rare * 10_000)

    def wait(s):
        blocking = rate * ((1 - rare) / (1 + s) + rare / (mpf("1e-4") + s))
        return (idle + blocking) / (1 - rate / (1 + s))

    exact = {
        "h.wait.tail(3)": mp.invertlaplace(lambda s: (1 - wait(s)) / s, 3),
        "system.empty": idle,
    }
    assert_right(FAULTS / "rare-long-job.toml", exact, within=1e-9)


@mp.workdps(40)
def test_a_rare_class():
    rate, mu = mpf("1e-6"), mpf("1e-3")

    def sojourn(s):
        root = mp.sqrt(s + (mu**0.5 - rate**0.5) ** 2) * mp.sqrt(s + (mu**0.5 + rate**0.5) ** 2)
        sigma = (s + rate - mu + root) / 2
        return (0.5 - rate / mu) / (1 - rate / (mu + sigma) - 0.5 / (1 + sigma)) / (1 + sigma)

    exact = {"job.sojourn.tail(10)": mp.invertlaplace(lambda s: (1 - sojourn(s)) / s, 10)}
    assert_right(FAULTS / "rare-class.toml", exact, within=1e-8)


@mp.workdps(40)
def test_two_time_scales():
    """In MMPP/M/1 level n has π(I - R)Rⁿ, with R from cyclic reduction."""
    moves = mp.matrix([[0, 1, 0, 0], [1, 0, "2e-6", 0], [0, 0, 0, 1], ["2e-5", 0, 1, 0]])
    arrivals, ones, eye = mp.diag(["0.3", "0.5", "0.8", "1"]), mp.ones(4, 1), mp.eye(4)
    generator = moves - mp.diag(moves * ones)
    down, up = eye, arrivals
    local = censored = generator - arrivals - eye
    for _ in range(30):
        stay = (-local) ** -1
        censored = censored + up * stay * down
        down, local, up = (
            down * stay * down,
            local + up * stay * down + down * stay * up,
            up * stay * up,
        )
    ratio, shares = arrivals * (-censored) ** -1, ones.T * (generator + mp.ones(4)) ** -1
    exact = {"a.number.mean": sum(shares * ratio * (eye - ratio) ** -1)}
    assert_right(FAULTS / "two-time-scales.toml", exact, within=1e-8)


def test_zhao_keeps_its_digits_with_slow_phases_near_saturation():
    def bursts(switch, rate):
        generator = [[-switch, switch], [switch, -switch]]
        return {"kind": "mmpp", "generator": generator, "rates": [rate / 2, 3 * rate / 2]}

    classes = (
        customers("h", bursts(1e-2, 0.2), erlang(2, 1.0)),
        customers("l", bursts(1e-5, 0.7995), 1.0),
    )
    assert_right(queue("preemptive", *classes), {"system.empty": 0.0005}, "zhao", within=1e-5)


def test_a_ripple_finer_than_the_first_terms_is_resolved():
    """Behind many short jobs a wait rises in small steps, since the work is a multiple of one."""
    values = {"kind": "empirical", "values": list(range(1, 601))}
    rate, x = 1e-3, 100.5
    # Erlang's series, in which n jobs add up to k in C(k - 1, n - 1) ways.
    with mp.workdps(50):
        below = mp.exp(rate * x) + sum(
            math.comb(k - 1, n - 1)
            * (rate * mpf(k - x) / 600) ** n
            / math.factorial(n)
            * mp.exp(rate * (x - k))
            for k in range(1, 101)
            for n in range(1, k + 1)
        )
    exact = {f"a.wait.tail({x})": 1 - (1 - rate * 300.5) * below}
    assert_right(queue("fcfs", customers("a", rate, values)), exact, within=1e-6)


def uniform(s):
    return (np.exp(-s) - np.exp(-2 * s)) / s


@pytest.mark.parametrize("kinks", [(), (1, 2), (2 + 1e-8,)])
@pytest.mark.parametrize("gap", [1e-8, 1e-10])
def test_a_kink_that_is_misplaced_shows_in_the_error(gap, kinks):
    value, error = tail_from_transform(uniform, 2 - gap, kinks=kinks)
    assert abs(value - gap) <= error


def test_a_kink_close_by_must_be_listed():
    assert tail_from_transform(uniform, 1.9999, kinks=[2])[0] == pytest.approx(1e-4, abs=1e-10)
    with pytest.raises(SolverError, match="did not settle"):
        tail_from_transform(uniform, 1.9999)


@pytest.mark.parametrize("solver", ["mg1", "machihara"])
def test_a_median_on_a_flat_stretch_survives_a_heavy_load(solver):
    scenario = queue("fcfs", customers("a", 0.33, {"kind": "empirical", "values": [1, 1, 3, 7]}))
    assert_right(scenario, {"a.completion.quantile(0.5)": 1}, solver, within=1e-15)


def test_a_quantile_beside_an_atom_is_not_taken_for_it():
    """The atom at 0 lacks 1e-10 of p, which the error of the tail hides."""
    value, error = quantile_from_tail(lambda x: (math.exp(-x) / 2, 1e-9), 0.5 + 1e-10, 1.0)
    assert abs(value - 2e-10) <= error < 1e-7


def test_a_bounded_completion_ends_exactly():
    exact = {"a.completion.tail(2.5)": 0, "a.sojourn.tail(1.9999999)": 1}
    assert_right(queue("fcfs", customers("a", 0.1, fixed(2.0))), exact, within=0)
