"""Finite runs. Each interval is at 99.99%, so a right engine fails a test once in 1,000 seeds."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from queuecheck import compare, simulate, solve, validate
from queuecheck.analytic import NoSolverError
from queuecheck.model import InputError
from queuecheck.sim.finite.estimates import limits_of_means
from support import W1, customers, erlang, exponential, fault, fixed, queue

RUN = {"seed": 1, "workers": 1}
CRITICAL = queue("fcfs", customers("a", 1.0, 1.0))
STEADY = {"kind": "renewal", "interarrival": fixed(1)}
ENGINES = pytest.mark.parametrize("engine", ["compiled", "simpy"])


def assert_covers(scenario, run, truths, customers=100_000, **options):
    result = simulate(
        scenario.replace(run=run), truths, customers=customers, confidence=0.9999, **RUN, **options
    )
    for name, truth in truths.items():
        assert result[name].low <= truth <= result[name].high, name
        assert result[name].high - result[name].low < 0.2 * truth, name
    return result


def time_average(generator, begin, end, start):
    """The law of a chain, averaged over an interval, from the law `start` at time 0."""
    size = len(generator)
    block = np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]])
    return start @ (expm(block * end) - expm(block * begin))[:size, size:] / (end - begin)


def birth_death(births, deaths):
    rates = np.diag(births, 1) + np.diag(deaths, -1)
    return rates - np.diag(rates.sum(axis=1))


def test_three_customers_wait_eleven_twenty_fourths():
    """The second waits for 1/2 and the third for 7/8. Neither waits with the chance 1/4."""
    truths = {"a.wait.mean": 11 / 24, "a.number.max": 2}
    assert assert_covers(CRITICAL, {"customers": 3}, truths)["a.wait.mean"].run_low == 0
    assert_covers(CRITICAL, {"customers": 3, "warm_up": 2}, {"a.wait.mean": 7 / 8})


@ENGINES
@pytest.mark.parametrize(
    ("run", "truths"),
    [
        (
            {"customers": 4},
            {
                "wait.mean": 1.5,
                "wait.max": 3,
                "number.max": 3,
                "number.mean": 5 / 4,
                "wait.quantile(0.5)": 1,
            },
        ),
        ({"customers": 4, "warm_up": 2}, {"wait.mean": 2.5, "utilization": 1, "throughput": 0.5}),
        ({"until": 4.5}, {"wait.mean": 1.5, "number.mean": 6.5 / 4.5, "throughput": 1 / 4.5}),
        ({"until": 5.5, "unfinished": "drop"}, {"wait.mean": 0.5, "sojourn.max": 3}),
        (
            {"until": 4.5, "warm_up": 2.5},
            {"wait.mean": 2.5, "number.mean": 4.5 / 2, "queue.max": 2},
        ),
    ],
)
def test_a_run_worked_out_from_the_rules(run, truths, engine):
    """Customers come at 1, 2, 3, … and need 2 each, so they start at 1, 3, 5, …"""
    truths = {f"a.{name}": value for name, value in truths.items()}
    scenario = queue("fcfs", customers("a", STEADY, fixed(2)), run=run)
    result = simulate(scenario, truths, customers=1, engine=engine, **RUN)
    assert {name: row.estimate for name, row in result.items()} == pytest.approx(truths)


def test_an_overloaded_queue_follows_its_transient_chain():
    law = time_average(birth_death(np.full(80, 2.0), np.ones(80)), 2, 10, np.eye(81)[0])
    truths = {
        "a.number.mean": law @ np.arange(81),
        "a.throughput": 1 - law[0],
        "system.work.mean": law @ np.arange(81),
    }
    assert_covers(queue("fcfs", customers("a", 2.0, 1.0)), {"until": 10, "warm_up": 2}, truths)


def test_finite_sources_follow_their_transient_chain():
    machines = queue("fcfs", customers("a", {"kind": "finite", "sources": 3, "rate": 0.5}, 1.0))
    law = time_average(birth_death([1.5, 1, 0.5], np.ones(3)), 0, 4, np.eye(4)[0])
    assert_covers(machines, {"until": 4}, {"a.number.mean": law @ np.arange(4)}, 30_000)
    assert_covers(machines, {"customers": 2}, {"a.wait.mean": 1 / 4}, 30_000)


@ENGINES
def test_the_server_goes_on_failing_after_the_last_customer(engine):
    server = {"breakdown": {"rate": 1.0, "repair": exponential(1.0), "when": "always"}}
    broken = time_average(birth_death([1.0], [1.0]), 0, 2, np.eye(2)[0])[1]
    scenario = queue("fcfs", customers("a", 0.1, 0.1), server=server)
    assert_covers(scenario, {"until": 2}, {"system.broken": broken}, 1200, engine=engine)


def test_each_run_draws_its_own_stationary_phase():
    """The phase all but never changes, so a quarter of the runs have all the arrivals."""
    arrivals = {"kind": "mmpp", "generator": [[-3e-9, 3e-9], [1e-9, -1e-9]], "rates": [8.0, 1e-3]}
    scenario = queue("fcfs", customers("a", arrivals, fixed(1e-6), batch=fixed(2)))
    assert_covers(scenario, {"until": 5}, {"a.throughput": 2 * (2 + 0.75e-3)}, 300_000)


def test_classes_share_a_slot_and_a_count():
    classes = (customers(name, {"kind": "bernoulli", "p": 0.3}, fixed(1)) for name in "ab")
    truths = {"system.throughput": 0.6, "a.number.max": 1 - 0.7**4}
    assert_covers(queue("fcfs", *classes, time="slotted"), {"until": 4, "warm_up": 1}, truths)


def test_the_engines_and_any_number_of_workers_give_the_same_runs():
    names = ["low.sojourn.mean", "low.number.max", "high.wait.quantile(0.9)"]
    short = W1.replace(run={"customers": 30})
    first, second = (
        simulate(short, names, customers=1500, engine=e, seed=1) for e in ("compiled", "simpy")
    )
    for name in names:
        assert first[name].estimate == pytest.approx(second[name].estimate)
    assert simulate(short, names, customers=3e5, seed=1, workers=2) == simulate(
        short, names, customers=3e5, **RUN
    )


def test_a_queue_longer_than_the_first_room_is_kept_whole():
    scenario = queue("fcfs", customers("a", STEADY, fixed(2)), run={"customers": 3000})
    assert simulate(scenario, ["a.wait.max"], customers=1, **RUN)["a.wait.max"].estimate == 2999


def test_the_steady_state_stands_beside_the_run():
    short = W1.replace(run={"customers": 50})
    row = simulate(short, ["low.sojourn.mean"], **RUN)["low.sojourn.mean"]
    assert row.run_low < row.low < row.high < row.steady_state < row.run_high
    assert row.steady_state == pytest.approx(50 / 7)
    with pytest.raises(NoSolverError, match=r"leave \[run\] out"):
        solve(short)


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (11 / 24, "agree"),
        (0.5, "disagree"),
        ({"value": 1.5}, "agree"),
        ({"value": 1.5, "runs": 100}, "disagree"),
        ({"value": 0.5, "runs": 100}, "agree"),
        ({"value": 3.0}, "inconclusive"),
        ({"value": 6.0}, "disagree"),
    ],
)
def test_the_users_own_runs_are_judged_by_how_such_runs_vary(claim, verdict):
    result = validate(CRITICAL.replace(run={"customers": 3}), claims={"Wq": claim}, **RUN)
    assert result.verdict == verdict
    assert ("could hide" in repr(result)) == (isinstance(claim, dict) and verdict == "agree")


@pytest.mark.parametrize("runs", [1, 10, 1000])
def test_the_limits_of_a_mean_hold_it(runs):
    """For exponential runs the mean is gamma. The share outside is off by chance by about 0.003."""
    from scipy.stats import gamma

    low, high = limits_of_means(np.random.default_rng(1).exponential(size=20_000), runs, 0.05, 1)
    assert 0.03 < 1 - np.diff(gamma(runs, scale=1 / runs).cdf([low, high]))[0] < 0.06


@ENGINES
def test_a_replay_with_random_service_is_repeated(engine):
    result = simulate(
        fault("replay-random-service"),
        ["c.wait.mean"],
        precision=0.15,
        confidence=0.9999,
        engine=engine,
        max_customers=600,
        **RUN,
    )
    assert result["c.wait.mean"].low < 10 < result["c.wait.mean"].high


def test_a_replay_beside_a_random_class_is_repeated_too():
    late = customers("low", {"kind": "trace", "times": [20]}, fixed(1))
    scenario = queue("preemptive", customers("high", 0.2, 1.0), late)
    row = simulate(scenario, ["low.completion.mean"], customers=300, confidence=0.9999, **RUN)[
        "low.completion.mean"
    ]
    assert row.low < 1 / 0.8 < row.high


def test_a_replay_refutes_a_wrong_claim():
    row = validate(fault("replay-wrong-claim"), **RUN)["c.wait.mean"]
    assert (row.verdict, row.basis, row.estimate) == ("disagree", "replay", 3)


def test_runs_are_compared_in_pairs():
    short = W1.replace(run={"customers": 20})
    result = compare(short, ["high.sojourn.mean"], discipline="non-preemptive", **RUN)
    assert result["high.sojourn.mean"].best == "preemptive"


def test_what_a_run_cannot_show_is_said():
    heavy = queue(
        "fcfs",
        customers("a", 0.3, {"kind": "pareto", "shape": 1.5, "minimum": 1}),
        run={"until": 2},
    )
    row = simulate(heavy, ["a.sojourn.mean"], **RUN)["a.sojourn.mean"]
    assert (row.low, row.trusted, math.isfinite(row.run_high)) == (None, False, True)
    rare = simulate(
        heavy.replace(classes=[customers("a", 0.3, erlang(2, 1.0))]), ["a.sojourn.mean"], **RUN
    )
    assert "runs gave it no value" in rare["a.sojourn.mean"].note


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({}, "either 'customers' or 'until'"),
        ({"customers": 5, "warm_up": 5}, "nothing to measure"),
        ({"customers": 5, "unfinished": "drop"}, "goes with 'until'"),
        ({"until": 1e12}, "the limit is 10,000,000"),
    ],
)
def test_a_bad_run_is_refused(run, message):
    with pytest.raises(InputError, match=message):
        simulate(CRITICAL.replace(run=run))
