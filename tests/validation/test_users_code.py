"""The user's values and functions. A right one is rejected for at most one seed in 1,000."""

import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from queuecheck.analytic import solve
from queuecheck.cli.app import app
from queuecheck.examples.formulas import means_only, preemptive_resume
from queuecheck.model import InputError, UserCodeError
from queuecheck.validation import assert_agrees, steady, validate
from support import W1, customers, fixed, queue

RUN = {"tolerance": 0.03, "seed": 1, "workers": 1}
MD1 = queue("fcfs", customers("jobs", 0.5, fixed(1.0)))
MEAN = "jobs.sojourn.mean"  # 1.5


def test_a_formula_that_ignores_variability_passes_on_exponential_service_only():
    assert assert_agrees(W1, means_only, **RUN).solver == "means_only"
    assert assert_agrees(MD1, preemptive_resume, **RUN)[MEAN].analytic == 1.5
    with pytest.raises(AssertionError, match=f"^disagree: {MEAN}"):
        assert_agrees(MD1, "queuecheck.examples.formulas:means_only", **RUN)


def test_the_failure_shows_the_table_and_a_seed_that_repeats_it():
    with pytest.raises(AssertionError) as first:
        assert_agrees(MD1, {MEAN: 2.0}, workers=1)
    message = str(first.value)
    assert re.search(rf"{MEAN} +2 +1.5 +\[1\.\d+, 1\.\d+\] +disagree", message)
    assert first.traceback[-1].ishidden(first)
    with pytest.raises(AssertionError) as again:
        assert_agrees(MD1, {MEAN: 2.0}, seed=int(re.search(r"seed=(\d+)", message)[1]))
    assert str(again.value) == message


def test_inconclusive_does_not_pass(monkeypatch):
    monkeypatch.setattr(steady, "exact_values", lambda *_: (None, {}, "withheld"))
    with pytest.raises(AssertionError, match=r"(?s)^inconclusive.*Raise max_customers"):
        assert_agrees(MD1, {MEAN: 1.5}, max_customers=5000, **RUN)


@pytest.mark.parametrize("given", [preemptive_resume, {MEAN: 1.5}])
def test_a_metric_without_a_value_does_not_pass(given):
    with pytest.raises(AssertionError, match=r"no value was given for jobs\.wait\.mean"):
        assert_agrees(MD1, given, metrics=[MEAN, "jobs.wait.mean"], **RUN)


def test_the_scenarios_own_claims_give_way():
    stale = MD1.replace(claims={MEAN: 2.0})
    assert assert_agrees(stale, preemptive_resume, **RUN)[MEAN].claim is None
    assert validate(stale, solver=preemptive_resume, **RUN)[MEAN].failed == ("claim",)


@pytest.mark.parametrize(
    "values",
    [
        pd.Series({MEAN: 1.5}),
        {MEAN: np.array([[1.5]])},
        {MEAN: np.complex128(1.5 + 1e-17j)},
        solve(MD1, [MEAN]),
    ],
    ids=["series", "array", "complex", "solution"],
)
def test_values_come_in_any_usual_wrapping(values):
    assert assert_agrees(MD1, values, **RUN)[MEAN].claim == pytest.approx(1.5)
    assert assert_agrees(MD1, lambda _: values, **RUN)[MEAN].analytic == pytest.approx(1.5)


def test_values_come_from_a_table(tmp_path):
    path = tmp_path / "table 1: means.csv"
    path.write_text(f"metric,value\n{MEAN},1.5\n")
    assert assert_agrees(MD1, str(path), **RUN)[MEAN].claim == 1.5


def test_infinity_is_accepted_where_it_is_right():
    scenario = queue("fcfs", customers("jobs", 0.2, {"kind": "pareto", "shape": 2.5, "minimum": 1}))
    values = {"jobs.throughput": 0.2, "jobs.wait.moment(2)": math.inf}
    assert list(assert_agrees(scenario, lambda _: values, **RUN)) == ["jobs.throughput"]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda _: 1 / 0, r"raised ZeroDivisionError.*test_users_code.py, line \d+"),
        (lambda: {MEAN: 1.5}, "must take one argument"),
        (lambda _: {MEAN: math.nan}, f"returned nan for {MEAN}"),
        (lambda _: {MEAN: math.inf}, f"returned inf for {MEAN}"),
        (lambda _: {MEAN: 1.5 + 1j}, "not a finite number"),
        (lambda _: {MEAN: "1.5"}, "not a finite number"),
        (lambda _: 1.5, "not values by metric"),
        (lambda _: {}, "not values by metric"),
        (lambda _: {"job.sojourn.mean": 1.5}, "did you mean 'jobs'"),
        (lambda _: {"jobs.wait.tail(1)": 0.1, "jobs.wait.tail(1.0)": 0.2}, "two values"),
    ],
)
def test_a_failure_of_the_function_is_the_users(function, message):
    with pytest.raises(UserCodeError, match=f"^your function <lambda> .*{message}") as raised:
        assert_agrees(MD1, function)
    assert [entry.ishidden(raised) for entry in raised.traceback] == [False, True]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (None, "no values to judge"),
        ({}, "no values to judge"),
        (1.5, "values by metric name"),
        ({MEAN: math.nan}, f"^claims: {MEAN}: must be a finite number"),
        ("no_such_module:f", "there is no module"),
        ("no_such_table.csv", "no such file"),
    ],
)
def test_what_is_neither_values_nor_a_function_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        assert_agrees(MD1, given)


@pytest.mark.parametrize(
    ("flag", "status"),
    [
        ("--solver queuecheck.examples.formulas:preemptive_resume", 0),
        ("--solver queuecheck.examples.formulas:means_only", 1),
        ("--solver math:sqrt", 2),
        ("--claims right.csv", 0),
        ("--claims wrong.csv", 1),
    ],
)
def test_the_command_takes_a_function_or_a_table(tmp_path, monkeypatch, flag, status):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "md1.json").write_text(json.dumps(MD1.to_dict()))
    (tmp_path / "right.csv").write_text(f"metric,value\n{MEAN},1.5\n")
    (tmp_path / "wrong.csv").write_text(f"metric,value\n{MEAN},2\n")
    done = CliRunner().invoke(app, f"validate md1.json --seed 1 --workers 1 {flag}")
    assert done.exit_code == status
    assert ["Verdict: agree", "Verdict: disagree", "your function sqrt"][status] in done.output
