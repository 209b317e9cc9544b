"""The samplers against their laws. Each test raises a false alarm for at most 1 seed in 10,000."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

from queuecheck import model
from queuecheck.sim.engines import start_engine
from queuecheck.sim.inputs.streams import Streams
from queuecheck.sim.inputs.variates import sampler, source
from queuecheck.sim.measurement import log
from support import case

SIGMA = math.sqrt(math.log(2))
PH = model.PH(alpha=[0.3, 0.7], matrix=[[-2.0, 1.0], [0.5, -1.0]])
LAWS = [
    (model.Exponential(rate=4), stats.expon(scale=0.25).cdf),
    (model.Erlang(phases=3, mean=1.5), stats.gamma(3, scale=0.5).cdf),
    (model.Erlang(phases=8, mean=2), stats.gamma(8, scale=0.25).cdf),
    (
        model.Hyperexponential(probs=[0.9, 0.1], rates=[2, 0.2]),
        lambda x: 1 - 0.9 * np.exp(-2 * x) - 0.1 * np.exp(-0.2 * x),
    ),
    (PH, lambda x: 1 - linalg.expm(np.multiply.outer(x, PH.matrix)).sum(axis=-1) @ PH.alpha),
    (model.Uniform(low=1, high=3), stats.uniform(1, 2).cdf),
    (model.Gamma(mean=2, cv=2), stats.gamma(0.25, scale=8).cdf),
    (model.Lognormal(mean=2, cv=1), stats.lognorm(SIGMA, scale=math.sqrt(2)).cdf),
    (model.Weibull(mean=2, cv=math.sqrt(5)), stats.weibull_min(0.5).cdf),
    (model.Pareto(shape=1.5, minimum=2), stats.pareto(1.5, scale=2).cdf),
    (model.Stages(stages=[model.Exponential(mean=1)] * 2), stats.gamma(2).cdf),
    (
        model.Phases(probs=[0.4, 0, 0.6], rate=1),
        lambda x: 0.4 * stats.expon.cdf(x) + 0.6 * stats.gamma.cdf(x, 3),
    ),
]
DISCRETE = [
    (model.Geometric(p=0.4), {1: 0.4, 2: 0.24, 3: 0.144}),
    (model.Empirical(values=[1, 2, 2, 5], scale=2), {2: 0.25, 4: 0.5, 10: 0.25}),
]


@pytest.mark.parametrize(("law", "cdf"), LAWS, ids=lambda law: getattr(law, "kind", ""))
def test_continuous_laws(law, cdf):
    assert stats.kstest(sampler(law, source(1))(20_000), cdf).pvalue > 1e-4


@pytest.mark.parametrize(("law", "masses"), DISCRETE)
def test_discrete_laws(law, masses):
    draws = sampler(law, source(1))(20_000)
    for value, mass in masses.items():
        assert stats.binomtest((draws == value).sum(), len(draws), mass).pvalue > 1e-4 / 3


@pytest.mark.parametrize("law", [law for law, _ in LAWS + DISCRETE], ids=lambda law: law.kind)
def test_draws_do_not_depend_on_how_many_are_taken_at_a_time(law):
    piecemeal = sampler(law, source(1))
    parts = np.concatenate([piecemeal(n) for n in (1, 30, 69)])
    assert parts == pytest.approx(sampler(law, source(1))(100), rel=1e-14)


@pytest.mark.parametrize(
    "name", ["peer-non-preemptive-3", "threshold-ma-030", "stage-three-stages-repeat"]
)
def test_innovations_and_their_products_with_work_have_mean_zero(name):
    """They are martingale differences, so their sums are normal with these variances."""
    engine = start_engine("compiled", Streams(case(name), 1, innovations=True), log.Detail())
    chunks = engine.run(np.array([400_000.0]), 0)
    found = np.hstack(
        [chunk.arrivals[:, : chunk.boundaries[-1, log.ARRIVALS]].copy() for chunk in chunks]
    )
    rows = [log.HIGHER_WORK, log.OWN_WORK, log.ALL_WORK] + [log.FUTURE_WORK] * (
        "threshold" not in name
    )
    for multiplier in [1.0, *found[rows]]:
        terms = found[log.INNOVATION :] * multiplier
        assert (np.abs(terms.sum(axis=1)) <= 4.7 * np.sqrt((terms**2).sum(axis=1))).all()
