"""The generated chain, against reference cases, closed forms and the other solvers."""

import json
import math
import random

import numpy as np
import pytest
from scipy import sparse
from typer.testing import CliRunner

from queuecheck.analytic import NoSolverError, SolverError, solve
from queuecheck.analytic.chain import translation
from queuecheck.analytic.chain.limits import Budget
from queuecheck.analytic.chain.linear import stationary_law
from queuecheck.analytic.chain.state import NONE
from queuecheck.analytic.solution import solve_briefly
from queuecheck.cli.app import app
from queuecheck.model import NoSteadyStateError
from queuecheck.sim import IDLE
from support import case, case_names, customers, erlang, exponential, fixed, queue, stages

LIGHT = customers("high", 0.02, 0.5), customers("low", 0.02, erlang(2, 1.0))
BUFFERED = [each | {"capacity": 3} for each in LIGHT]
METRICS = "number.variance number_at_departure.pmf(1) preemptions.mean wait.mean"
TIMES = ["high.wait.quantile(0.999)", "low.completion.variance", "low.sojourn.tail(2.5)"]


def assert_exact(scenario, truths, **options):
    found = solve(scenario, truths, solver="chain", **options)
    for name, truth in truths.items():
        assert abs(found[name].value - truth) <= found[name].error < 1e-7 * max(1, truth), name


def assert_same(first, second):
    for name, row in first.items():
        assert abs(row.value - second[name].value) <= row.error + second[name].error < 1e-6, name


def of_both(metrics):
    return [f"{name}.{metric}" for name in ("high", "low") for metric in metrics.split()]


@pytest.mark.parametrize("name", case_names("markov-*"))
def test_reference_cases(name):
    scenario = case(name)
    found = solve(scenario, solver="chain")
    for metric, claim in scenario.claims.items():
        assert found[metric].value == pytest.approx(claim, rel=1e-6), metric
        assert found[metric].error < 1e-8 * max(1, claim), metric


@pytest.mark.parametrize(
    ("solver", "discipline"),
    [
        ("mg1", {"kind": "non-preemptive"}),
        ("jaiswal-jain", {"kind": "phase-level"}),
        ("machihara", {"kind": "preemptive", "interrupted": "repeat-different"}),
        ("zhao", {"kind": "stage-discretionary", "interrupted": "stationary-phase"}),
    ],
)
def test_other_solvers_agree_on_counts_and_times(solver, discipline):
    low = customers("low", 0.02, stages(erlang(2, 0.5), exponential(0.3)))
    scenario, names = queue(discipline, LIGHT[0], low), [*of_both(METRICS), *TIMES]
    assert_same(solve(scenario, names, solver="chain"), solve(scenario, names, solver=solver))


@pytest.mark.parametrize(
    ("discipline", "away"),
    [({"kind": "threshold", "upper": 3, "lower": 1}, None), ("non-preemptive", exponential(2.0))],
)
def test_ma_agrees_with_vacations(discipline, away):
    high = customers("high", 0.4, 1.0, capacity=5)
    low = customers("low", 0.3, 0.8, vacation_service=away)
    scenario = queue(discipline, high, low, server={"vacation": exponential(1.5)})
    names = [*of_both(METRICS), "joint.pmf(1,40)", "high.loss", "system.vacation"]
    assert_same(solve(scenario, names, solver="chain"), solve(scenario, names, solver="ma"))


@pytest.mark.parametrize("name", ["non-preemptive", "preemptive"])
def test_workload_agrees_with_marked_arrivals(name):
    def marked(d1):
        return {"kind": "marked", "d1": d1}

    high = customers("high", marked([[0.02, 0.01], [0, 0.01]]), 0.5)
    low = customers("low", marked([[0.01, 0], [0.02, 0.03]]), erlang(2, 1.0))
    phases = {"d0": [[-0.24, 0.2], [0.3, -0.36]]}
    scenario = queue(name, high, low, marked=phases)
    names = [*of_both("number.variance wait.mean"), "low.sojourn.tail(2.5)"]
    assert_same(solve(scenario, names, solver="chain"), solve(scenario, names, solver="workload"))


@pytest.mark.parametrize(
    ("discipline", "high", "low", "rest"),
    [
        ("preemptive", {"patience": exponential(9.0)}, {"balking": [0, 0.1]}, {"capacity": 16}),
        ("non-preemptive", {"retrial": {"rate": 0.4}}, {"batch": fixed(2)}, {}),
        ({"kind": "threshold", "upper": 3, "lower": 1}, {}, {"order": "lcfs"}, {}),
        ("non-preemptive", {"arrivals": {"kind": "finite", "sources": 11, "rate": 0.2}}, {}, {}),
        ({"kind": "polling", "visit": "limited", "limit": 2}, {}, {}, {}),
        ("non-preemptive", {}, {}, {"server": {"n_policy": 4, "setup": exponential(1.0)}}),
    ],
)
def test_shifted_moves_are_those_that_the_rules_give(monkeypatch, discipline, high, low, rest):
    classes = customers("high", 0.7, 1.0, capacity=12), customers("low", 0.6, 1.0, capacity=12)
    scenario = queue(discipline, classes[0] | high, classes[1] | low, **rest)
    names = of_both(f"{METRICS} number_at_arrival.variance loss balking wait.tail(0)")
    shifted = solve(scenario, names, solver="chain")
    monkeypatch.setattr(translation, "NOT_AFFINE", scenario.features)
    assert_same(shifted, solve(scenario, names, solver="chain"))


@pytest.mark.parametrize("order", ["fcfs", "lcfs", "random"])
def test_classes_in_one_line_pool_into_one(order):
    patience = exponential(3.0)
    first = customers("high", 0.8, 0.5, patience=patience)
    second = customers("low", 0.6, erlang(2, 2.0), patience=patience)
    scenario = queue(order, first, second, server={"count": 2}, capacity=5)
    names = of_both("number.mean sojourn.mean utilization abandonment loss wait.tail(1) queue.mean")
    names += ["system.number.variance", "system.sojourn.tail(2)", "system.empty"]
    assert_same(solve(scenario, names, solver="pooled"), solve(scenario, names, solver="chain"))


def test_unbounded_classes_in_one_line_have_erlangs_wait():
    classes = customers("high", 0.3, 1.0), customers("low", 0.7, 1.0)
    found = solve(queue("fcfs", *classes, server={"count": 2}), ["low.wait.mean"])
    assert (found.solver, found["low.wait.mean"].value) == ("pooled", pytest.approx(1 / 3))


def test_levels_reach_a_load_near_one():
    load = 1 - 2**-12
    truths = {"a.number.mean": load / (1 - load), "a.number.tail(20000)": load**20001}
    assert_exact(queue("fcfs", customers("a", load, 1.0)), truths)


def test_a_rare_loss_keeps_its_digits():
    found = solve(queue("fcfs", customers("a", 0.1, 1.0, capacity=60)), ["a.loss"], solver="chain")
    assert abs(found["a.loss"].value - 0.9e-60) <= found["a.loss"].error < 1e-70


@pytest.mark.parametrize(("order", "factor"), [("fcfs", 1), ("random", 4 / 3), ("lcfs", 2)])
def test_the_order_of_service_shows_in_the_second_moment_of_the_wait(order, factor):
    """M/M/2 at load 1/2: a third wait, under FCFS for an exponential time of mean 1 (Takács)."""
    scenario = queue(order, customers("a", 1.0, 1.0), server={"count": 2})
    assert_exact(scenario, {"a.wait.mean": 1 / 3, "a.wait.moment(2)": factor * 2 / 3})


def test_the_sojourn_under_sharing_and_the_busy_period():
    """M/M/1 at load 1/2 (Coffman, Muntz and Trotter)."""
    truths = {"a.sojourn.variance": 4 * 2.5 / 1.5, "system.busy_period.moment(2)": 16}
    assert_exact(queue("ps", customers("a", 0.5, 1.0)), truths)


def test_patience_as_long_as_service_makes_the_number_poisson():
    jobs = customers("a", 6.0, 1.0, patience=exponential(1.0))
    truths = {"a.number.variance": 6.0, "a.number.pmf(2)": 18 * math.exp(-6)}
    assert_exact(queue("fcfs", jobs, server={"count": 3}), truths)


def test_the_sojourn_in_slots_is_geometric():
    """Geo/Geo/1: it ends in each slot with the chance (0.5 - 0.2) / (1 - 0.2)."""
    jobs = customers("a", {"kind": "bernoulli", "p": 0.2}, {"kind": "geometric", "p": 0.5})
    truths = {"a.sojourn.tail(3)": 0.625**3, "a.sojourn.variance": 0.625 / 0.375**2}
    assert_exact(queue("fcfs", jobs, time="slotted"), truths | {"a.sojourn.quantile(0.9)": 5})


def highest(view):
    return int(np.flatnonzero(view.numbers)[0])


def test_a_policy_gives_the_values_of_the_rule_that_it_spells_out():
    names = [*of_both(METRICS), "low.wait.tail(1)"]
    ours = solve(queue("custom", *LIGHT), names, policy=highest)
    assert ours.solver == "chain"
    assert_same(ours, solve(queue("preemptive", *LIGHT), names, solver="mg1"))


def test_a_policy_that_keeps_two_jobs_back_adds_two_to_the_number():
    def keep_two(view):
        return 0 if view.numbers[0] > 2 else IDLE

    assert IDLE == NONE
    scenario = queue("custom", customers("a", 0.5, 1.0))
    assert_exact(scenario, {"a.number.mean": 2 + 1}, policy=keep_two)


CALLS = []


def counting(view):
    CALLS.append(1)
    return highest(view)


@pytest.mark.parametrize(
    ("policy", "reason"),
    [
        (lambda q: highest(q) if q.ages[0] < 1 else 0, r"reads `queue\.ages`"),
        (lambda q: highest(q) if q.numbers[1] < 3 else q.memory[0], r"reads `queue\.memory`"),
        (lambda q: highest(q) if random.random() < 2 else 0, "uses .*random"),
        (lambda q: highest(q) if q.serving == IDLE else IDLE, "changes its answer"),
        (lambda q: highest(q) if q.numbers[1] < 5000 else IDLE, "idles with numbers"),
        (lambda _: 0, "cannot be carried out"),
        (counting, "a state of its own"),
    ],
)
def test_a_policy_that_the_state_does_not_decide_is_declined(policy, reason):
    with pytest.raises((NoSolverError, SolverError), match=reason):
        solve(queue("custom", *LIGHT), policy=policy)


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (queue("preemptive", LIGHT[0], customers("low", 0.1, fixed(1))), "phase type"),
        (queue({"kind": "preemptive", "interrupted": "repeat-identical"}, *LIGHT), "job's size"),
        (queue("fcfs", *LIGHT), "several classes in one line"),
        (queue("preemptive", *LIGHT, server={"count": 2, "switchover": erlang(2, 1)}), "several"),
    ],
)
def test_what_no_state_describes_is_declined(scenario, reason):
    with pytest.raises(NoSolverError, match=reason):
        solve(scenario, solver="chain")


def test_a_queue_that_switchovers_overload_has_no_steady_state():
    classes = customers("high", 0.4, 0.5, capacity=2), customers("low", 0.5, 1.0)
    with pytest.raises(NoSteadyStateError, match="'low'"):
        solve(queue("preemptive", *classes, server={"switchover": exponential(2.0)}))


def test_a_long_truncation_is_refused_before_it_is_built():
    retrying = customers("a", 0.99999, 1.0, retrial={"rate": 1e6})
    with pytest.raises(SolverError, match="limit of 1,500,000 states"):
        solve(queue("fcfs", retrying), ["a.number.mean"], solver="chain")


def test_an_unnamed_chain_has_smaller_limits(monkeypatch):
    advice = Budget.brief().advice
    monkeypatch.setattr(Budget, "brief", lambda: Budget(states=10, advice=advice))
    scenario = queue("preemptive", *BUFFERED, server={"count": 2})
    with pytest.raises(NoSolverError, match=r"limit of 10 states.*--solver chain"):
        solve_briefly(scenario)
    assert solve_briefly(scenario, solver="chain") == solve(scenario)


@pytest.mark.parametrize("band", [1, 1000])
def test_the_error_bound_of_the_stationary_law_holds(band):
    """Three independent walks, by iteration and by factorisation."""
    walk = sparse.diags_array([np.ones(7), np.full(7, 0.5)], offsets=[-1, 1])
    rates = sparse.csr_array(sparse.kronsum(sparse.kronsum(walk, walk), walk))
    law, error = stationary_law(rates, Budget(band=band))
    truth = 0.5 ** np.indices((8, 8, 8)).sum(axis=0).ravel()
    truth /= truth[error.argmin()]
    assert np.abs(law - truth).sum() <= error.sum() < 1e-10 * law.sum()


def test_the_command_takes_a_policy(tmp_path):
    (rule := tmp_path / "rule.py").write_text("def first(queue):\n    return 0\n")
    scenario = queue("custom", customers("a", 0.5, 1.0))
    (file := tmp_path / "queue.json").write_text(json.dumps(scenario.to_dict()))
    result = CliRunner().invoke(app, ["solve", str(file), "--policy", f"{rule}:first", "--json"])
    assert json.loads(result.stdout)["metrics"]["a.sojourn.mean"]["value"] == pytest.approx(2)
