"""Hunts, in Python and by command. A right function is rejected for at most one seed in 1,000."""

import json
import math
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from typer.testing import CliRunner

from queuecheck.analytic.mg1.solver import MG1
from queuecheck.cli.app import app
from queuecheck.examples.formulas import means_only, preemptive_resume
from queuecheck.model import InputError, UserCodeError, load
from queuecheck.model.files.writing import as_toml
from queuecheck.validation import hunt, steady, validate
from queuecheck.validation.hunting import oracle
from queuecheck.validation.hunting.family import Family
from queuecheck.validation.hunting.kinds import ARRIVALS, DISCIPLINES, SERVICE
from queuecheck.validation.hunting.shrinking import shrink

RUN = {"seed": 1, "workers": 1}
FORMULAS = "queuecheck.examples.formulas"


def utilizations(scenario):
    """Right if no work is lost."""
    return {f"{c.name}.utilization": c.load for c in scenario.classes}


def scaled(factor):
    return lambda scenario: {k: factor * v for k, v in preemptive_resume(scenario).items()}


def test_a_small_counterexample_is_written_and_shows_the_error(tmp_path):
    result = hunt(means_only, out=tmp_path / "found.toml", **RUN)
    assert result.verdict == result.confirmation.verdict == "disagree"
    found = load(result.file)
    assert found == result.counterexample
    assert found.claims == means_only(found)
    (only,) = found.classes
    assert only.service.to_dict() == {"kind": "deterministic", "value": 1}
    assert only.arrivals.rate == round(only.arrivals.rate, 1)
    assert validate(result.file, **RUN)["jobs.sojourn.mean"].failed == ("claim",)


@pytest.mark.parametrize(
    ("function", "service"),
    [(means_only, "exponential"), (preemptive_resume, "erlang, lognormal, pareto, ph, stages")],
)
def test_a_formula_survives_where_it_is_right(function, service):
    result = hunt(function, service=service, scenarios=20, **RUN)
    assert (result.verdict, result.counterexample, result.customers) == ("agree", None, 0)
    assert [(t.verdict, t.judge) for t in result.trials] == [("agree", "exact")] * 20


@pytest.mark.slow
def test_simulation_judges_where_no_solver_fits():
    family = {"disciplines": "time-discretionary", "classes": 2, "scenarios": 4, "tolerance": 0.03}
    family["service"] = "gamma"  # which no solver can cut at a threshold
    right = hunt(utilizations, **family, **RUN)
    assert [(t.verdict, t.judge) for t in right.trials] == [("agree", "simulation")] * 4
    wrong = hunt(utilizations, interrupted="repeat-identical", **family, **RUN)
    assert (wrong.verdict, wrong.exact) == ("disagree", {})
    assert wrong.counterexample.metrics == ("low.utilization",)


def test_simplifying_keeps_what_the_error_needs():
    def third_class_wrong(scenario):
        values = preemptive_resume(scenario)
        values[f"{scenario.classes[-1].name}.sojourn.mean"] *= 1 + (len(scenario.classes) > 2)
        return values

    found = hunt(third_class_wrong, classes=(1, 8), **RUN).counterexample
    assert [c.service.to_dict() for c in found.classes] == [{"kind": "exponential", "mean": 1}] * 3


def test_a_slight_error_is_pursued_after_all_scenarios_are_tried():
    result = hunt(scaled(1.02), scenarios=5, **RUN)
    assert (result.verdict, len(result.trials)) == ("disagree", 5)
    assert len(result.counterexample.classes) == 1
    assert hunt(scaled(1.005), scenarios=5, **RUN).verdict == "agree"


@pytest.fixture
def unconfirmable(monkeypatch):
    """The confirming runs get no exact values, so that a short one can settle nothing."""
    monkeypatch.setattr(steady, "exact_values", lambda *_: (None, {}, "withheld"))


def test_an_exact_value_confirms_what_no_simulation_can_see():
    def lax(scenario):
        return {"jobs.number.tail(200)": 2 * scenario.load**201}

    result = hunt(lax, classes=1, service="exponential", load=0.9, scenarios=1, **RUN)
    assert result.verdict == "disagree"
    assert result.largest_deviation.relative == pytest.approx(1, abs=0.01)


@pytest.mark.usefixtures("unconfirmable")
def test_what_is_not_confirmed_is_inconclusive(tmp_path):
    result = hunt(scaled(1.5), scenarios=7, max_customers=2000, out=tmp_path / "no.toml", **RUN)
    assert (result.verdict, result.counterexample) == ("inconclusive", None)
    assert "not confirmed" in result.trials[0].note
    assert "not pursued" in result.trials[-1].note
    assert "So are 2 more" in repr(result)
    assert not list(tmp_path.iterdir())


def test_a_fault_of_our_solver_does_not_reject_the_user(monkeypatch):
    monkeypatch.setattr(MG1, "preemptions", lambda *_: 1.0)
    result = hunt(lambda _: {"high.preemptions.mean": 0.0}, classes=2, scenarios=1, **RUN)
    assert result.verdict == "inconclusive"
    assert "a fresh run agrees with the function" in result.trials[0].note


@pytest.mark.usefixtures("unconfirmable")
def test_each_run_has_its_own_seed_and_a_share_of_the_risk(monkeypatch):
    runs = []
    monkeypatch.setattr(
        oracle, "validate", lambda *a, **k: runs.append(validate(*a, **k)) or runs[-1]
    )
    unsolved = {"disciplines": "time-discretionary", "service": "gamma", "classes": 2}
    hunt(utilizations, **unsolved, scenarios=3, **RUN)
    assert sum(1 - run.confidence for run in runs) == pytest.approx(0.05)
    screens = len(runs)
    hunt(scaled(1.5), scenarios=3, max_customers=2000, seed=2)
    assert len(runs) - screens >= 3
    assert sum(1 - run.confidence for run in runs[screens:]) < 0.001
    assert len({run.seed for run in runs}) == len(runs)


def test_a_seed_repeats_a_hunt():
    first = hunt(means_only, workers=1)
    assert hunt(means_only, seed=first.seed, workers=2).to_dict() == first.to_dict()


def test_no_file_is_overwritten(tmp_path):
    (out := tmp_path / "mine.toml").write_text("precious")
    result = hunt(means_only, out=out, tolerance=0.02, **RUN)
    assert out.read_text() == "precious"
    assert result.file == str(tmp_path / "mine-2.toml")
    assert "mine.toml exists" in repr(result)
    assert "--tolerance 0.02" in repr(result)


@pytest.mark.parametrize(
    ("failure", "message"), [(lambda: 1 / 0, "raised ZeroDivision"), (lambda: math.nan, "nan")]
)
def test_a_failure_comes_with_the_simplest_scenario_that_causes_it(tmp_path, failure, message):
    def fragile(scenario):
        if any(c.service.kind == "erlang" for c in scenario.classes):
            return {"system.empty": failure()}
        return preemptive_resume(scenario)

    with pytest.raises(UserCodeError, match=f"your function fragile .*{message}.*seed 1") as raised:
        hunt(fragile, out=tmp_path / "crash.toml", **RUN)
    (only,) = load(tmp_path / "crash.toml").classes
    assert only.service.to_dict() == {"kind": "erlang", "phases": 2, "mean": 1}
    assert (tmp_path / "crash.toml").read_text() in str(raised.value)


def some(kinds, *left_out):
    return st.sets(st.sampled_from([kind for kind in kinds if kind not in left_out]), min_size=1)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    some(DISCIPLINES),
    some(ARRIVALS, "bernoulli"),
    some(SERVICE, "geometric"),
    st.sampled_from([(0.05, 0.1), (0.5, 0.9), (0.98, 0.999)]),
    st.integers(0, 1000),
)
def test_drawing_and_simplifying_stay_in_the_family(disciplines, arrivals, service, loads, seed):
    family = Family.of(disciplines, "resume", (2, 4), arrivals, service, loads)

    def check(scenario):
        assert scenario.discipline.kind in disciplines
        assert 2 <= len(scenario.classes) <= 4
        kinds = {kind.replace("bmap", "map") for kind in arrivals}  # as a scenario names them
        assert all(c.arrivals.kind in kinds for c in scenario.classes)
        assert all(c.service.kind in service for c in scenario.classes)
        assert loads[0] - 1e-9 <= scenario.load <= loads[1] + 1e-9
        assert load(tomllib.loads(as_toml(scenario))) == scenario
        return scenario

    parameters, scenario = family.draw(np.random.default_rng(seed))
    simplest = shrink(family, parameters, check(scenario), check)
    assert len(simplest.classes) == 2
    assert simplest.discipline.kind == family.disciplines[0]


def test_a_hunt_in_slotted_time():
    def twice(scenario):
        return {name: 2 * value for name, value in utilizations(scenario).items()}

    found = hunt(twice, disciplines="threshold", arrivals="bernoulli", **RUN).counterexample
    assert load(tomllib.loads(as_toml(found))) == found
    assert (found.time, found.classes[0].service.kind) == ("slotted", "geometric")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"disciplines": "premptive"}, "did you mean 'preemptive'"),
        ({"service": []}, "name at least one"),
        ({"classes": "two"}, "a number or a range"),
        ({"classes": (0, 2)}, "whole numbers from 1"),
        ({"load": (0.5, 1.2)}, "between 0 and 1"),
        ({"load": math.nan}, "between 0 and 1"),
        ({"scenarios": 0}, "scenarios must be"),
        ({"disciplines": "threshold", "classes": 3}, "needs two classes"),
        ({"disciplines": "fcfs", "interrupted": "repeat-identical"}, "none of the disciplines"),
        ({"arrivals": "poisson,bernoulli"}, "slotted time"),
        ({"interrupted": "repeat-identical", "service": "lognormal", "classes": 2}, "no steady"),
        ({"out": "no/such/folder.toml"}, "there is no folder"),
    ],
)
def test_an_impossible_family_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        hunt(means_only, **options, seed=1)


@pytest.mark.parametrize(
    ("flags", "status", "verdict"),
    [
        ("--service exponential --classes 2-4 --load 0.5 --scenarios 5", 0, "agree"),
        ("--service exponential,erlang --disciplines fcfs --disciplines preemptive", 1, "disagree"),
        (
            "--arrivals renewal --classes 3 --scenarios 1 --max-customers 1e3 --engine simpy"
            " --service deterministic --interrupted repeat-different --load 0.3",  # so, no solver
            3,
            "inconclusive",
        ),
    ],
)
def test_the_command(tmp_path, monkeypatch, flags, status, verdict):
    monkeypatch.chdir(tmp_path)
    command = f"hunt --solver {FORMULAS}:means_only --seed 1 --workers 1 --json {flags}"
    done = CliRunner().invoke(app, command)
    assert (done.exit_code, json.loads(done.stdout)["verdict"]) == (status, verdict)
    assert (tmp_path / "counterexample.toml").exists() == (verdict == "disagree")


def test_the_command_keeps_the_functions_prints_and_failures_off_stdout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "chatty.py").write_text("def f(scenario):\n    print('hello')\n    return [][0]\n")
    done = CliRunner().invoke(app, "hunt --solver chatty:f --json")
    assert (done.exit_code, done.stdout) == (2, "")
    assert "error: your function f raised IndexError" in done.stderr
    assert "[[classes]]" in done.stderr
