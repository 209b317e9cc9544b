"""`optimize`. At the confidence used, a right product fails a test for one seed in 1,000."""

import json
import math
from itertools import permutations

import pytest
from typer.testing import CliRunner

from queuecheck import examples
from queuecheck.cli.app import app
from queuecheck.examples import base_stocks
from queuecheck.examples.policies import accumulating
from queuecheck.experiments import optimize
from queuecheck.experiments.spare_parts import availability
from queuecheck.model import InputError, NoSteadyStateError, UserCodeError
from support import W1, customers, fixed, queue, without_solver

SURE = {"confidence": 0.999, "seed": 4, "workers": 1}

# M/M/1 with arrivals at rate 1: the cost μ + 4 / (μ - 1) is least at μ = 3, where it is 5.
SPEED = {
    "scenario": queue("fcfs", customers("a", 1.0, 0.5)),
    "grid": {"classes.a.service.rate": [0.5, 2, 2.5, 3, 4, 5]},
    "cost": "classes.a.service.rate + 4 * a.number.mean",
}
UNSOLVED = {"scenario": without_solver(SPEED["scenario"]), "cost": "a.wait.mean"}


def statuses(result):
    return [point.status for point in result.points]


def test_a_solver_is_used_where_one_fits():
    result = optimize(SPEED)
    assert (result.outcome, result.best) == ("selected", {"classes.a.service.rate": 3})
    assert (result.solver, result.customers) == ("mg1", 0)
    assert result.value.estimate == pytest.approx(5)
    assert statuses(result) == ["unstable", "worse", "worse", "best", "worse", "worse"]
    assert result.to_frame()["cost"][1] == pytest.approx(6)


def test_selection_finds_the_same_point_and_runs_it_afresh():
    result = optimize(SPEED, simulate=True, **SURE)
    assert (result.outcome, result.best) == ("selected", {"classes.a.service.rate": 3})
    assert result.value.low < 5 < result.value.high < result.value.low + 0.15
    assert result.value.estimate != result.points[3].value
    assert result.customers > sum(point.customers for point in result.points)


@pytest.mark.parametrize("simulate", [False, True])
def test_a_quantile_constrains(simulate):
    """The p99 of the sojourn is log(100) / (μ - 1): 2.30 at μ = 3, and 1.54 at μ = 4."""
    study = SPEED | {"constraints": ["a.sojourn.quantile(0.99) < 2"]}
    result = optimize(study, simulate=simulate, **SURE)
    assert statuses(result) == ["unstable", *["infeasible"] * 3, "best", "worse"]
    row = result["a.sojourn.quantile(0.99)"]
    assert row.low - 1e-6 <= math.log(100) / 3 <= row.high + 1e-6


def test_a_point_on_the_limit_is_set_aside_and_not_picked():
    result = optimize(SPEED | {"constraints": ["a.sojourn.mean <= 0.5"]}, simulate=True, **SURE)
    assert statuses(result)[3:5] == ["borderline", "best"]


def test_ties_end_in_the_indifference_zone():
    study = {"scenario": W1, "grid": {"discipline.kind": ["preemptive", "non-preemptive", "fcfs"]}}
    result = optimize(study | {"cost": "high.number.mean + low.number.mean"}, simulate=True, **SURE)
    assert sorted(statuses(result)) == ["best", "close", "close"]
    assert result.value.low < 4 < result.value.high


def test_the_end_of_the_budget_is_reported():
    result = optimize(SPEED, simulate=True, max_customers=10_000, **SURE)
    assert result.outcome == "inconclusive"
    assert sum(point.customers for point in result.points) <= 10_000
    assert "best" not in statuses(result)
    assert "the budget is too small, since the run is short of" in repr(result)


def test_solved_and_simulated_points_compete():
    """Erlang C: at an offered load of 0.8 the mean waits are 4, 0.19 and 0.024."""
    disguised = {"kind": "weibull", "mean": 1.0, "cv": 1.0}  # exponential, but no solver sees that
    study = {
        "scenario": queue("fcfs", customers("a", 0.8, disguised)),
        "grid": {"server.count": [1, 2, 3]},
        "cost": "server.count",
        "constraints": ["a.wait.mean < 0.25"],
    }
    result = optimize(study, **SURE)
    assert statuses(result) == ["infeasible", "best", "worse"]
    assert [point.customers > 0 for point in result.points] == [False, True, True]
    assert result["a.wait.mean"].low < 4 / 21 < result["a.wait.mean"].high


def test_a_point_that_proves_unstable_is_not_picked():
    """The high class is best off under preemption, whose switchovers overload the server."""
    classes = customers("high", 0.5, 0.1), customers("low", 0.1, 5.0)
    study = {
        "scenario": queue("preemptive", *classes, server={"switchover": fixed(1)}),
        "grid": {"discipline.kind": ["preemptive", "non-preemptive"]},
        "cost": "high.wait.mean",
    }
    assert statuses(optimize(study, **SURE)) == ["unstable", "best"]


def test_priorities_follow_the_c_mu_rule():
    classes = customers("a", 0.2, 1.0), customers("b", 0.2, 0.5), customers("c", 0.1, 2.0)
    study = {
        "scenario": queue("non-preemptive", *classes),
        "grid": {"priorities": list(permutations("abc"))},
        "cost": "a.number.mean + b.number.mean + 6 * c.number.mean",
    }
    assert optimize(study).best == {"priorities": ("c", "b", "a")}


def test_variables_share_one_run():
    """A newsvendor: the least stock s with P(number > s) = 0.5^(s + 1) below 1/10 is 3."""
    study = {
        "scenario": SPEED["scenario"],
        "variables": {"s": range(6)},
        "cost": "s",
        "constraints": ["a.number.tail(s) < 0.1"],
    }
    result = optimize(study, simulate=True, **SURE)
    assert result.best == {"s": 3}
    assert result.customers < 3 * result.points[0].customers


def test_a_function_and_a_policy():
    """Kleinrock's mean waits: (2.33, 5) at a gain of 3, (3.53, 4.28) at 1.25, (1.69, 5.38) at 7."""
    study = {
        "scenario": W1,
        "grid": {"discipline": [{"kind": "custom", "parameters": [g, 1]} for g in (1.25, 3, 7)]},
        "benefit": lambda point: -max(2 * point["high.wait.mean"], point["low.wait.mean"]),
        "metrics": ["high.wait.mean", "low.wait.mean"],
    }
    result = optimize(study, policy=accumulating, **SURE)
    assert statuses(result) == ["worse", "best", "worse"]
    assert result.value.low < -5 < result.value.high


def test_points_without_a_meaning_or_a_value_are_recorded():
    grid = {"discipline.kind": "threshold", "discipline.upper": [1, 2, 3], "discipline.lower": 1}
    result = optimize({"scenario": W1, "grid": grid, "cost": "1 / (3 - discipline.upper)"})
    assert statuses(result) == ["invalid", "best", "undefined"]
    assert "must be below" in result.points[0].note


def test_the_benefit_function_of_ma_et_al_peaks_at_0_19():
    result = optimize(examples.FOLDER / "best-arrival-rate.toml")
    assert result.best == {"rate": 0.19}
    assert [p.setting["rate"] for p in result.points if p.status == "unstable"] == [0.38, 0.39, 0.4]


def test_base_stocks_stay_within_the_budget():
    study = base_stocks.STUDY.replace(grid={"priorities": [base_stocks.PARTS]})
    result = optimize(study)
    stocks = [result.best[f"{part}_stock"] for part in base_stocks.PARTS]
    assert stocks[0] + 2 * stocks[1] + 3 * stocks[2] <= 60
    exact = availability(study.scenario, stocks, machines=10)
    assert result.value.estimate == pytest.approx(exact)
    assert exact > availability(study.scenario, [0, 0, 20], machines=10)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"cost": None}, InputError, "either a 'cost'"),
        ({"benefit": "1"}, InputError, "either a 'cost'"),
        ({"cost": 3}, InputError, "formula in quotes"),
        ({"cost": "a.number.maen"}, InputError, "did you mean 'a.number.mean'"),
        ({"cost": "classes.a.service.rat"}, InputError, "did you mean 'classes.a.service.rate'"),
        ({"cost": "log(0 * a.wait.mean)"}, InputError, "no point has a value"),
        ({"cost": lambda point: point["a.wait.mean"]}, InputError, "`metrics`"),
        ({"cost": lambda point: point.wait}, UserCodeError, "raised AttributeError"),
        ({"cost": lambda point: None}, UserCodeError, "returned None"),
        ({"constraints": ["a.wait.mean == 1"]}, InputError, "compares with"),
        ({"constraint": []}, InputError, "did you mean 'constraints'"),
        ({"grid": {}}, InputError, "nothing to choose"),
        ({"grid": {"cost": "1"}}, InputError, "belongs above"),
        ({"grid": {"classes.b.service.rate": [1]}, "cost": "1"}, InputError, "no entry 'b'"),
        ({"grid": {"priorities": [["a", "a"]]}}, InputError, "list the classes once"),
        ({"grid": {"classes.a.service.rate": [0.5, 1]}}, NoSteadyStateError, "no steady state"),
        ({"variables": {"x": range(400), "y": range(200)}}, InputError, "the limit is 100,000"),
        pytest.param(
            UNSOLVED | {"grid": {"server.count": range(2, 400)}},
            InputError,
            "coarser",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_bad_studies(changes, error, message):
    with pytest.raises(error, match=message):
        optimize(SPEED | changes)


@pytest.mark.parametrize(
    ("limit", "flags", "status", "outcome"),
    [
        (3, [], 0, "selected"),
        (1, [], 1, "infeasible"),
        (3, ["--simulate", "--max-customers", "1e3"], 3, "inconclusive"),
    ],
)
def test_the_command(limit, flags, status, outcome, tmp_path):
    examples.write("w1", tmp_path)
    (study := tmp_path / "study.toml").write_text(
        f'scenario = "w1.toml"\ncost = "low.sojourn.mean"\n'
        f'constraints = ["high.sojourn.mean < {limit}"]\n'
        '[grid]\ndiscipline.kind = ["preemptive", "non-preemptive", "fcfs"]\n'
    )
    result = CliRunner().invoke(app, ["optimize", str(study), "--json", "--seed", "1", *flags])
    answer = json.loads(result.stdout)
    assert (result.exit_code, answer["outcome"]) == (status, outcome)
    assert answer["best"] == ({"discipline.kind": "non-preemptive"} if status == 0 else None)
