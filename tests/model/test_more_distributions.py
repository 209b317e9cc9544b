"""Further laws and second spellings, against SciPy. A sampler's test fails for 1 seed in 10,000."""

import math

import numpy as np
import pytest
from scipy import stats

from queuecheck import model
from queuecheck.sim.inputs.variates import sampler, source

LAWS = [
    (model.Triangular(low=1, mode=2, high=5), stats.triang(0.25, 1, 4)),
    (model.Triangular(low=0, mode=0, high=2), stats.triang(0, 0, 2)),
    (model.Triangular(low=1, mode=3, high=3), stats.triang(1, 1, 2)),
    (model.Pareto(shape=1.5, minimum=2, maximum=20), stats.truncpareto(1.5, 10, scale=2)),
    (model.Pareto(shape=2, minimum=1, maximum=9), stats.truncpareto(2, 9)),
    (model.Pareto(shape=0.5, minimum=1, maximum=9), stats.truncpareto(0.5, 9)),
    (model.Gamma(shape=2.5, scale=0.4), stats.gamma(2.5, scale=0.4)),
    (model.Weibull(shape=1.7, scale=2), stats.weibull_min(1.7, scale=2)),
    (model.Weibull(shape=1, scale=2), stats.expon(scale=2)),
    (model.Lognormal(mu=-0.5, sigma=0.8), stats.lognorm(0.8, scale=math.exp(-0.5))),
]
EACH = pytest.mark.parametrize(("law", "theirs"), LAWS, ids=[law.kind for law, _ in LAWS])


@EACH
def test_moments_and_transform(law, theirs):
    assert [law.moment(k) for k in (1, 2, 3)] == pytest.approx(
        [theirs.moment(k) for k in (1, 2, 3)]
    )
    for t in [-0.7, 0.2] if law.decay_rate else [-0.7]:
        expected = theirs.expect(lambda x, t=t: math.exp(min(t * x, 700)))
        assert law.mgf(t) == pytest.approx(expected, rel=1e-6)


@EACH
def test_sampler(law, theirs):
    assert stats.kstest(sampler(law, source(1))(20_000), theirs.cdf).pvalue > 1e-4


def test_a_discrete_law():
    law = model.Discrete(values=[5, 0.5, 9, 2], probs=[0.2, 0.5, 0, 0.3])
    assert (law.moment(1), law.moment(2)) == pytest.approx((1.85, 6.325))
    assert law.mgf(-1) == pytest.approx(np.exp(-np.array(law.values)) @ law.probs)
    draws = sampler(law, source(1))(20_000)
    for value, mass in zip(law.values, law.probs, strict=True):
        assert stats.binomtest((draws == value).sum(), len(draws), mass).pvalue > 1e-4 / 3


def test_a_weibull_law_of_shape_one_has_an_exponential_tail():
    for scale in (0.1, 0.3, 1, 7):
        assert model.Weibull(shape=1, scale=scale).decay_rate == pytest.approx(1 / scale)
