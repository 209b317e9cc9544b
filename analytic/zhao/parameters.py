"""A scenario in the terms of the model: two MAPs, and service times of phase type."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...model.description import Array
from ...model.distributions import Distribution, Stages
from ...model.features import in_words
from ...model.files.scenarios import ScenarioLike, load
from ...model.matrices import ROUNDING
from ...model.scenario import Scenario
from ...model.stability import overload, split_service
from ..solution import SOLVERS
from ..solver import NoSolverError


class PhaseType(NamedTuple):
    """A time of phase type. One with no phases takes no time."""

    start: Array
    matrix: Array

    @classmethod
    def in_series(cls, *pieces: Distribution) -> Self:
        if not pieces:
            return cls(np.zeros(0), np.zeros((0, 0)))
        form = Stages.model_validate({"stages": pieces}).phase_type()
        assert form is not None
        return cls(*form)

    def last_first(self) -> Self:
        """The same time, with most of its moves going to earlier phases.

        Eliminating a series of k phases in that order adds O(k) entries to the LU factors of each
        number of high jobs, and in the other order k²/2.
        """
        if np.count_nonzero(np.triu(self.matrix)) <= np.count_nonzero(np.tril(self.matrix)):
            return self
        return type(self)(self.start[::-1], self.matrix[::-1, ::-1])

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def exits(self) -> Array:
        return np.asarray(-self.matrix.sum(axis=1)).clip(0)

    @property
    def stationary_phase(self) -> Array:
        """The paper's β*: the share of the time that is spent in each phase."""
        times = np.linalg.solve(-self.matrix.T, self.start).clip(0)
        return np.asarray(times / times.sum())


class MapArrivals(NamedTuple):
    """A MAP: the transitions without an arrival and with one, and the arrival rate."""

    d0: Array
    d1: Array
    rate: float


@dataclass(frozen=True)
class Parameters:
    """The low service is `exposed` to preemption (the paper's stage 1), then `protected` (stage 2).

    Either part may have no phases. A job that is interrupted in the exposed phase k is remembered
    as `memory[k]`, and returns in the phase law `returns[memory[k]]`. A job that has waited for
    high jobs to leave begins in `late_start`, which only the printed chain sets apart.
    """

    high: MapArrivals
    low: MapArrivals
    service: PhaseType
    exposed: PhaseType
    protected: PhaseType
    memory: list[int]
    returns: Array
    late_start: Array

    @classmethod
    def of(cls, scenario: ScenarioLike) -> Self:
        """Raises NoSolverError for another model, NoSteadyStateError for a high load of 1."""
        scenario = load(scenario)
        unknown = scenario.features - SOLVERS["zhao"].features
        if reason := f"does not cover {in_words(unknown)}" if unknown else misfit(scenario):
            raise NoSolverError(f"the method of Zhao et al. {reason}")
        high, low = scenario.classes
        if high.load >= 1 - ROUNDING:
            raise overload(high, f"its load is {high.load:.4g}")
        stages, rest = split_service(scenario, 1)
        exposed = PhaseType.in_series(*stages)
        memory, returns = _memory(stages, scenario.interrupted)
        streams = [
            MapArrivals(*matrices, customers.arrivals.mean_rate)
            for customers in (high, low)
            if (matrices := customers.arrivals.markovian())
        ]
        return cls(
            high=streams[0],
            low=streams[1],
            service=PhaseType.in_series(high.service).last_first(),
            exposed=exposed,
            protected=PhaseType.in_series(*rest).last_first(),
            memory=memory,
            returns=returns,
            late_start=returns[0] if stages and is_printed(scenario) else exposed.start,
        )


def misfit(scenario: Scenario) -> str | None:
    classes = scenario.classes
    if scenario.discipline.kind not in ("stage-discretionary", "preemptive", "non-preemptive"):
        return "needs stage-discretionary, preemptive or non-preemptive priority"
    if len(classes) != 2:
        return "needs two classes"
    if not all(c.arrivals.markovian() and c.service.phase_type() for c in classes):
        return "needs Markovian arrivals and service of phase type"
    if scenario.interrupted == "repeat-identical" and split_service(scenario, 1)[0]:
        return "does not cover repeat-identical"
    return None


def is_printed(scenario: Scenario) -> bool:
    return getattr(scenario.discipline, "chain", "rule") == "as-printed"


def _memory(stages: list[Distribution], interrupted: str) -> tuple[list[int], Array]:
    forms = [PhaseType.in_series(stage) for stage in stages]
    memory = [number for number, form in enumerate(forms) for _ in range(form.size)]
    if interrupted == "resume":
        return list(range(len(memory))), np.eye(len(memory))
    returns = np.zeros((len(forms), len(memory)))
    for number, form in enumerate(forms):
        afresh = interrupted == "repeat-different"
        returns[number, np.equal(memory, number)] = form.start if afresh else form.stationary_phase
    return memory, returns
