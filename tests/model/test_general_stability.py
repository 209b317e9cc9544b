"""Steady states and finite moments under orders, polling, batches, admission rules and absences."""

import pytest

from queuecheck.model import NoSteadyStateError
from queuecheck.model.metrics import parse_metric
from queuecheck.model.moments import limitation
from queuecheck.model.stability import require_steady_state
from support import customers, exponential, fixed, queue


def one(rule="fcfs", rate=0.3, service=1.0, server=None, **extra):
    return queue(rule, customers("a", rate, service, **extra), server=server or {})


def polled(rate, visit, **keys):
    classes = customers("a", rate, 1.0), customers("b", 0.1, 1.0)
    rule = {"kind": "polling", "visit": visit, **keys}
    return queue(rule, *classes, server={"switchover": fixed(0.5)})


def failing(repair, when="serving"):
    return {"breakdown": {"rate": 0.1, "repair": repair, "when": when}}


def bmap(rate):
    return {"kind": "map", "d0": [[-rate]], "batches": [[[rate / 2]], [[0]], [[rate / 2]]]}


CONSTANT = {"rate": 0.5, "constant": True}
LIMITS = {
    "1-limited": (lambda x: polled(x, "limited"), 0.9 / 2),  # ρ + λs/k < 1
    "3-limited": (lambda x: polled(x, "limited", limit=3), 0.9 / (4 / 3)),
    "gated": (lambda x: polled(x, "gated"), 0.9),
    "breakdown": (lambda x: one(rate=x, server=failing(fixed(5))), 1 / 1.5),
    "always": (lambda x: one(rate=x, server=failing(fixed(5), "always")), 1 / 1.5),
    "constant": (lambda x: one(rate=x, retrial=CONSTANT), 0.5),  # ρ < θ / (λ + θ)
    "retrial": (lambda x: one(rate=x, retrial={"rate": 0.01}), 1),
    "balking": (lambda x: one(rate=x, balking=[0, 0.9, 0.75]), 4),
    "batch": (lambda x: one(rate=x, batch={"kind": "geometric", "p": 0.25}), 0.25),
    "bmap": (lambda x: one(rate=bmap(x)), 0.5),
    "setup": (lambda x: one(rate=x, server={"setup": fixed(50), "n_policy": 9}), 1),
    "ps": (lambda x: one("ps", x, server={"count": 3}), 3),
    # Each arrival starts at once, and so can never abandon.
    "lcfs patience": (lambda x: one("lcfs-preemptive", x, patience=exponential(1)), 1),
}


@pytest.mark.parametrize("name", LIMITS)
def test_both_sides_of_a_stability_limit(name):
    at_rate, limit = LIMITS[name]
    assert require_steady_state(at_rate(0.999 * limit))
    with pytest.raises(NoSteadyStateError, match="no steady state"):
        require_steady_state(at_rate(1.001 * limit))


def test_some_queues_are_stable_at_any_load():
    assert require_steady_state(one(rate=50, balking=[0, 0.5, 1]))
    assert require_steady_state(one(rate=50, balking=[0, 1, 0]))
    assert require_steady_state(one(rate=50, server={"count": "infinite"}))
    assert require_steady_state(one(rate={"kind": "finite", "sources": 9, "rate": 50}))
    assert require_steady_state(queue("fcfs", customers("a", 50, 1.0), capacity=9))


def test_a_bound_that_can_be_got_round_proves_nothing():
    pairs = one("lcfs-preemptive", 2, patience=fixed(0), batch=fixed(2))
    assert not require_steady_state(pairs)
    classes = (
        customers("a", 2, 1.0, balking=[0, 1, 0]),
        customers("b", 2, 1.0, balking=[0, 0, 1, 0]),
    )
    assert not require_steady_state(queue("fcfs", *classes))


def pareto(shape, **keys):
    return {"kind": "pareto", "shape": shape, "minimum": 0.5, **keys}


@pytest.mark.parametrize(
    "server", [{"setup": pareto(0.9)}, {"vacation": pareto(1)}, failing(pareto(0.9))]
)
@pytest.mark.parametrize("capacity", [None, 3])
def test_an_absence_of_infinite_mean_leaves_no_steady_state(server, capacity):
    with pytest.raises(NoSteadyStateError, match=r"infinite mean"):
        require_steady_state(one(server=server, capacity=capacity))


HEAVY = pareto(1.8)
HEAVY_GAPS = {"kind": "renewal", "interarrival": pareto(1.8, minimum=2)}
FINE, NOISY, INFINITE = "fine", "no interval", "infinite"


@pytest.mark.parametrize(
    ("scenario", "name", "expected"),
    [
        (one(), "a.slowdown.mean", INFINITE),  # E[1/S] is infinite
        (one("sjf"), "a.slowdown.mean", INFINITE),
        (one(), "a.slowdown.quantile(0.9)", FINE),
        (one("ps"), "a.slowdown.mean", FINE),
        (one("srpt"), "a.slowdown.variance", FINE),
        (one("lcfs-preemptive"), "a.slowdown.mean", NOISY),
        (one("ps", server={"setup": fixed(1)}), "a.slowdown.mean", INFINITE),
        (one(service={"kind": "erlang", "phases": 2, "mean": 1}), "a.slowdown.mean", NOISY),
        (one(service={"kind": "erlang", "phases": 3, "mean": 1}), "a.slowdown.mean", FINE),
        # Nobody waits in these, so the slowdown is 1.
        (one(capacity=1), "a.slowdown.mean", FINE),
        (one(balking=[0, 0, 1], server={"count": 2}), "a.slowdown.mean", FINE),
        (one(patience=fixed(0)), "a.slowdown.mean", FINE),
        (one("srpt", server={"switchover": fixed(1)}), "a.slowdown.mean", FINE),
        *[
            (one(rule, service=service), name, expected)
            for rule in ("ps", "srpt", "fb", "lcfs-preemptive")
            for service, name, expected in [
                (HEAVY, "a.sojourn.mean", NOISY),
                (HEAVY, "a.sojourn.variance", INFINITE),
                (HEAVY, "system.work.mean", INFINITE),
                (pareto(2.5), "a.sojourn.mean", FINE),
            ]
        ],
        *[(one(r, service=HEAVY), "a.wait.mean", INFINITE) for r in ("lcfs", "sjf", "random")],
        (one(service=pareto(1.1, maximum=99), rate=0.1), "a.wait.variance", FINE),
        (one(service=HEAVY), "system.busy_period.mean", NOISY),
        (one(service=HEAVY), "system.busy_period.variance", INFINITE),
        (one(service=pareto(3)), "system.work.mean", NOISY),
        (one(service=HEAVY, server={"count": "infinite"}), "system.work.mean", INFINITE),
        (one(service=HEAVY, capacity=2), "system.work.mean", INFINITE),
        (one(server=failing(HEAVY)), "a.wait.mean", INFINITE),
        (one("ps", server=failing(HEAVY)), "a.sojourn.mean", INFINITE),
        (one(server=failing(HEAVY)), "a.completion.mean", NOISY),
        (one(server={"setup": HEAVY}), "a.number.mean", INFINITE),
        (one(server={"setup": HEAVY}), "system.work.mean", INFINITE),
        (one(server={"setup": HEAVY}), "a.completion.mean", FINE),
        # All who came during a long setup then share the server.
        (one("ps", server={"setup": HEAVY}), "a.completion.mean", INFINITE),
        # A full buffer holds little work, however long the server is away.
        (one(server={"setup": HEAVY}, capacity=2), "system.work.mean", NOISY),
        (one(server=failing(HEAVY), capacity=2), "system.work.mean", NOISY),
        # Abandonment ends a busy period before a long setup does.
        (one(server={"setup": HEAVY}, patience=fixed(1)), "system.busy_period.variance", NOISY),
        # Under an N-policy a customer sits through the gaps between later arrivals.
        (one(rate=HEAVY_GAPS, server={"n_policy": 2}), "a.wait.mean", NOISY),
        (one(rate=HEAVY_GAPS, server={"n_policy": 2}), "a.sojourn.variance", INFINITE),
        (one(rate=HEAVY_GAPS, server={"n_policy": 2}), "system.busy_period.mean", NOISY),
        (one(rate=HEAVY_GAPS), "a.wait.mean", FINE),
    ],
)
def test_which_moments_are_finite_and_can_be_estimated(scenario, name, expected):
    found = limitation(scenario, parse_metric(name, scenario))
    assert (FINE if found is None else INFINITE if found.infinite else NOISY) == expected
