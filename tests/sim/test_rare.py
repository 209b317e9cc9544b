"""Importance sampling against closed forms, the exact solvers and the plain simulation.

Each interval is at 99.99%, so a correct method fails this file for about one seed in 400.
"""

import math

import numpy as np
import pytest
from scipy import stats

from queuecheck.analytic import solve
from queuecheck.model import InputError, distributions as laws
from queuecheck.sim import simulate
from queuecheck.sim.rare.tilted_laws import Cells, tiltable
from support import W1, customers, erlang, exponential, fixed, lognormal, queue, stages

HYPER = {"kind": "hyperexponential", "probs": [0.9, 0.1], "rates": [1.8, 0.2]}
UNIFORM = {"kind": "uniform", "low": 0, "high": 2}
BURSTS = {"kind": "mmpp", "generator": [[-0.05, 0.05], [0.15, -0.15]], "rates": [0.3, 1.1]}
MIXED = customers("a", 0.3, erlang(3, 1)), customers("b", 0.4, HYPER)


def one(arrivals, service, servers=1, **extra):
    return queue("fcfs", customers("a", arrivals, service, **extra), server={"count": servers})


def renewal(gaps):
    return {"kind": "renewal", "interarrival": gaps}


def estimate(scenario, name, **options):
    options = {"precision": 0.2, "confidence": 0.9999, "seed": 1} | options
    return simulate(scenario, [name], rare=True, **options)[name]


def test_a_loss_of_one_in_a_billion_comes_within_a_tenth():
    result = simulate(one(0.5, 1.0, capacity=29), rare=True, metrics=["a.loss"], seed=1)
    row = result["a.loss"]
    assert row.trusted
    assert row.high - row.low <= 0.2 * row.estimate
    assert row.estimate == pytest.approx(0.5**30 / (1 - 0.5**30), rel=0.2)
    assert result.customers < 2_000_000


@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        (one(0.05, 1.0), "a.number.pmf(7)"),
        (one(0.6, stages(fixed(0.5), exponential(0.5))), "a.sojourn.tail(30)"),
        (one(renewal(lognormal(2)), 1.0), "a.number.tail(25)"),
        (one(renewal(fixed(2)), 1.0), "a.number_at_arrival.pmf(12)"),
        (one(BURSTS, erlang(3, 1), capacity=40), "a.loss"),
        (one(2.0, erlang(3, 1), 3, capacity=25), "a.loss"),
        (one(2.0, 1.0, 4), "a.wait.tail(10)"),
        (queue("fcfs", *MIXED), "a.number.pmf(40)"),
        (queue("non-preemptive", *MIXED), "a.wait.tail(90)"),
        (queue("non-preemptive", *MIXED), "b.number.tail(60)"),
        (W1, "high.sojourn.tail(30)"),
        (queue("preemptive", *MIXED), "b.wait.tail(150)"),
    ],
)
def test_intervals_hold_the_exact_values(scenario, name):
    row, exact = estimate(scenario, name), solve(scenario, [name])[name].value
    assert row.trusted
    assert row.low <= exact <= row.high < 1e-4


@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        (one(2.2, UNIFORM, 3, capacity=9), "a.loss"),
        (one(renewal({"kind": "weibull", "mean": 0.8, "cv": 2}), fixed(1), 2), "a.wait.tail(3)"),
        (
            queue(
                "preemptive",
                customers("a", renewal(lognormal(3)), UNIFORM),
                MIXED[0] | {"name": "b"},
            ),
            "b.sojourn.tail(12)",
        ),
    ],
)
def test_where_no_solver_reaches_it_agrees_with_the_engine(scenario, name):
    row = estimate(scenario, name, precision=0.05)
    plain = simulate(scenario, [name], precision=0.05, confidence=0.9999, seed=2, workers=1)[name]
    assert row.trusted
    assert max(row.low, plain.low) <= min(row.high, plain.high)


@pytest.mark.parametrize(
    ("law", "reference", "t"),
    [
        (laws.Weibull(shape=2, scale=1), stats.weibull_min(2), 1.0),
        (laws.Uniform(low=1, high=3), stats.uniform(1, 2), 1.0),
        (laws.Lognormal(mu=0, sigma=0.5), stats.lognorm(0.5), -0.3),
        (laws.Gamma(shape=0.5, scale=2), stats.gamma(0.5, scale=2), 0.2),
    ],
)
def test_tilted_draws_weigh_back_to_their_law(law, reference, t):
    """Five standard errors: a false alarm once in a million."""
    median = reference.median()
    for tilted in (tiltable(law), Cells(law)):
        values, log_ratios = tilted.sampler(t)(np.random.default_rng(1), 20_000)
        weights = np.exp(log_ratios) * (values < median)
        assert abs(weights.mean() - 0.5) < 5 * stats.sem(weights)
        assert tilted.log_mgf(t) == pytest.approx(math.log(law.mgf(t)), rel=1e-3)


def test_a_phase_that_the_run_has_not_met_leaves_it_untrusted():
    """One burst in ten million customers makes nearly all of this probability."""
    bursts = {"kind": "mmpp", "generator": [[-3e-8, 3e-8], [1e-3, -1e-3]], "rates": [0.3, 0.9]}
    row = estimate(one(bursts, 1.0), "a.number.tail(20)", max_customers=10**6)
    assert not row.trusted
    assert "a class or a phase is too rare" in row.note


@pytest.mark.parametrize("length", [1, 5000])
def test_a_short_run_is_not_trusted(length):
    assert not estimate(W1, "low.wait.tail(100)", precision=None, customers=length).trusted


def test_a_seed_repeats_the_run():
    first, again, other = (estimate(W1, "high.wait.tail(9)", seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("scenario", "name", "reason"),
    [
        (one(0.5, lognormal(1)), "a.wait.tail(50)", "heavy tail"),
        (one(0.5, 1.0, patience=exponential(9)), "a.number.tail(20)", "patience"),
        (one(0.5, 1.0), "a.wait.mean", "it estimates loss"),
        (one(0.5, 1.0), "a.loss", "cannot happen"),
        (one(0.5, 1.0), "a.number.pmf(0)", "long queue"),
        (one(0.5, 1.0), "a.wait.tail(1e9)", "below about"),
        (one(2.0, 1.0, capacity=9), "a.loss", "not rare"),
        (one(5.0, 1.0, 30, capacity=30), "a.loss", "long queue"),
        (one(0.5, 1.0, 2), "a.sojourn.tail(30)", "one server"),
        (one(renewal(fixed(3)), UNIFORM), "a.wait.tail(5)", "is 0"),
        (one(renewal(fixed(3)), fixed(1)), "a.wait.tail(5)", "coincide"),
        (W1.replace(run={"customers": 50}), "high.wait.tail(9)", ""),
        (W1, "system.number.tail(50)", "no preemption"),
    ],
)
def test_what_it_does_not_cover_is_refused(scenario, name, reason):
    with pytest.raises(InputError, match=f"importance sampling does not cover .*{reason}"):
        estimate(scenario, name)


def test_it_has_no_simpy_engine():
    with pytest.raises(InputError, match="compiled"):
        estimate(W1, "high.wait.tail(9)", engine="simpy")
