"""Moments, generating functions and phase-type forms, against scipy.stats and quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.linalg import expm

from queuecheck import model as m

ERLANG_MATRIX = [[-4, 4], [0, -4]]
WEIBULL = stats.weibull_min(2.5, scale=1.3)
HEAVY_WEIBULL = stats.weibull_min(0.6, scale=0.7)
LOGNORMAL = stats.lognorm(0.8, scale=1.5)


def matching(kind, reference):
    return kind(mean=reference.mean(), cv=reference.std() / reference.mean())


# Each law with the mixture of scipy distributions that it equals.
CONTINUOUS = [
    (m.Exponential(rate=2), {stats.expon(scale=0.5): 1}),
    (m.Exponential(mean=0.5), {stats.expon(scale=0.5): 1}),
    (m.Erlang(phases=3, mean=1.5), {stats.gamma(3, scale=0.5): 1}),
    (m.PH(alpha=[1, 0], matrix=ERLANG_MATRIX), {stats.gamma(2, scale=0.25): 1}),
    (m.PH(alpha=[0, 1], matrix=[[-0.1, 0.1], [0, -1]]), {stats.expon(): 1}),
    (m.PH(alpha=[1, 0], matrix=[[-3, 2], [4, -5]]), {stats.expon(): 1}),
    (
        m.Hyperexponential(probs=[0.3, 0.7], rates=[1, 4]),
        {stats.expon(): 0.3, stats.expon(scale=0.25): 0.7},
    ),
    (m.Phases(probs=[0.2, 0, 0.8], rate=1), {stats.expon(): 0.2, stats.gamma(3): 0.8}),
    (m.Stages(stages=[m.Erlang(phases=2, mean=2), m.Exponential(rate=1)]), {stats.gamma(3): 1}),
    (
        m.Stages(stages=[m.Deterministic(value=1), m.Uniform(low=0, high=2)]),
        {stats.uniform(1, 2): 1},
    ),
    (m.Uniform(low=1, high=3), {stats.uniform(1, 2): 1}),
    (m.Gamma(mean=1, cv=0.8), {stats.gamma(1 / 0.64, scale=0.64): 1}),
    (matching(m.Weibull, WEIBULL), {WEIBULL: 1}),
    (matching(m.Weibull, HEAVY_WEIBULL), {HEAVY_WEIBULL: 1}),
    (matching(m.Lognormal, LOGNORMAL), {LOGNORMAL: 1}),
    (m.Pareto(shape=4.5, minimum=2), {stats.pareto(4.5, scale=2): 1}),
]


def kind_of(value):
    return getattr(value, "kind", "")


@pytest.mark.parametrize(("law", "mixture"), CONTINUOUS, ids=kind_of)
def test_moments_and_generating_function(law, mixture):
    for order in range(5):
        expected = sum(weight * part.moment(order) for part, weight in mixture.items())
        assert law.moment(order) == pytest.approx(expected, rel=1e-9)
    for t in (-2.0, 0.0, 0.5) if law.decay_rate else (-2.0, 0.0):
        expected = sum(
            weight
            * integrate.tanhsinh(
                lambda x, part=part, t=t: np.exp(t * x + part.logpdf(x)), *part.support()
            ).integral
            for part, weight in mixture.items()
        )
        assert law.mgf(t) == pytest.approx(expected, rel=1e-8)
    if law.decay_rate < math.inf:
        assert law.mgf(law.decay_rate + 1e-9) == math.inf


@pytest.mark.parametrize(
    ("law", "mixture"), [pair for pair in CONTINUOUS if pair[0].phase_type()], ids=kind_of
)
def test_phase_type_form_has_the_right_tail(law, mixture):
    alpha, matrix = law.phase_type()
    for x in (0.3, 4.0):
        expected = sum(weight * part.sf(x) for part, weight in mixture.items())
        assert (alpha @ expm(matrix * x)).sum() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("law", "values", "probs"),
    [
        (m.Geometric(p=0.4), np.arange(1, 300), stats.geom(0.4).pmf(np.arange(1, 300))),
        (m.Geometric(p=1), [1], [1]),
        (m.Deterministic(value=2), [2], [1]),
        (m.Empirical(values=np.array([1, 1, 4]), scale=0.5), [0.5, 2], [2 / 3, 1 / 3]),
    ],
    ids=kind_of,
)
def test_discrete_laws(law, values, probs):
    values = np.array(values, dtype=float)
    assert [law.moment(k) for k in range(5)] == pytest.approx([values**k @ probs for k in range(5)])
    for t in (-1.0, 0.2):
        assert law.mgf(t) == pytest.approx(np.exp(t * values) @ probs)


def test_decay_rate_of_a_defective_matrix_is_exact():
    cycle = m.PH(alpha=[1, 0], matrix=[[-3, 3], [1, -3]])
    alpha, matrix = m.Stages(stages=[cycle] * 6).phase_type()
    order = np.random.default_rng(1).permutation(12)
    law = m.PH(alpha=alpha[order], matrix=matrix[np.ix_(order, order)])
    assert law.decay_rate == pytest.approx(3 - math.sqrt(3), rel=1e-13)


def extremes():
    for size in (1e-30, 1e30):
        simple = [
            m.Exponential(mean=size),
            m.Erlang(phases=1000, mean=size),
            m.Hyperexponential(probs=[1, 1e-200], rates=[size, 1]),
            m.PH(alpha=[1, 0], matrix=[[-size, size], [0, -1]]),
            m.Phases(probs=[0.01] * 100, rate=size),
            m.Deterministic(value=size),
            m.Uniform(low=0, high=size),
            m.Empirical(values=[0, size], scale=size),
            m.Geometric(p=min(size, 1)),
            *(m.Pareto(shape=shape, minimum=size) for shape in (1e-30, 2, 1e30)),
            *(f(mean=size, cv=cv) for f in (m.Gamma, m.Lognormal, m.Weibull) for cv in (1e-3, 100)),
        ]
        yield from simple
        yield m.Stages(stages=[m.Deterministic(value=0), *simple[:9]])


def test_extreme_laws_overflow_to_infinity_and_never_raise():
    for law in extremes():
        mean = law.moment(1)
        assert mean > 0, law
        for order in (2, 21):  # Jensen's inequality, which NaN fails too
            assert law.moment(order) >= math.prod([mean] * order) * (1 - 1e-9), law
        assert law.mgf(0) == pytest.approx(1), law
        for t in (1e-30, 1.0, 1e30):
            assert 0 <= law.mgf(-t) <= 1 + 1e-9, law
            assert law.mgf(t) >= 1 - 1e-9, law


def test_rates_of_arrival_processes():
    silent = m.MMPP(generator=[[-1, 1], [3, -3]], rates=[2, 0])
    assert silent.mean_rate == pytest.approx(1.5)
    assert silent.decay_rate == pytest.approx(3 - math.sqrt(3))
    renewal = m.Renewal(interarrival=m.Erlang(phases=3, mean=2))
    d0, d1 = renewal.markovian()
    as_map = m.MAP(d0=d0, d1=d1)
    assert (as_map.mean_rate, as_map.decay_rate) == pytest.approx((0.5, 1.5))
