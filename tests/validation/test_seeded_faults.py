"""Plausible bugs, planted in the solvers and in the disciplines, which validation must catch.

A control is wrongly rejected for at most one seed in 1,000.
"""

from dataclasses import replace

import pytest

from queuecheck.analytic import jaiswal_jain, laws, solve
from queuecheck.analytic.ma.rule import Rule
from queuecheck.analytic.machihara.completion import Completion
from queuecheck.analytic.mg1.delays import Service
from queuecheck.analytic.mg1.solver import MG1
from queuecheck.analytic.mg1.work import Duration, Work
from queuecheck.analytic.sleptchenko.generating import ExponentialClasses
from queuecheck.analytic.zhao.parameters import PhaseType
from queuecheck.model import Exponential
from queuecheck.sim import models
from queuecheck.sim.inputs.streams import Purpose
from queuecheck.sim.models.engine import MODELS
from queuecheck.validation import validate
from support import W1, case, customers, erlang, queue, stages

QUICK = {"tolerance": 0.03, "seed": 1, "workers": 1}
HIGH, LOW = customers("high", 0.3, 1.0), customers("low", 0.3, erlang(4, 1.0))
STAGED = customers("low", 0.25, stages(erlang(4, 1.0), erlang(2, 0.5)))


def two_classes(kind, low=LOW, **keys):
    return queue({"kind": kind, **keys}, HIGH, low)


THRESHOLD = two_classes("threshold", customers("low", 0.2, 2.0), upper=3, lower=1)
REPEATED = two_classes("preemptive", interrupted="repeat-different")


def one_class_too_many(real, solver, rank):
    delays = real(solver, rank)
    return replace(delays, overtaking=delays.ahead)


def no_wait_for_a_lower_job(real, solver, rank):
    return replace(real(solver, rank), blocking=Work([]))


def every_service_exponential(real, duration, law):
    real(duration, Exponential(mean=law.moment(1)) if law.moment(1) else law)


def preempted_by_its_own_class(_, solver, rank):
    return sum(solver.rates[: rank + 1]) * solver.scenario.classes[rank].service.moment(1)


def tail_includes_its_end(real, law, metric):
    return real(law, replace(metric, arguments=(metric.argument - 1,)))


def last_phase_interrupted(real, solver, rank):
    return Service(
        exposed=solver.scenario.classes[rank].service, segments=real(solver, rank).segments
    )


def busy_period_of_one_class_too_many(real, classes, count, s):
    return real(classes, count + 1, s)


def upper_threshold_one_too_high(real, rule, *state):
    return real(replace(rule, upper=rule.upper + 1), *state)


def lost_work_forgotten(real, completion, high, service, _):
    real(completion, high, service, "resume")


# The fault, the function that it replaces, and a scenario and a metric that go through there.
SOLVER_FAULTS = [
    (one_class_too_many, MG1, "_find_delays", W1, "low.sojourn.mean"),
    (no_wait_for_a_lower_job, MG1, "_find_delays", two_classes("non-preemptive"), "high.wait.mean"),
    (every_service_exponential, Duration, "__init__", two_classes("fcfs"), "low.wait.mean"),
    (preempted_by_its_own_class, MG1, "preemptions", W1, "low.preemptions.mean"),
    (tail_includes_its_end, laws.CountLaw, "evaluate", W1, "low.number.tail(2)"),
    (
        last_phase_interrupted,
        jaiswal_jain.JaiswalJain,
        "job",
        case("phase-unequal-rates"),
        "low.completion.mean",
    ),
    (busy_period_of_one_class_too_many, ExponentialClasses, "root", W1, "joint.pmf(0,5)"),
    (upper_threshold_one_too_high, Rule, "_assign", THRESHOLD, "low.preemptions.mean"),
    (lost_work_forgotten, Completion, "__init__", REPEATED, "low.completion.mean"),
]


def assert_solver_is_rejected(scenario, metric):
    result = validate(scenario.replace(claims={}), [metric], **QUICK)
    assert (result.verdict, result[metric].failed) == ("disagree", ("analytic",))
    assert result.same_path
    assert abs(result[metric].estimate - result[metric].analytic) > 2 * result[metric].band


@pytest.mark.parametrize(
    ("fault", "owner", "name", "scenario", "metric"),
    SOLVER_FAULTS,
    ids=[fault.__name__ for fault, *_ in SOLVER_FAULTS],
)
def test_a_fault_in_a_solver_is_caught(monkeypatch, fault, owner, name, scenario, metric):
    assert validate(scenario, [metric], **QUICK).verdict == "agree"
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: fault(real, *arguments))
    assert_solver_is_rejected(scenario, metric)


def test_a_restart_from_the_first_phase_for_the_stationary_one_is_caught(monkeypatch):
    scenario = two_classes("stage-discretionary", STAGED, interrupted="stationary-phase")
    assert validate(scenario, ["low.completion.mean"], **QUICK).verdict == "agree"
    monkeypatch.setattr(PhaseType, "stationary_phase", property(lambda time: time.start))
    assert_solver_is_rejected(scenario, "low.completion.mean")


class BackOfTheClass(models.PreemptiveModel):
    def preempt(self, server):
        line = self.lines[server.job.rank]
        super().preempt(server)
        line.rotate(-1)


class RedrawFromTheWrongClass(models.PreemptiveModel):
    def repeat(self, job, pieces):
        job.start_over(self.supply.draw(Purpose.REDRAW, job.rank - 1))


class NoRedraw(models.PreemptiveModel):
    def repeat(self, job, pieces):
        job.start_over(job.pieces)


class LowestClassFirst(models.NonPreemptiveModel):
    def next_class(self, ready):
        return ready[-1]


class UpperThresholdOffByOne(models.ThresholdModel):
    def preempts(self, rank, job, server):
        return rank < job.rank and self.numbers[0] > self.discipline.upper


class NeverHandsBack(models.ThresholdModel):
    def next_class(self, ready):
        return ready[0]


class OneStageTooMany(models.StageDiscretionaryModel):
    def preempts(self, rank, job, server):
        return rank < job.rank and job.piece <= self.discipline.preemptible_stages


class AttainedServiceForgotten(models.TimeDiscretionaryModel):
    def preempts(self, rank, job, server):
        return rank < job.rank and self.env.now - server.since < self.discipline.threshold


DISCIPLINE_FAULTS = {
    BackOfTheClass: W1,
    RedrawFromTheWrongClass: REPEATED,
    NoRedraw: REPEATED,
    LowestClassFirst: two_classes("non-preemptive"),
    UpperThresholdOffByOne: THRESHOLD,
    NeverHandsBack: THRESHOLD,
    OneStageTooMany: two_classes("stage-discretionary", STAGED),
    AttainedServiceForgotten: two_classes("time-discretionary", threshold=0.8),
}


@pytest.mark.parametrize("model", DISCIPLINE_FAULTS)
def test_a_fault_in_a_simpy_model_parts_the_engines(monkeypatch, model):
    scenario = DISCIPLINE_FAULTS[model]
    claims = {"high.utilization": 0.3}  # true with and without the fault
    control = validate(scenario, claims=claims, **QUICK)
    assert (control.verdict, control.same_path) == ("agree", True)
    monkeypatch.setitem(MODELS, scenario.discipline.kind, model)
    result = validate(scenario, claims=claims, **QUICK)
    assert (result.verdict, result.same_path) == ("disagree", False)
    assert result["high.utilization"].verdict == "agree"
    assert "different paths" in repr(result)


@pytest.mark.parametrize(
    ("model", "verdict"),
    [
        (models.PreemptiveModel, "agree"),
        (BackOfTheClass, "disagree"),
        (RedrawFromTheWrongClass, "disagree"),
    ],
)
def test_a_fault_in_a_discipline_is_caught_by_verdict_alone(model, verdict):
    """The user's own model has no compiled twin to be compared with."""
    scenario = REPEATED.replace(classes=[customers("high", 0.6, 0.25), LOW])
    claims = solve(scenario, ["low.completion.mean"])
    result = validate(scenario, claims=claims, policy=model, max_customers=40_000, **QUICK)
    assert (result.verdict, result.same_path, result.engine) == (verdict, None, "simpy")
