"""Errors carry their parts as fields, and keep them on the way back from a worker."""

import pickle

import pytest

from queuecheck.analytic import NoSolverError, solve
from queuecheck.model import InputError, NoSteadyStateError, UserCodeError, load
from queuecheck.validation import validate


def mm1(rate=0.5, **more):
    jobs = {
        "name": "jobs",
        "arrivals": {"kind": "poisson", "rate": rate},
        "service": {"kind": "exponential", "mean": 1},
    }
    return {"classes": [jobs], "discipline": {"kind": "fcfs"}, **more}


def unpickled(kind, function, *arguments, **options):
    with pytest.raises(kind) as caught:
        function(*arguments, **options)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy)) == (kind, str(caught.value))
    return copy


@pytest.mark.parametrize(
    ("data", "place"),
    [(mm1(rate=-1), "classes.jobs.arrivals.rate"), (mm1(claims={"nobody.wait.mean": 1}), "claims")],
)
def test_bad_input_has_an_origin_a_place_and_a_cause(data, place):
    error = unpickled(InputError, load, data)
    assert (error.origin, error.place) == ("scenario", place)
    assert str(error) == f"scenario: {place}: {error.cause}"
    assert error.within("scenario") == f"{place}: {error.cause}"
    assert error.within("another.toml") == str(error)


def test_an_unstable_class_is_named():
    assert unpickled(NoSteadyStateError, solve, mm1(rate=2)).class_name == "jobs"


def test_the_features_that_no_solver_has_are_named():
    scenario = load(mm1())
    recorded = scenario.classes[0].replace(arrivals={"kind": "trace", "times": [1, 2]})
    scenario = scenario.replace(classes=[recorded])
    error = unpickled(NoSolverError, solve, scenario)
    assert error.features == scenario.features - load(mm1()).features != set()
    assert str(error) == f"{error.reason}; simulate the scenario instead"


def test_the_summary_leaves_out_each_solvers_objection():
    error = unpickled(NoSolverError, solve, mm1(), solver="zhao")
    assert error.summary == "no solver covers this scenario"
    assert error.reason.startswith(f"{error.summary}: zhao ")


@pytest.mark.parametrize(
    ("function", "failure"),
    [
        (lambda _: {}["x"], "raised KeyError"),
        (lambda _: {"jobs.wait.mean": float("nan")}, "returned nan"),
    ],
)
def test_the_users_failure_is_told_apart(function, failure):
    assert unpickled(UserCodeError, validate, mm1(), solver=function).failure == failure
