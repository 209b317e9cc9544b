"""What both simulation and solvers take from the model, against the definitions.

A fault here would move the exact value and the simulation together, so neither can show it.
"""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from mpmath import mp
from scipy import stats
from scipy.linalg import expm

from queuecheck import model as m

rates = st.floats(0.2, 5)


def shares(size):
    return st.lists(rates, min_size=size, max_size=size).map(lambda w: [x / sum(w) for x in w])


def squares(size):
    return st.lists(rates, min_size=size**2, max_size=size**2).map(
        lambda x: np.reshape(x, (size, size))
    )


def with_row_sums(rates, sums):
    moves = rates - np.diag(np.diag(rates))
    return moves + np.diag(sums - moves.sum(axis=1))


triples = st.lists(rates, min_size=3, max_size=3)
sub_generators = st.builds(lambda q, exits: with_row_sums(q, -np.array(exits)), squares(3), triples)
simple_laws = st.one_of(
    st.builds(m.Exponential, rate=rates, mean=st.none()),
    st.builds(m.Exponential, mean=rates, rate=st.none()),
    st.builds(m.Erlang, phases=st.integers(1, 5), mean=rates),
    st.builds(m.Hyperexponential, probs=shares(3), rates=triples),
    st.builds(m.Phases, probs=shares(3), rate=rates),
    st.builds(m.PH, alpha=shares(3), matrix=sub_generators),
)
laws = st.recursive(
    simple_laws,
    lambda law: st.builds(m.Stages, stages=st.lists(law, min_size=1, max_size=3)),
    max_leaves=4,
)


def transform(law, s):
    """E exp(-sX), from the fields as the user gave them."""
    match law.kind:
        case "exponential":
            return law.rate / (law.rate + s) if law.rate else 1 / (1 + law.mean * s)
        case "erlang":
            return (1 + s * law.mean / law.phases) ** -law.phases
        case "hyperexponential":
            return sum(p * rate / (rate + s) for p, rate in zip(law.probs, law.rates, strict=True))
        case "phases":
            return sum(p * (law.rate / (law.rate + s)) ** k for k, p in enumerate(law.probs, 1))
        case "ph":
            matrix = mp.matrix(law.matrix)
            return mp.fdot(law.alpha, mp.lu_solve(s * mp.eye(3) - matrix, -matrix * mp.ones(3, 1)))
    return math.prod(transform(stage, s) for stage in law.stages)


def moment(law, order):
    return float(mp.diff(lambda t: transform(law, -t), 0, order))


def long_run_shares(generator):
    """Of three phases: each weighs as much as the spanning trees that lead to it (Kirchhoff)."""
    q, weights = np.array(generator), []
    for k, i, j in [(0, 1, 2), (1, 0, 2), (2, 0, 1)]:
        weights.append(q[i, k] * q[j, k] + q[i, j] * q[j, k] + q[j, i] * q[i, k])
    return np.array(weights) / sum(weights)


def check_law(law):
    start, matrix = law.phase_type()
    for s in (0.1, 1.0, 7.0):
        absorbed = start @ np.linalg.solve(s * np.eye(len(start)) - matrix, -matrix.sum(axis=1))
        assert absorbed == pytest.approx(float(transform(law, s)), rel=1e-11)
    for order in (1, 2, 3):
        assert law.moment(order) == pytest.approx(moment(law, order), rel=1e-11)


def check_mmpp(arrivals):
    """Given the phases, the count is Poisson: E[z^N(1)] by phase is a product over short steps."""
    d0, d1 = arrivals.markovian()
    steps = 2**16
    for z in (0.0, 0.5, 1.0):
        half = np.diag(np.exp(np.array(arrivals.rates) * (z - 1) / (2 * steps)))
        step = half @ expm(np.array(arrivals.generator) / steps) @ half
        assert expm(d0 + z * d1) == pytest.approx(np.linalg.matrix_power(step, steps), rel=1e-7)
    assert arrivals.mean_rate == pytest.approx(
        long_run_shares(arrivals.generator) @ arrivals.rates, rel=1e-12
    )


def check_renewal(arrivals):
    """From just after any arrival, the next two gaps are independent and have the given law."""
    d0, d1 = arrivals.markovian()
    law, after = arrivals.interarrival, d1[d1.any(axis=1)]
    for s, t in product((0.0, 0.3, 2.0), repeat=2):
        first, second = (np.linalg.solve(x * np.eye(len(d0)) - d0, d1) for x in (s, t))
        both = (after @ first @ second).sum(axis=1) / after.sum(axis=1)
        assert both == pytest.approx(float(transform(law, s) * transform(law, t)), rel=1e-10)
    assert arrivals.mean_rate == pytest.approx(1 / moment(law, 1), rel=1e-11)


@settings(max_examples=25)
@given(laws)
def test_phase_type_forms_and_moments(law):
    check_law(law)


@settings(max_examples=20)
@given(laws)
def test_renewal_arrivals(law):
    check_renewal(m.Renewal(interarrival=law))


@settings(max_examples=20)
@given(squares(3), triples)
def test_modulated_arrivals(moves, rates):
    check_mmpp(m.MMPP(generator=with_row_sums(moves, 0), rates=rates))


@settings(max_examples=20)
@given(squares(3), squares(3))
def test_markovian_arrivals(moves, d1):
    d0 = with_row_sums(moves, -d1.sum(axis=1))
    arrivals = m.MAP(d0=d0, d1=d1)
    assert np.array(arrivals.markovian()) == pytest.approx(np.array([d0, d1]), rel=1e-14)
    assert arrivals.mean_rate == pytest.approx(long_run_shares(d0 + d1) @ d1.sum(axis=1), rel=1e-12)


def test_poisson_and_bernoulli_arrivals():
    arrivals = m.Poisson(rate=1.7)
    d0, d1 = arrivals.markovian()
    for z in (0.0, 0.4):
        assert expm(d0 + z * d1).item() == pytest.approx(
            stats.poisson(1.7).expect(lambda n, z=z: z**n)
        )
    assert (arrivals.mean_rate, m.Bernoulli(p=0.3).mean_rate) == (1.7, 0.3)


@settings(max_examples=20)
@given(rates, st.floats(0.1, 3))
def test_derived_parameters_give_the_mean_and_cv_that_were_asked_for(mean, cv):
    gamma, lognormal, weibull = (
        kind(mean=mean, cv=cv) for kind in (m.Gamma, m.Lognormal, m.Weibull)
    )
    for law, reference in [
        (gamma, stats.gamma(gamma.shape, scale=1 / gamma.decay_rate)),
        (lognormal, stats.lognorm(lognormal.sigma, scale=math.exp(lognormal.mu))),
        (weibull, stats.weibull_min(weibull.shape, scale=weibull.scale)),
    ]:
        assert (reference.mean(), reference.std()) == pytest.approx((mean, mean * cv), rel=1e-9)
        assert law.moment(3) == pytest.approx(reference.moment(3), rel=1e-9)


MODULATED = m.MMPP(generator=[[-3, 1, 2], [1, -1, 0], [4, 1, -5]], rates=[1, 2, 4])
PHASES = m.Phases(probs=[0.5, 0.3, 0.2], rate=2)
STAGED = m.Stages(stages=[PHASES, m.Hyperexponential(probs=[0.3, 0.7], rates=[1, 4])])
RENEWAL = m.Renewal(interarrival=STAGED)


@pytest.mark.parametrize(
    ("check", "subject", "kind", "method", "fault"),
    [
        (check_mmpp, MODULATED, m.MMPP, "markovian", lambda d: (d[0] - d[1] / 1e3, d[1] * 1.001)),
        # This one keeps the mean rate: the phases only move too fast.
        (check_mmpp, MODULATED, m.MMPP, "markovian", lambda d: (2 * d[0] + d[1], d[1])),
        (check_renewal, RENEWAL, m.Renewal, "markovian", lambda d: (d[0], d[1][:, ::-1])),
        (check_law, PHASES, m.Phases, "phase_type", lambda form: (form[0][::-1], form[1])),
        (check_law, STAGED, m.Stages, "phase_type", lambda form: (form[0], form[1].T)),
        (check_law, STAGED, m.Hyperexponential, "moment", lambda value: value * 1.001),
    ],
)
def test_a_planted_fault_is_caught(monkeypatch, check, subject, kind, method, fault):
    check(subject)
    sound = getattr(kind, method)
    monkeypatch.setattr(kind, method, lambda *arguments: fault(sound(*arguments)))
    with pytest.raises(AssertionError):
        check(subject)
