"""`solve`: the choice of a solver, its refusals and notes, and solvers against each other."""

import subprocess
import sys

import pytest

from queuecheck.analytic import NoSolverError, SolverError, solve
from queuecheck.model import InputError, NoSteadyStateError
from support import (
    CASES,
    W1,
    customers,
    erlang,
    exponential,
    fixed,
    lognormal,
    queue,
    without_solver,
)

COUNTS = ["number.mean", "number.variance", "number.pmf(2)", "number.tail(3)"]
TIMES = ["wait.mean", "sojourn.moment(2)", "sojourn.tail(4.3)", "wait.quantile(0.95)"]
DIFFERENT = {"kind": "preemptive", "interrupted": "repeat-different"}


def two_classes(discipline, high, low, **extra):
    return queue(discipline, customers("high", 0.3, high), customers("low", 0.4, low, **extra))


@pytest.mark.parametrize(
    ("solver", "scenario", "metrics"),
    [
        ("sleptchenko", two_classes("preemptive", 0.5, 1.2), COUNTS),
        ("sleptchenko", two_classes("non-preemptive", 0.5, 1.2), COUNTS),
        ("machihara", two_classes("preemptive", fixed(0.5), erlang(3, 1.0)), COUNTS + TIMES),
        ("machihara", two_classes(DIFFERENT, erlang(2, 1.0), 1.0), COUNTS + TIMES),
        ("zhao", two_classes("non-preemptive", erlang(2, 0.5), erlang(3, 1.0)), COUNTS + TIMES),
        ("zhao", two_classes("preemptive", erlang(2, 0.5), 1.0), COUNTS + TIMES),
    ],
)
def test_other_solvers_agree_with_mg1(solver, scenario, metrics):
    names = [f"{name}.{metric}" for name in ("high", "low") for metric in metrics]
    ours, theirs = (solve(scenario, names, solver=name) for name in ("mg1", solver))
    assert (ours.solver, theirs.solver) == ("mg1", solver)
    for name in names:
        stated = ours[name].error + theirs[name].error
        assert abs(theirs[name].value - ours[name].value) <= stated < 1e-6, name


def test_each_metric_comes_from_the_first_solver_that_has_it():
    assert solve(W1).solver == "mg1"
    assert solve(W1, ["low.wait.mean", "joint.pmf(1,1)"]).solver == "mg1 + sleptchenko"


def test_a_metric_that_the_solver_lacks_has_a_note():
    row = solve(W1, ["low.wait.mean", "joint.pmf(1,1)"], solver="mg1")["joint.pmf(1,1)"]
    assert (row.value, row.note) == (None, "not available from mg1")


def test_a_metric_out_of_reach_has_a_note_or_alone_is_refused():
    far = "low.number.pmf(1000000)"
    assert "gave up" in solve(W1, ["low.wait.mean", far], solver="mg1")[far].note
    with pytest.raises(SolverError, match="mg1 gave up"):
        solve(W1, [far], solver="mg1")


@pytest.mark.parametrize("service", [fixed(1e20), exponential(1e20)])
def test_a_moment_that_overflows_is_refused(service):
    with pytest.raises(SolverError, match="range of floating-point"):
        solve(queue("fcfs", customers("a", 1e-21, service)), ["a.sojourn.moment(20)"], solver="mg1")


def test_refusals_name_their_cause():
    with pytest.raises(InputError, match="did you mean 'sleptchenko'"):
        solve(W1, solver="sleptschenko")
    with pytest.raises(NoSolverError, match="jaiswal-jain needs the discipline 'phase-level'"):
        solve(W1, solver="jaiswal-jain")
    with pytest.raises(NoSolverError, match="exponential service only"):
        solve(two_classes(DIFFERENT, 1.0, erlang(2, 1.0)), solver="mg1")
    with pytest.raises(NoSolverError, match="chain needs exponential patience"):
        solve(two_classes("preemptive", 1.0, 1.0, patience=fixed(1.0)))
    with pytest.raises(NoSolverError, match=r"several servers.*chain does not cover 'lognormal'"):
        solve(without_solver(W1))
    with pytest.raises(NoSolverError, match="none takes 'lognormal' together with a rule of"):
        solve(two_classes("preemptive", 1.0, lognormal(1.0)), policy=lambda _: 0)
    with pytest.raises(NoSolverError, match="mg1 does not cover finite buffers"):
        solve(two_classes("fcfs", 1.0, fixed(1.0), capacity=3), solver="mg1")
    with pytest.raises(NoSteadyStateError, match="'low'"):
        solve(two_classes("preemptive", 1.0, 2.0))


def test_means_do_not_wait_for_scipy():
    code = """if True:
        import sys
        from queuecheck.analytic import solve
        solve(sys.argv[1], ["low.sojourn.mean", "high.number.variance"])
        sys.exit("scipy" in sys.modules)
    """
    subprocess.run([sys.executable, "-c", code, CASES / "phase-equal-rates.toml"], check=True)
