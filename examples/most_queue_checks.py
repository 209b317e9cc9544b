"""Calculators of the library most-queue 2.9, as functions for queuecheck to hunt through.

pip install most-queue==2.9
queuecheck hunt --solver most_queue_checks.py:preemptive --classes 2-3
"""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from queuecheck.model import Scenario
from queuecheck.model.distributions import Distribution

Values = dict[str, float]


def preemptive(scenario: Scenario) -> Values:
    return _priorities("priority.preemptive.mg1:MG1PreemptiveCalc", scenario)


def non_preemptive(scenario: Scenario) -> Values:
    return _priorities("priority.non_preemptive.mg1:MG1NonPreemptiveCalc", scenario)


def mg1(scenario: Scenario) -> Values:
    (jobs,) = scenario.classes
    return _times(_calculator("fifo.mg1:MG1Calc", jobs.rate, _moments(jobs.service)).run())


def mg1_vacations(scenario: Scenario) -> Values:
    (jobs,) = scenario.classes
    place = "vacations.mg1_vacations:MG1MultipleVacationsCalc"
    calculator = _calculator(place, jobs.rate, _moments(jobs.service))
    calculator.set_vacations(_moments(scenario.server.vacation))
    return _times(calculator.run())


def mmnr(scenario: Scenario) -> Values:
    (jobs,), servers = scenario.classes, scenario.server.places
    room = (jobs.capacity or 0) - servers
    rate = 1 / jobs.service.moment(1)
    return _times(_calculator("fifo.mmnr:MMnrCalc", jobs.rate, rate, servers, room).run())


def erlang_c(scenario: Scenario) -> Values:
    (jobs,), servers = scenario.classes, scenario.server.count
    rate = 1 / jobs.service.moment(1)
    return _times(_calculator("fifo.erlang:ErlangCCalc", jobs.rate, rate, servers).run())


def gi_m_n(scenario: Scenario) -> Values:
    """It fits a law to the moments of the gaps, so it is an approximation unless they are gamma."""
    (jobs,), servers = scenario.classes, scenario.server.count
    gaps, rate = _moments(vars(jobs.arrivals)["interarrival"]), 1 / jobs.service.moment(1)
    return _times(_calculator("fifo.gi_m_n:GiMn", gaps, rate, servers).run())


def allen_cunneen(scenario: Scenario) -> Values:
    """An approximation, as the library says."""
    (jobs,), servers = scenario.classes, scenario.server.count
    gaps, place = [1 / jobs.rate, 2 / jobs.rate**2], "fifo.gi_g_approx:GIGmApproxCalc"
    return _times(_calculator(place, gaps, _moments(jobs.service), servers).run())


def _calculator(place: str, sources: Any, servers: Any, *arguments: Any) -> Any:
    module, _, name = place.partition(":")
    calculator = getattr(import_module(f"most_queue.theory.{module}"), name)(*arguments)
    calculator.set_sources(sources)
    calculator.set_servers(servers)
    return calculator


def _priorities(place: str, scenario: Scenario) -> Values:
    rates = [customers.rate for customers in scenario.classes]
    services = [_moments(customers.service) for customers in scenario.classes]
    sojourns = _calculator(place, rates, services).run().v
    values: Values = {}
    for customers, moments in zip(scenario.classes, sojourns, strict=True):
        values |= _named(f"{customers.name}.sojourn", moments)
    return values


def _moments(law: Distribution | None) -> list[float]:
    assert law
    return [law.moment(order) for order in range(1, 6)]


def _times(result: Any) -> Values:
    return _named("jobs.wait", result.w) | _named("jobs.sojourn", result.v)


def _named(time: str, moments: Sequence[float]) -> Values:
    names = [f"{time}.mean", f"{time}.moment(2)"]
    return dict(zip(names, moments, strict=False))
