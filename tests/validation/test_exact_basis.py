"""Claims against exact values. A right value is rejected for at most one seed in 1,000."""

import pytest
from typer.testing import CliRunner

from queuecheck.analytic import Value, solve
from queuecheck.cli.app import app
from queuecheck.experiments import campaign, compare
from queuecheck.model import NoSteadyStateError
from queuecheck.sim import simulate
from queuecheck.validation import hunt, steady, validate
from support import FAULTS, W1, case, customers, exponential, fault, queue, stages

MM2K = queue("fcfs", customers("p", 1.0, 1.0, capacity=25), server={"count": 2})
LOW, HIGH = "low.sojourn.mean", "hi.sojourn.mean"


@pytest.fixture
def no_solver(monkeypatch):
    monkeypatch.setattr(steady, "exact_values", lambda *_: (None, {}, "withheld"))


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("small-loss-wrong-claim", "disagree"),
        ("pareto-wrong-claim", "disagree"),
        ("rare-long-job-wrong-claim", "disagree"),
        ("rare-long-job", "agree"),
        ("rare-class", "agree"),
        ("two-time-scales", "agree"),
    ],
)
def test_the_exact_value_settles_what_no_short_run_can(name, verdict):
    result = validate(fault(name), seed=1)
    [row] = result.values()
    assert (result.verdict, row.basis, bool(result)) == (verdict, "exact", verdict == "agree")
    assert row.failed == (() if verdict == "agree" else ("claim",))
    assert "judged against the exact value" in row.note
    assert result.customers < 1_000_000


@pytest.mark.usefixtures("no_solver")
@pytest.mark.parametrize("name", ["rare-long-job", "rare-long-vacation", "two-time-scales"])
@pytest.mark.parametrize("factor", [1, 2 / 3])
def test_a_run_that_is_too_short_gives_no_verdict(name, factor):
    claims = {metric: factor * value for metric, value in fault(name).claims.items()}
    result = validate(fault(name), claims=claims, max_customers=10**7, seed=1)
    [row] = result.values()
    assert (result.verdict, row.trusted, row.differs) == ("inconclusive", False, False)
    assert not result
    assert result.customers < 100_000 < 10**7 < result.customers_needed


def test_the_users_function_is_held_against_the_exact_value_too():
    scenario = fault("small-loss-wrong-claim").replace(claims={})
    result = validate(scenario, solver=lambda _: {"p.loss": 0.5**25}, seed=1)
    row = result["p.loss"]
    assert (row.verdict, row.failed, row.analytic) == ("disagree", ("analytic",), 0.5**25)
    assert row.exact == pytest.approx(0.5**26, rel=1e-6)
    assert validate(scenario, solver=lambda _: {"p.loss": 0.5**26}, seed=1)


@pytest.mark.parametrize("claim", [50 / 7, 7.5])
def test_an_exact_value_that_the_simulation_contradicts_judges_nothing(monkeypatch, claim):
    def wrong(_, metrics, __):
        return "faulty", dict.fromkeys(metrics, Value(7.5, 0.0)), None

    monkeypatch.setattr(steady, "exact_values", wrong)
    row = validate(W1, claims={LOW: claim}, seed=1)[LOW]
    assert (row.verdict, row.basis) == ("disagree", "simulation")
    assert row.failed == (("analytic", "claim") if claim == 7.5 else ("analytic",))


def test_our_wrong_value_does_not_reject_the_users_function(monkeypatch):
    def wrong(_, metrics, __):
        return "faulty", dict.fromkeys(metrics, Value(7.5, 0.0)), None

    monkeypatch.setattr(steady, "exact_values", wrong)
    row = validate(W1, solver=lambda _: {LOW: 50 / 7}, seed=1)[LOW]
    assert (row.verdict, row.basis) == ("agree", "simulation")
    assert "contradicts our exact value" in row.note


def test_a_printed_chain_is_no_basis():
    result = validate(case("stage-erlang-as-printed"), max_customers=5000, seed=1)
    assert {(row.verdict, row.basis) for row in result.values()} == {("inconclusive", "simulation")}


@pytest.mark.usefixtures("no_solver")
def test_a_claim_below_the_floor_needs_the_users_own_floor():
    claims = {"p.queue.tail(20)": 1.5e-5}  # which importance sampling does not cover
    result = validate(MM2K, claims=claims, seed=1)
    assert (result.verdict, result.customers_needed) == ("inconclusive", None)
    assert "--absolute-tolerance" in result["p.queue.tail(20)"].note
    assert validate(MM2K, claims=claims, absolute_tolerance=1e-4, seed=1).verdict == "agree"
    assert validate(MM2K, claims={"p.number.tail(2)": 1e-5}, seed=1).verdict == "disagree"
    assert validate(MM2K, claims={"p.abandonment": 0}, seed=1).verdict == "agree"


def mean_wait(scenario, factor):
    work = sum(c.arrivals.mean_rate * c.service.moment(2) / 2 for c in scenario.classes)
    return {f"{scenario.classes[0].name}.wait.mean": factor * work / (1 - scenario.load)}


def test_a_hunt_tells_its_largest_deviation_and_is_true_only_on_agree():
    options = {"disciplines": "fcfs", "scenarios": 5, "seed": 1}
    slight = hunt(lambda scenario: mean_wait(scenario, 1.008), **options)
    assert slight
    assert slight.to_dict()["largest_deviation"]["relative"] == pytest.approx(0.008)
    assert "Largest deviation: +0.8%" in repr(slight)
    gross = hunt(lambda scenario: mean_wait(scenario, 1.5), **options)
    assert not gross
    assert gross.to_dict()["confirmation"]["verdict"] == "disagree"


def test_a_campaign_is_true_only_on_agree(tmp_path):
    for folder, name in enumerate(["rare-class", "small-loss-wrong-claim"]):
        table = campaign({"scenario": fault(name), "seed": 1}, tmp_path / str(folder), workers=1)
        assert bool(table) == bool(table.summary) == (name == "rare-class")
        assert list(table.basis) == ["exact"]


@pytest.mark.parametrize(
    ("words", "status"),
    [
        (["reproduce", "jaiswal-jain", "--effort", "0.0001", "--seed", "1"], 3),
        (["simulate", str(FAULTS / "unstable-short-run.toml"), "--customers", "2000"], 2),
        (["simulate", str(FAULTS / "stable-high-class.toml"), "--metric", HIGH], 0),
    ],
)
def test_exit_statuses(words, status):
    assert CliRunner().invoke(app, words).exit_code == status


LOW_STAGES = customers("lo", 0.6, stages(exponential(0.5), exponential(0.5)))


@pytest.mark.parametrize(
    "scenario",
    [
        fault("stable-high-class"),
        fault("stable-high-class").replace(
            discipline={"kind": "threshold", "upper": 1, "lower": 0}
        ),
        queue("preemptive", customers("hi", 0.5, 1.0), customers("lo", 0.49999, 1.0)),
        queue(
            {"kind": "stage-discretionary", "preemptible_stages": 2},
            customers("hi", 0.5, 1.0),
            LOW_STAGES,
        ),
    ],
)
def test_an_unstable_class_does_not_hide_those_that_it_cannot_affect(scenario):
    assert solve(scenario, [HIGH])[HIGH].value == pytest.approx(2)
    result = simulate(scenario, [HIGH], precision=0.05, confidence=0.999, seed=1)
    assert result[HIGH].trusted
    assert result[HIGH].low < 2 < result[HIGH].high
    assert "below 'hi' were left out" in repr(result)
    assert validate(scenario, claims={HIGH: 2}, tolerance=0.05, seed=1)


def test_the_refusal_of_an_unstable_class_points_to_the_others():
    scenario = fault("stable-high-class")
    for metrics in (None, ["system.empty"], [HIGH, "lo.throughput"]):
        with pytest.raises(NoSteadyStateError, match=r"'lo'.*ask for their metrics alone"):
            solve(scenario, metrics)
    with pytest.raises(NoSteadyStateError, match=r"needs less than 1$"):
        solve(scenario.replace(discipline={"kind": "non-preemptive"}), [HIGH])
    result = compare(scenario, [HIGH], discipline=["preemptive", "fcfs"], precision=0.1, seed=1)
    assert list(result.unstable) == ["fcfs"]
