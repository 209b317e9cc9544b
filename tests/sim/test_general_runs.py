"""Long runs of general stations: closed forms, trust, control variates, the clock and memory.

Intervals are at 99.99%: each raises a false alarm for at most one seed in 10,000.
"""

import tracemalloc
from itertools import product

import numpy as np
import pytest

from queuecheck.analytic import solve
from queuecheck.model import NoSteadyStateError
from queuecheck.sim import simulate
from queuecheck.sim.compiled import engine as compiled
from queuecheck.sim.engines import start_engine
from queuecheck.sim.inputs.streams import Streams
from queuecheck.sim.measurement import log
from queuecheck.sim.measurement.controls import controls
from support import case, customers, exponential, fixed, queue


def one(rule="fcfs", rate=0.5, service=1.0, server=None, **extra):
    return queue(rule, customers("a", rate, service, **extra), server=server or {})


def run(scenario, metrics, count=100_000, **options):
    return simulate(scenario, metrics, customers=count, seed=3, workers=1, **options)


def failing(rate, repair, when="serving"):
    return {"breakdown": {"rate": rate, "repair": repair, "when": when}}


COIN = {"kind": "map", "d0": [[0.7]], "d1": [[0.3]]}
CLOSED_FORMS = {
    # Twice the second moment of FCFS, 4, over 2 - ρ (Takács).
    "random": (one("random"), {"a.wait.mean": 1, "a.wait.moment(2)": 4 * 2 / 1.5}),
    # The wait of M/M/1 plus ρ / (θ (1 - ρ)) (Falin and Templeton).
    "retrial": (one(retrial={"rate": 0.5}), {"a.wait.mean": 3, "a.wait.tail(0)": 0.5}),
    # M/G/1 with a completion time of mean 1.2 and second moment 3.28.
    "breakdown": (
        one(server=failing(0.1, fixed(2))),
        {"a.wait.mean": 0.5 * 3.28 / 0.8, "system.broken": 0.1, "a.utilization": 0.5},
    ),
    "always": (one(server=failing(0.1, exponential(2), "always")), {"system.broken": 1 / 6}),
    # The numbers 0, 1 and 2 have the weights 1, 1 and 1/2. An arrival finds one source fewer.
    "finite": (
        one(rate={"kind": "finite", "sources": 2, "rate": 0.5}),
        {"a.number.mean": 0.8, "a.number_at_arrival.mean": 1 / 3},
    ),
    # The numbers 0, 1 and 2 have the weights 1, 2 and 2.
    "balking": (one(rate=2, balking=[0, 0.5, 1]), {"a.balking": 0.6, "a.number.mean": 1.2}),
    # Geo/D/1 waits λ E[S (S - 1)] / (2 (1 - ρ)).
    "slotted map": (
        queue("fcfs", customers("a", COIN, fixed(2)), time="slotted"),
        {"a.wait.mean": 0.75, "system.work.mean": 1.35},
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_a_random_rule_against_its_closed_form(name):
    scenario, truths = CLOSED_FORMS[name]
    result = run(scenario, truths, 200_000, confidence=0.9999)
    for metric, truth in truths.items():
        assert result[metric].low <= truth <= result[metric].high, metric


def rarely(usual, long):
    return {"kind": "discrete", "values": [usual, long], "probs": [1 - 1e-6, 1e-6]}


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (one(server=failing(1e-7, fixed(5000))), "the repair"),
        (one(server=failing(1e-7, fixed(5000), "always")), "the repair"),
        (one(server={"setup": rarely(1, 5000)}), "the setup"),
        (one(batch=rarely(1, 5000)), "the batches"),
        (one(rate=1.998, balking=[0, 0.5]), "the load of 0.999"),
        (one(rate=0.0099, batch=fixed(100)), "the load of 0.99"),
    ],
)
def test_a_run_too_short_for_what_is_rare_or_slow_is_not_trusted(scenario, cause):
    note = run(scenario, ["a.wait.mean"], 30_000)["a.wait.mean"].note
    assert "not to be trusted" in note
    assert cause in note


@pytest.mark.parametrize("order", ["srpt", "sjf", "fb", "lcfs"])
def test_customers_left_behind_in_a_full_buffer_are_noticed(order):
    """By Little's law the mean sojourn is about 49. Those who leave have stayed half as long."""
    result = run(one(order, 2, capacity=50), ["a.sojourn.mean", "a.throughput"])
    assert "passed over" in result["a.sojourn.mean"].note
    assert (result["a.throughput"].note is None) == (order == "lcfs")


def test_a_class_that_is_starved_is_missed_from_the_mean_over_all_customers():
    """By Little's law that mean is 69. Only high customers ever leave, after 39."""
    classes = customers("H", 2, 1.0, capacity=40), customers("L", 0.1, 1.0, capacity=30)
    result = run(queue("non-preemptive", *classes), ["system.sojourn.mean", "H.sojourn.mean"])
    assert "passed over" in result["system.sojourn.mean"].note
    assert result["H.sojourn.mean"].note is None


def test_a_buffer_that_empties_leaves_nobody_behind():
    row = run(one("lcfs", 1, capacity=4), ["a.sojourn.mean"], confidence=0.9999)["a.sojourn.mean"]
    assert row.note is None
    assert row.low <= 2 / 0.8 <= row.high


def test_jobs_that_begin_before_they_can_abandon_pile_up():
    with pytest.raises(NoSteadyStateError, match="kept growing"):
        run(one("lcfs-preemptive", 2, patience=fixed(0), batch=fixed(2)), ["a.wait.mean"])


BURSTY = {"kind": "mmpp", "generator": [[-0.2, 0.2], [0.1, -0.1]], "rates": [0.6, 0.05]}


@pytest.mark.parametrize(
    "scenario",
    [
        one(rate=BURSTY, batch={"kind": "geometric", "p": 0.4}),
        *map(case, ["closed-batch-single-vacation", "markov-bmap-single-vacation"]),
        *map(case, ["closed-marked-preemptive", "markov-marked-shared-buffer"]),
        *map(case, ["markov-slotted-marked", "markov-machine-repair"]),
        queue("srpt", customers("a", COIN, fixed(2), batch=fixed(2), capacity=9), time="slotted"),
    ],
    ids=lambda scenario: scenario.name,
)
def test_every_control_variate_has_mean_zero(scenario):
    """Their sums are martingales, so normal. All 500 pass for all but one seed in 3,000."""
    engine = start_engine("compiled", Streams(scenario, 1, innovations=True), log.Detail())
    chunks = engine.run(np.array([200_000.0]), 0)
    found = np.hstack([c.arrivals[:, : c.boundaries[-1, log.ARRIVALS]].copy() for c in chunks])
    for control in controls(scenario):
        group, *factors = control.factors
        _, _, low, high = group
        own = (low <= found[log.RANK]) & (found[log.RANK] <= high)
        terms = np.prod([found[factor.row, own] for factor in factors], axis=0)
        assert abs(terms.sum()) <= 5 * np.sqrt(terms @ terms) + 1e-6, control


MOVING_CLOCK = [
    "closed-accumulating", "closed-edf", "closed-fb-pareto", "closed-infinite-servers",
    "closed-lcfs-preemptive", "closed-orders-preemptive", "closed-polling-gated",
    "closed-random-servers", "closed-retrial-breakdown", "markov-breakdown-setup-preemptive",
    "markov-machine-repair", "markov-n-policy-setup-vacations", "markov-slotted-marked",
    "markov-retrial-constant-breakdown", "markov-weighted-sharing",
]  # fmt: skip
TOTALS = ["sojourn.moment(2)", "total_wait.mean", "queue.mean", "work.mean", "busy_period.mean"]


@pytest.mark.parametrize("name", MOVING_CLOCK)
def test_setting_the_clock_back_changes_nothing(name, monkeypatch):
    metrics = [f"system.{total}" for total in TOTALS]
    steady = run(case(name), metrics, 40_000, plain=True)
    monkeypatch.setattr(compiled, "CLOCK_LIFE", 300)
    monkeypatch.setattr(compiled, "ROUNDS", 1000)  # the clock is set back between calls only
    for metric, row in run(case(name), metrics, 40_000, plain=True).items():
        assert row.estimate == pytest.approx(steady[metric].estimate, rel=1e-6), metric


def test_memory_does_not_grow_with_the_run():
    high = customers("H", 0.1, 1.0, batch=fixed(2), order="fb")
    low = customers("L", 0.4, 1.0, order="srpt", balking=[0, 0.1])
    scenario = queue("preemptive", high, low, server=failing(0.1, fixed(1)))

    def peak(count):
        tracemalloc.start()
        run(scenario, ["system.sojourn.quantile(0.9)"], count)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1000)
    assert peak(1_200_000) < 1.2 * peak(300_000)


def switching_share_under_random_order(rate, mean, room):
    """From a chain on the numbers of the server's class and of the other, and on its activity."""

    def choices(own, other):
        if not own + other:
            return {(0, 0, "idle"): 1}
        share = own / (own + other)
        return {(own, other, "serving"): share, (other, own, "switching"): 1 - share}

    states = list(product(range(room + 1), range(room + 1), ["idle", "serving", "switching"]))
    rates = np.zeros((len(states), len(states)))
    for row, (own, other, activity) in zip(rates, states, strict=True):
        arrived = [(min(own + 1, room), other), (own, min(other + 1, room))]
        if activity == "idle":
            moves = [(rate, choices(*counts)) for counts in arrived]
        else:
            moves = [(rate, {(*counts, activity): 1}) for counts in arrived]
            moves.append((1 / mean, choices(max(own - (activity == "serving"), 0), other)))
        for speed, targets in moves:
            for target, chance in targets.items():
                row[states.index(target)] += speed * chance
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    law = np.linalg.solve(balance, np.eye(len(states))[0])
    return law[[activity == "switching" for *_, activity in states]].sum()


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_a_random_order_draws_again_after_a_switchover(engine):
    classes = [customers(name, 0.4, exponential(0.8), capacity=3) for name in "ab"]
    scenario = queue("random", *classes, server={"switchover": exponential(0.8)})
    result = run(scenario, ["system.switching"], 30_000, engine=engine, confidence=0.9999)
    row = result["system.switching"]
    share = switching_share_under_random_order(0.4, 0.8, 3)
    assert row.low <= share <= row.high
    assert solve(scenario, ["system.switching"])["system.switching"].value == pytest.approx(share)
