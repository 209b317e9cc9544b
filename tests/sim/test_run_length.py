"""What a run has not seen. Statistical tests raise a false alarm for one seed in 1,000 at most."""

import logging
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from queuecheck.analytic import solve
from queuecheck.model import Exponential, NoSteadyStateError, distributions as laws
from queuecheck.model.metrics import parse_metric
from queuecheck.sim import simulate
from queuecheck.sim.statistics.batch_means import warm_up
from queuecheck.sim.steady_state.long_draws import Input, LongDraws
from queuecheck.sim.steady_state.run_length import RunLength
from support import W1, W2, customers, erlang, exponential, fault, fixed, queue


def sometimes_long(chance, factor):
    return {"kind": "hyperexponential", "probs": [1 - chance, chance], "rates": [1, 1 / factor]}


def least(scenario, name):
    metric = parse_metric(name, scenario)
    return RunLength(scenario, metric.rank).least(metric)


@pytest.mark.parametrize(
    "law",
    [
        laws.Exponential(mean=3),
        laws.Erlang(phases=7, mean=2),
        laws.Gamma(mean=1, cv=5),
        laws.Lognormal(mean=1, cv=4),
        laws.Weibull(mean=1, cv=3),
        laws.Pareto(shape=4.5, minimum=2),
        laws.Uniform(low=1, high=3),
        laws.Geometric(p=0.05),
        laws.Empirical(values=[1, 1, 2, 500]),
        laws.Hyperexponential(probs=[1 - 1e-9, 1e-9], rates=[1, 1e-6]),
        laws.PH(alpha=[1, 0], matrix=[[-1, 1e-6], [0, -1e-4]]),
        laws.Phases(probs=[0.5, 0.2, 0.3], rate=4),
    ],
    ids=lambda law: law.kind,
)
def test_the_atoms_of_a_law_have_its_moments(law):
    [draws] = Input.of("it", 1.0, law)
    for order in range(4):
        moment = draws.probabilities @ draws.lengths**order
        assert moment == pytest.approx(law.moment(order), rel=0.03)


def test_the_rule_for_an_exponential_law():
    """The draws above x hold (1 + x + x²/2) e^-x of the second moment, which is 5% at 6.296."""
    time, _ = LongDraws(Input.of("it", 1.0, Exponential(mean=9)), 2).time_to_see()
    assert time == pytest.approx(60 * 0.05 * math.exp(6.296), rel=0.07)


@given(st.floats(1e-9, 1e-4), st.floats(0.1, 0.99), st.floats(1e-3, 1e3))
def test_an_outlier_must_be_expected_in_proportion_to_its_share(chance, share, unit):
    length = math.sqrt(share / (1 - share) / chance)
    inputs = [
        *Input.of("usual", 1 / unit, laws.Deterministic(value=unit)),
        *Input.of("outlier", chance / unit, laws.Deterministic(value=unit * length)),
    ]
    draws = LongDraws(inputs, 2)
    assert draws.time_to_see() == (pytest.approx(60 * share * unit / chance), "outlier")
    assert draws.unseen_share(unit / chance)[0] == pytest.approx(share * (1 - 4 / length**2))
    assert draws.unseen_share(11 * unit / chance)[0] == 0


RARE = sometimes_long(1e-6, 1e4)
SELDOM_ENTERED = {
    "kind": "mmpp",
    "generator": [[-1e-7, 1e-7, 0], [1e-3, -1.001, 1], [0, 1, -1]],
    "rates": [0.3, 1.5, 2.0],
}
OUTLIER = {"kind": "empirical", "values": [1.0] * 99_999 + [500.0]}
TWO = customers("a", 0.3, 1.0), customers("b", 0.3, 1.0)
REPEAT = {"kind": "preemptive", "interrupted": "repeat-different"}


@pytest.mark.parametrize(
    ("scenario", "metric", "cause"),
    [
        (fault("rare-long-job"), "h.wait.tail(3)", "service of class 'l'"),
        (fault("rare-long-job"), "system.empty", "service of class 'l'"),
        (fault("rare-long-vacation"), "a.wait.mean", "vacation"),
        (fault("two-time-scales"), "a.number.mean", "arrival phases of class 'a'"),
        (fault("rare-class"), "job.sojourn.tail(10)", "service of class 'down'"),
        (fault("erlang-b-lognormal"), "a.loss", "service of class 'a'"),
        (queue("fcfs", customers("a", SELDOM_ENTERED, 1.0)), "a.wait.mean", "arrival phases"),
        (queue("fcfs", customers("a", 0.5, OUTLIER)), "a.wait.quantile(0.9)", "service"),
        (queue("fcfs", *TWO, server={"switchover": RARE}), "a.wait.mean", "switchover"),
        (queue("fcfs", customers("a", 2, 1.0, patience=RARE)), "a.number.mean", "patience"),
        (
            queue("fcfs", customers("a", {"kind": "renewal", "interarrival": RARE}, 0.5)),
            "system.empty",
            "gaps between arrivals",
        ),
        (queue("fcfs", customers("a", 1e-7, 1.0), TWO[1]), "a.wait.mean", "class 'a'"),
        (queue(REPEAT, TWO[0], customers("b", 1e-7, fixed(40))), "system.empty", "class 'b'"),
        (queue("fcfs", customers("a", 0.999, 1.0)), "a.wait.mean", "load of 0.999"),
    ],
)
def test_a_budget_that_is_too_short_is_named_and_not_spent(scenario, metric, cause):
    result = simulate(scenario, [metric], max_customers=3_000_000, seed=1)
    row = result[metric]
    assert not row.trusted
    assert cause in row.note
    assert f"{least(scenario, metric).budget:,.0f} customers needed" in row.note
    assert result.customers < 100_000
    assert result.to_dict()["metrics"][metric]["trusted"] is False


def test_a_long_run_of_a_set_length_is_warned_of_before_it_starts(caplog):
    def stop(*_):
        raise KeyboardInterrupt

    with caplog.at_level(logging.WARNING), pytest.raises(KeyboardInterrupt):
        simulate(fault("rare-long-job"), customers=10**8, seed=1, progress=stop)
    assert "will not be trusted" in caplog.text


def test_what_cannot_affect_a_class_does_not_lengthen_its_run():
    scenario = queue("preemptive", TWO[0], customers("b", 0.3, RARE))
    assert least(scenario, "a.wait.mean").customers == 25_000
    assert least(scenario, "b.wait.mean").customers > 1e9
    harmless = queue("fcfs", TWO[0], customers("b", 1e-9, erlang(2, 1.0)))
    assert least(harmless, "a.wait.mean").customers == 25_000


@settings(max_examples=30)
@given(st.floats(0.1, 0.9), st.integers(1, 6), st.floats(1e-6, 1e6))
def test_an_ordinary_queue_needs_no_more_than_the_first_look(load, phases, unit):
    scenario = queue("fcfs", customers("a", load / unit, erlang(phases, unit)))
    assert least(scenario, "a.sojourn.mean").customers < 65_536


def test_a_job_100_times_longer_once_in_1000_is_trusted_within_ten_million():
    scenario = queue("fcfs", customers("a", 0.5, sometimes_long(1e-3, 100)))
    truth = 0.5 * 2 * (0.999 + 10) / (2 * (1 - 0.5 * 1.099))
    options = {"precision": 0.5, "confidence": 0.999, "max_customers": 10**7, "seed": 1}
    row = simulate(scenario, ["a.wait.mean"], **options)["a.wait.mean"]
    assert row.trusted
    assert row.low < truth < row.high


def test_the_length_that_is_named_is_enough():
    scenario = fault("lognormal-vacation")
    budget = least(scenario, "a.wait.mean").budget
    result = simulate(scenario, precision=0.5, max_customers=budget, seed=1)
    assert "customers needed" not in (result["a.wait.mean"].note or "")


@pytest.mark.parametrize("length", [100_000, 3_000_000])
def test_a_rare_job_of_little_weight_is_allowed_for(length):
    """It makes 4% of the mean wait, and no run of these lengths is likely to meet it."""
    scenario = queue("fcfs", customers("a", 0.5, sometimes_long(1e-8, 2000)))
    truth = solve(scenario, ["a.wait.mean"])["a.wait.mean"].value
    row = simulate(scenario, ["a.wait.mean"], customers=length, confidence=0.999, seed=1)
    assert row["a.wait.mean"].low < truth < row["a.wait.mean"].high
    assert "the long draws of the service" in row["a.wait.mean"].note


def test_gaps_of_infinite_variance_leave_a_time_average_no_interval():
    gaps = {"kind": "renewal", "interarrival": {"kind": "pareto", "shape": 1.5, "minimum": 1}}
    scenario = queue("fcfs", customers("a", gaps, exponential(1.0)))
    result = simulate(scenario, ["a.number.mean", "a.wait.mean"], precision=0.1, seed=1)
    assert [row.trusted for row in result.values()] == [False, True]
    assert "gaps between arrivals" in result["a.number.mean"].note


def test_the_warm_up_covers_the_rise_and_no_early_long_queue():
    noise = np.random.default_rng(1).normal(size=32)
    assert warm_up(noise + np.minimum(20 * np.arange(32), 100)) == 11
    assert warm_up(noise + np.where(np.arange(32) < 9, 50, 0)) == 1


def test_the_warm_up_is_reported():
    result = simulate(W1, customers=330_000, seed=1)
    assert result.warm_up == pytest.approx(result.customers / 32, rel=0.1)
    assert result.to_dict()["warm_up"] == result.warm_up
    assert f"Warm-up: {result.warm_up:,} customers" in repr(result)


def test_a_trusted_interval_says_so_and_one_that_is_not_is_marked():
    assert all(row.trusted for row in simulate(W1, precision=0.05, seed=1).values())
    assert "] not trusted" in repr(simulate(W2, customers=5000, seed=1))


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_a_run_too_short_to_see_the_growth_is_refused_all_the_same(engine):
    with pytest.raises(NoSteadyStateError, match=r"'lo'.*kept growing"):
        simulate(fault("unstable-short-run"), customers=2000, engine=engine, seed=1)
