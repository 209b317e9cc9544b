"""What a discipline makes of a service: which parts yield to the higher classes."""

import math
from typing import NamedTuple

import numpy as np

from ...model import PhaseLevel, Scenario, TimeDiscretionary
from ...model.distributions import (
    PH,
    Deterministic,
    Distribution,
    Empirical,
    Phases,
    Stages,
    Uniform,
    stages_of,
)
from ...model.matrices import as_rows
from ...model.stability import can_be_preempted, split_service
from ..roughness import support
from ..toolbox.floats import MACHINE_EPSILON

NEVER = 1e-280  # a probability that is about to underflow


class Split(NamedTuple):
    """With this `weight`, a job is served for the times `before`, and then for `segment`.

    The higher jobs that arrive during the former are served before the latter begins.
    """

    weight: float
    before: tuple[Distribution, ...]
    segment: Distribution | None = None


class Job(NamedTuple):
    """`routes` mix to the whole service, and `protected` are what a higher job must wait out.

    The weights have the relative `error`.
    """

    routes: list[Split]
    protected: list[Split]
    error: float = 0.0


def job_of(scenario: Scenario, rank: int) -> Job | None:
    """The job of this class, or None if its service cannot be cut where the discipline does."""
    service, discipline = scenario.classes[rank].service, scenario.discipline
    if not (scenario.classes[rank].rate and can_be_preempted(scenario, rank)):
        return _exposed_then_protected([], [service])
    if isinstance(discipline, PhaseLevel):
        return _by_phases(service)
    if isinstance(discipline, TimeDiscretionary):
        return _cut_at(discipline.threshold, service)
    return _exposed_then_protected(*split_service(scenario, rank))


def _exposed_then_protected(exposed: list[Distribution], rest: list[Distribution]) -> Job:
    if not rest:
        return Job([Split(1.0, tuple(exposed))], [])
    segment = rest[0] if len(rest) == 1 else Stages.model_validate({"stages": rest})
    split = Split(1.0, tuple(exposed), segment)
    return Job([split], [split])


def _by_phases(service: Distribution) -> Job:
    if not isinstance(service, Phases):
        stages = stages_of(service)
        splits = [Split(1.0, stages[:done], stage) for done, stage in enumerate(stages)]
        return Job(splits[-1:], splits)
    phase = Phases(probs=(1.0,), rate=service.rate)

    def after(weights: list[float]) -> list[Split]:
        """A phase that follows 1, 2, … others with these weights."""
        if not (total := math.fsum(weights)):
            return []
        earlier = Phases(probs=tuple(w / total for w in weights), rate=service.rate)
        return [Split(total, (earlier,), phase)]

    first, *more = service.probs
    reached = [math.fsum(more[done:]) for done in range(len(more))]
    return Job([Split(first, (), phase), *after(more)], [Split(1.0, (), phase), *after(reached)])


def _cut_at(threshold: float, service: Distribution) -> Job | None:
    """A job longer than the threshold θ is exposed for θ, and its excess is protected."""
    least, greatest = support(service)
    if greatest <= threshold:
        return _exposed_then_protected([service], [])
    exposed = (Deterministic(value=threshold),)
    short: list[Split] = []
    error = 0.0
    if isinstance(service, Deterministic):
        long = Split(1.0, exposed, Deterministic(value=service.value - threshold))
    elif isinstance(service, Uniform):
        cut, width = max(least, threshold), greatest - least
        excess = Uniform(low=cut - threshold, high=greatest - threshold)
        long = Split((greatest - cut) / width, exposed, excess)
        if least < cut:
            short = [Split((cut - least) / width, (Uniform(low=least, high=cut),))]
    elif isinstance(service, Empirical):
        above = service.data > threshold
        long = Split(float(above.mean()), exposed, _empirical(service.data[above] - threshold))
        if not above.all():
            short = [Split(float((~above).mean()), (_empirical(service.data[~above]),))]
    elif form := service.phase_type():
        from scipy.linalg import expm

        entry, rates = form
        reached = (entry @ expm(rates * threshold)).clip(0)
        if (chance := float(reached.sum())) < NEVER:
            return _exposed_then_protected([service], [])
        rest = PH(alpha=tuple((reached / chance).tolist()), matrix=as_rows(rates))
        long = Split(chance, exposed, rest)
        # The short jobs have no phase-type law: they are all jobs, less the long ones.
        short = [Split(1.0, (service,)), Split(-chance, (*exposed, rest))]
        error = 4 * MACHINE_EPSILON * float(np.abs(rates).max()) * threshold
    else:
        return None
    return Job([*short, long], [long], error)


def _empirical(values: object) -> Empirical:
    return Empirical.model_validate({"values": values})
