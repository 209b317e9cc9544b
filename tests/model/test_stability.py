"""Steady states and finite moments, against Gaver's completion times and Machihara's conditions."""

import math

import pytest

from queuecheck.model import NoSteadyStateError
from queuecheck.model.metrics import parse_metric
from queuecheck.model.moments import limitation
from queuecheck.model.stability import effective_service_index, require_steady_state
from support import case, case_names, customers, erlang, exponential, fixed, queue


def preemptive(mode, high, low, service, **extra):
    classes = customers("high", high, fixed(1)), customers("low", low, service, **extra)
    return queue({"kind": "preemptive", "interrupted": mode}, *classes)


def pareto(shape):
    return {"kind": "pareto", "shape": shape, "minimum": 0.5}


def varying(kind, cv):
    return {"kind": kind, "mean": 1, "cv": cv}


def status(scenario, name):
    found = limitation(scenario, parse_metric(name, scenario))
    return "fine" if found is None else "infinite" if found.infinite else "no interval"


def test_overload_names_the_class_and_its_load():
    with pytest.raises(NoSteadyStateError, match=r"'low'.* is 0\.6, 1\.1 together"):
        require_steady_state(preemptive("resume", 0.5, 0.6, 1.0))
    with pytest.raises(NoSteadyStateError):
        require_steady_state(preemptive("resume", 0.3, 0.7, 1.0))
    assert require_steady_state(preemptive("resume", 0.3, 0.699, 1.0))


@pytest.mark.parametrize(
    ("mode", "service", "effort"),
    [
        ("repeat-identical", fixed(3), math.expm1(1.2) / 0.4),
        ("repeat-different", fixed(3), math.expm1(1.2) / 0.4),
        ("repeat-identical", exponential(2), 1 / (0.5 - 0.4)),
        ("repeat-different", exponential(2), 2),
        ("repeat-different", erlang(2, 2), (1.4**2 - 1) / 0.4),
        ("repeat-different", varying("gamma", 2), (2.6**0.25 - 1) / 0.4),  # nominal load 1.29
    ],
)
def test_repeated_work_moves_the_boundary(mode, service, effort):
    critical = (1 - 0.4) / effort
    assert require_steady_state(preemptive(mode, 0.4, 0.999 * critical, service))
    with pytest.raises(NoSteadyStateError, match="'low'"):
        require_steady_state(preemptive(mode, 0.4, 1.001 * critical, service))


@pytest.mark.parametrize("service", [varying("lognormal", 0.1), varying("weibull", 1.1), pareto(9)])
def test_repeat_identical_with_a_subexponential_tail_is_never_stable(service):
    with pytest.raises(NoSteadyStateError, match="at any load"):
        require_steady_state(preemptive("repeat-identical", 0.01, 0.01, service))
    assert require_steady_state(preemptive("repeat-identical", 0, 0.01, service))


def test_nominal_load_does_not_condemn_what_sheds_work():
    for bound in ({"capacity": 5}, {"patience": exponential(1)}):
        assert require_steady_state(queue("fcfs", customers("a", 3, 1.0, **bound)))
    assert require_steady_state(queue("fcfs", customers("a", 3, 1.0), server={"count": 4}))


def test_no_reference_case_is_refused_and_no_claim_is_called_infinite():
    for scenario in map(case, case_names()):
        require_steady_state(scenario)
        assert {status(scenario, name) for name in scenario.claims} == {"fine"}, scenario.name


@pytest.mark.parametrize(
    ("high", "service", "index"),
    [
        (0.2, exponential(1), 5),
        (0.2, varying("gamma", 0.5), 20),
        ({"kind": "renewal", "interarrival": erlang(2, 5)}, exponential(1), 2.5),
        (0.2, {"kind": "hyperexponential", "probs": [0.5, 0.5], "rates": [0.8, 9]}, 4),
        (0.2, fixed(2), math.inf),
    ],
)
def test_repeat_identical_turns_an_exponential_tail_into_a_power(high, service, index):
    scenario = preemptive("repeat-identical", high, 0.1, service)
    assert effective_service_index(scenario, 1) == pytest.approx(index)


@pytest.mark.parametrize("index", [1.5, 2, 2.5, 3, 4, 4.5, 6, 6.5])
@pytest.mark.parametrize(
    ("name", "finite", "estimable"),  # the moments of the completion time that each needs
    [
        ("low.number.pmf(0)", 1, 2),
        ("low.preemptions.mean", 1, 2),
        ("system.empty", 1, 2),
        ("low.completion.mean", 1, 2),
        ("low.completion.moment(2)", 2, 4),
        ("low.wait.mean", 2, 4),
        ("low.sojourn.mean", 2, 4),
        ("low.sojourn.moment(2)", 3, 6),
        ("low.number.variance", 3, 6),
    ],
)
def test_which_moments_are_finite_and_can_be_estimated(index, name, finite, estimable):
    expected = "fine" if estimable < index else "no interval" if finite < index else "infinite"
    repeated = preemptive("repeat-identical", 0.25, 0.01, exponential(4 / index))
    assert status(repeated, name) == expected
    assert status(preemptive("resume", 0.25, 0.01, pareto(index)), name) == expected


def test_who_suffers_from_a_heavy_tail_depends_on_the_discipline():
    classes = customers("high", 0.1, 1.0), customers("low", 0.1, pareto(1.8))
    assert status(queue("preemptive", *classes), "high.wait.mean") == "fine"
    for discipline in ("fcfs", "non-preemptive"):
        assert status(queue(discipline, *classes), "high.wait.mean") == "infinite"
    assert status(preemptive("repeat-different", 0.1, 0.1, pareto(1.8)), "low.wait.mean") == "fine"
