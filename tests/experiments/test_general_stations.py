"""Grids, comparisons, optimization and the general laws on general stations.

At the confidence used, a right product fails a test for one seed in 1,000 at most.
"""

import pytest

from queuecheck.experiments import compare, optimize
from queuecheck.experiments.settings import apply
from queuecheck.validation import validate
from support import W1, case, customers, fixed, queue

SURE = {"confidence": 0.999, "seed": 4, "workers": 1}


@pytest.mark.parametrize(
    "name",
    [
        "closed-batch-single-vacation",
        "markov-bmap-single-vacation",
        "closed-marked-preemptive",
        "markov-slotted-marked",
        "markov-machine-repair",
    ],
)
def test_a_load_scales_all_classes_alike(name):
    before, after = case(name), apply(case(name), {"load": 0.3})
    rates = [c.rate * 0.3 / before.load for c in before.classes]
    assert [c.rate for c in after.classes] == pytest.approx(rates)


def test_paths_reach_the_keys_of_a_general_station():
    setting = {"server.n_policy": 3, "classes.low.order": "srpt", "capacity": 9}
    setting |= {"server.breakdown.rate": 0.1, "server.breakdown.repair": fixed(1)}
    changed = apply(W1, setting)
    assert (changed.server.n_policy, changed.orders, changed.capacity) == (3, ["fcfs", "srpt"], 9)
    assert changed.server.breakdown.slowing == pytest.approx(1.1)


def test_a_grid_may_set_both_keys_of_the_other_spelling():
    base = queue("fcfs", customers("a", 0.1, {"kind": "gamma", "mean": 1, "cv": 1}))
    changed = apply(base, {"classes.a.service.shape": 4, "classes.a.service.scale": 0.5})
    assert (changed.classes[0].service.mean, changed.classes[0].service.cv) == (2, 0.5)


def test_accumulating_priority_against_srpt():
    """Kleinrock's low wait is 4 / (1 - 0.3 / 2). SRPT has the least mean sojourn of any rule."""
    rules, metrics = ["srpt", "accumulating:rates=[2,1]"], ["low.wait.mean", "system.sojourn.mean"]
    result = compare(W1, metrics, discipline=rules, max_customers=300_000, **SURE)
    row = result["low.wait.mean"].estimates[rules[1]]
    assert row.low <= 4 / 0.85 <= row.high
    assert result["system.sojourn.mean"].best == "srpt"


def test_the_best_n_policy():
    """L = 1 + (N - 1) / 2, and a cycle lasts 4N: the cost is least at N = 4 (Yadin and Naor)."""
    study = {
        "scenario": queue("fcfs", customers("a", 0.5, 1.0)),
        "grid": {"server.n_policy": [1, 4, 12]},
        "cost": "a.number.mean + 8 / server.n_policy",
    }
    result = optimize(study, simulate=True, **SURE)
    assert result.best == {"server.n_policy": 4}
    assert result.value.low <= 4.5 <= result.value.high


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("markov-call-centre", marks=pytest.mark.slow),
        "markov-retrial-priority",
        "closed-infinite-servers",
    ],
)
def test_the_general_laws_hold(name):
    scenario = case(name).replace(claims={})
    assert validate(scenario, tolerance=0.03, **SURE).verdict == "agree"
