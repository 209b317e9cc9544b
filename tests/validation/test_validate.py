"""`validate` on real runs. A right value is rejected for at most one seed in 1,000."""

import json
import math

import pytest

from queuecheck.model import InputError, NoSteadyStateError
from queuecheck.sim.models import PreemptiveModel
from queuecheck.validation import validate
from support import W1, W2, customers, erlang, exponential, fixed, queue, without_solver

MM1 = queue("fcfs", customers("jobs", 0.5, 1.0))
LOW = "low.sojourn.mean"


def run(scenario, claims=None, **options):
    return validate(scenario, claims=claims, **{"seed": 1, "workers": 1} | options)


def pareto_queue(shape):
    return queue("fcfs", customers("jobs", 0.2, {"kind": "pareto", "shape": shape, "minimum": 1}))


@pytest.mark.parametrize("plain", [False, True])
def test_a_run_that_has_met_no_long_queue_yet_accuses_nobody(plain):
    """This seed's first 65,000 customers pass the diagnostics, with a mean that is 30% too low."""
    bursts = {"kind": "mmpp", "generator": [[-0.03, 0.03], [0.01, -0.01]], "rates": [0.9, 0.1]}
    scenario = queue("preemptive", customers("high", bursts, 1.0), customers("low", 0.5, 1.0))
    assert run(scenario, metrics=[LOW], tolerance=0.05, plain=plain, seed=383).verdict == "agree"


@pytest.mark.parametrize("seed", range(5))
def test_noise_in_a_short_run_does_not_promise_an_early_verdict(seed):
    """Without controls, ±1% at 95% takes 90²·1.96²/0.0714² = 6 million customers of W1."""
    result = run(W1, metrics=[LOW], max_customers=10_000, plain=True, seed=seed)
    assert result.customers_needed > 1_000_000


def test_a_row_says_whether_the_claim_or_the_solver_failed():
    result = run(W1, {LOW: 8.163, "high.sojourn.mean": 1.429})
    row = result[LOW]
    assert (row.verdict, row.failed, row.differs) == ("disagree", ("claim",), True)
    assert (row.claim, row.analytic) == (8.163, pytest.approx(50 / 7))
    assert "against the exact value, which the simulation does not contradict" in row.note
    assert result["high.sojourn.mean"].failed == ()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["verdict"] == "disagree"


@pytest.mark.parametrize(("claim", "verdict"), [(0.25, "agree"), (0.2625, "disagree")])
def test_claims_are_judged_without_a_solver(claim, verdict):
    result = run(without_solver(MM1), {"jobs.utilization": claim})
    assert (result.verdict, result.solver, result.checks) == (verdict, None, {})
    assert result["jobs.utilization"].analytic is None


def test_a_small_bias_agrees_and_is_marked():
    result = run(MM1, {"jobs.utilization": 0.502})
    assert (result.verdict, result["jobs.utilization"].differs) == ("agree", True)
    assert "agree *" in repr(result)
    assert not run(MM1, {"jobs.utilization": 0.5})["jobs.utilization"].differs


def test_a_seed_gives_one_result_with_any_number_of_workers():
    first = run(MM1, tolerance=0.05, seed=None)
    again = run(MM1, tolerance=0.05, seed=first.seed, workers=3)
    assert again.to_dict() == first.to_dict()


def test_a_hopeless_budget_is_not_spent_and_the_need_is_told():
    result = run(W2, metrics=[LOW], tolerance=1e-4, max_customers=20_000_000)
    assert result.verdict == "inconclusive"
    assert result.customers < 2_000_000
    assert result.customers_needed > 20_000_000
    assert f"about {result.customers_needed:,} customers" in result[LOW].note


def test_the_budget_that_was_asked_for_is_about_right():
    options = {"metrics": [LOW], "tolerance": 0.005}
    needed = run(W1, max_customers=200_000, **options).customers_needed
    result = run(W1, **options)
    assert result.verdict == "agree"
    assert needed / 5 < result.customers < 5 * needed


@pytest.mark.parametrize("claims", [None, {"jobs.wait.mean": 5.0}])
def test_an_infinite_mean_gets_no_verdict(claims):
    result = run(pareto_queue(1.8), claims, metrics=["jobs.wait.mean"], max_customers=200_000)
    row = result["jobs.wait.mean"]
    assert (result.verdict, row.estimate, row.low, row.high) == ("inconclusive", None, None, None)
    assert "infinite" in row.note


def test_an_estimator_of_infinite_variance_gets_no_verdict_and_no_long_run():
    result = run(pareto_queue(3.0), metrics=["jobs.wait.mean"])
    row = result["jobs.wait.mean"]
    assert (row.verdict, row.low, result.customers_needed) == ("inconclusive", None, None)
    assert "infinite variance" in row.note
    assert result.customers < 100_000


def test_an_event_that_is_never_seen_has_an_interval_of_honest_width():
    name = "jobs.number.tail(40)"
    result = run(MM1, {name: 0.5**41}, absolute_tolerance=1e-3)
    row = result[name]
    assert (row.verdict, row.estimate, row.low) == ("agree", 0, 0)
    assert 3 / result.customers < row.high <= 1e-3
    assert "never seen" in row.note
    assert "absolute tolerance" in row.note
    unseen = ["jobs.queue.tail(40)"]  # which importance sampling does not cover
    strict = run(MM1, metrics=unseen, absolute_tolerance=1e-12, max_customers=10**6)
    assert strict.verdict == "inconclusive"
    assert run(MM1, {name: 0.01}, absolute_tolerance=1e-3).verdict == "disagree"


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "verdict"), [(1, "agree"), (2, "disagree")])
def test_a_rare_event_is_held_to_the_floor_that_is_given(factor, verdict):
    claims = {"jobs.number.tail(12)": factor * 0.5**13}
    assert run(MM1, claims, absolute_tolerance=3e-5).verdict == verdict


@pytest.mark.parametrize(
    ("name", "claim", "verdict"),
    [
        ("jobs.sojourn.quantile(0.9)", 2 * math.log(10), "agree"),
        ("jobs.sojourn.quantile(0.9)", 2.08 * math.log(10), "disagree"),
        ("jobs.wait.quantile(0.4)", 0.0, "agree"),  # half of the customers do not wait
        ("jobs.wait.quantile(0.6)", 0.0, "disagree"),
    ],
)
def test_quantiles(name, claim, verdict):
    assert run(MM1, {name: claim}, tolerance=0.02).verdict == verdict


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_verdicts_do_not_depend_on_the_unit_of_time(unit):
    scenario = queue("fcfs", customers("jobs", 0.5 / unit, unit))
    assert run(scenario, {"jobs.sojourn.mean": 2 * unit}).verdict == "agree"
    assert run(scenario, {"jobs.sojourn.mean": 2.1 * unit}).verdict == "disagree"


def test_with_nothing_to_judge_the_general_laws_are_checked():
    low = customers("low", 0.5, {"kind": "gamma", "mean": 1, "cv": 1})  # which no solver can cut
    scenario = queue({"kind": "time-discretionary", "threshold": 1.0}, W1.classes[0], low)
    result = run(scenario, tolerance=0.03)
    assert result.verdict == "agree"
    assert {row.verdict for row in result.values()} == {None}
    assert result.checks["mean work in the system"].analytic == pytest.approx(4)
    assert len(result.checks) == 7
    assert "does not show that the rule is the one you meant" in repr(result)


class Sloppy(PreemptiveModel):
    """An interrupted job starts again, and every fifth job leaves unrecorded."""

    def preempt(self, server):
        server.due = self.env.now + server.job.pieces[0]
        super().preempt(server)

    def depart(self, job, outcome):
        if job.serial % 5:
            super().depart(job, outcome)
        else:
            self.numbers[job.rank] -= 1
            self.reconsider()


def test_the_general_laws_can_fail():
    scenario = queue("preemptive", customers("high", 0.3, 0.5), customers("low", 0.2, fixed(1.5)))
    result = run(scenario, policy=Sloppy, tolerance=0.05, max_customers=40_000)
    failed = {name for name, row in result.checks.items() if row.verdict == "disagree"}
    assert result.verdict == "disagree"
    assert failed >= {"low: work done / time", "low: flow out / flow in", "low: Little's λW / L"}
    assert result.checks["high: work done / time"].verdict == "agree"


BURSTS = {"kind": "mmpp", "generator": [[-1, 1], [1, -1]], "rates": [1.5, 2.5]}
REPEAT = {"kind": "preemptive", "interrupted": "repeat-different"}


@pytest.mark.parametrize(
    ("discipline", "high", "low", "message"),
    [
        ("preemptive", (0.5, 1.0), (0.6, 1.0), "load is 0.6, 1.1 together"),
        (REPEAT, (2.0, 0.1), (0.5, fixed(1.0)), "with repeated work"),
        (REPEAT, (BURSTS, exponential(0.1)), (0.5, erlang(9, 1.0)), "no steady state"),
    ],
)
def test_an_unstable_queue_is_refused(discipline, high, low, message):
    scenario = queue(discipline, customers("high", *high), customers("low", *low))
    with pytest.raises(NoSteadyStateError, match=f"class 'low'.*{message}"):
        run(scenario, {LOW: 1.0})


@pytest.mark.parametrize(
    "option",
    [{"tolerance": 0}, {"confidence": 95}, {"max_customers": 0.5}, {"seed": -1}, {"engine": "c"}],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        run(W1, **option)
