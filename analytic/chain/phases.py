"""Durations as tables of phases, in continuous time or in slots."""

import numpy as np

from ...model.description import Array
from ...model.disciplines import StageDiscretionary
from ...model.distributions import (
    Deterministic,
    Discrete,
    Distribution,
    Empirical,
    Geometric,
    Phases,
    Stages,
    stages_of,
)
from ...model.matrices import MAX_PHASES, ROUNDING
from ...model.scenario import Scenario
from ..solver import SolverError

END = -1
Choices = list[tuple[float, int]]  # a rate or a probability, and the phase that it leads to


def whole_number_law(law: Distribution) -> Array:
    """P(X = 1), P(X = 2), … A geometric law ends where less than 1e-20 is left."""
    match law:
        case Stages():
            total = np.ones(1)
            for stage in law.stages:
                total = np.convolve(total, np.append(0.0, whole_number_law(stage)))
            return total[1:]
        case Geometric():
            count = min(int(46 / law.decay_rate), MAX_PHASES) + 1
            values, probs = np.arange(1.0, count + 1), law.p * (1 - law.p) ** np.arange(count)
        case Deterministic():
            values, probs = np.array([law.value]), np.ones(1)
        case Discrete():
            values, probs = np.array(law.values), np.array(law.probs)
        case Empirical():
            values, probs = law.data, np.full(len(law.data), 1 / len(law.data))
        case _:
            raise SolverError(f"it cannot count with {type(law).__name__}")
    if values[probs > 0].max() > MAX_PHASES:
        raise SolverError(f"a batch or a time in slots reaches beyond {MAX_PHASES:,}")
    return np.bincount(values[probs > 0].round().astype(int), probs[probs > 0])[1:].astype(float)


def phase_form(law: Distribution) -> tuple[Array, Array]:
    """The initial vector α and the sub-generator T; in slots, the transition matrix less I."""
    if form := law.phase_type():
        return form
    if isinstance(law, Geometric):
        return np.ones(1), np.array([[-law.p]])
    if not isinstance(law, Stages):
        slots_left = whole_number_law(law)
        return slots_left, np.eye(len(slots_left), k=-1) - np.eye(len(slots_left))
    alpha, matrix = phase_form(law.stages[0])
    for entry, block in map(phase_form, law.stages[1:]):
        onward = np.outer(exit_rates(matrix), entry)
        matrix = np.block([[matrix, onward], [np.zeros(onward.T.shape), block]])
        alpha = np.pad(alpha, (0, len(entry)))
    return alpha, matrix


def exit_rates(matrix: Array) -> Array:
    rates = -matrix.sum(axis=1)
    return np.where(rates > ROUNDING * -matrix.diagonal(), rates, 0.0)


def _choices(weights: Array, first: int) -> Choices:
    return [(float(weights[i]), first + int(i)) for i in np.flatnonzero(weights > 0)]


class Timer:
    """A duration whose phases are numbered from `first`: its `entry`, and the `steps` from each."""

    def __init__(self, law: Distribution, slotted: bool, first: int = 0) -> None:
        alpha, matrix = phase_form(law)
        self.entry = _choices(alpha, first)
        self.steps = [_choices(row, first) for row in matrix + slotted * np.eye(len(alpha))]
        for steps, rate in zip(self.steps, exit_rates(matrix), strict=True):
            steps += [(float(rate), END)] if rate else []
        self.mean_left = np.linalg.solve(-matrix, np.ones(len(alpha)))


class Service:
    """The phases of a class's jobs: regular ones, then those of a working vacation.

    From `tagged` on the same phases come again, for the one job that is followed.

    Attributes
    ----------
    entries
        The first phase, by whether the job is tagged and whether the server is on vacation.
    steps, segment, mean_left, in_vacation
        By phase: its moves, the stage that it is part of, the work left, and the kind of service.
    restart
        By phase: where a job that is interrupted there goes on.
    """

    def __init__(self, scenario: Scenario, rank: int) -> None:
        customers = scenario.classes[rank]
        self.entries: dict[tuple[bool, bool], Choices] = {}
        self.steps: list[Choices] = []
        self.restart: list[Choices] = []
        self.segment: list[int] = []
        self.mean_left: list[float] = []
        self.in_vacation: list[bool] = []
        for tagged in (False, True):
            self.tagged = len(self.steps)
            for away, law in ((False, customers.service), (True, customers.vacation_service)):
                if law:
                    timer = Timer(law, scenario.time == "slotted", len(self.steps))
                    self._add_stages(scenario, law, timer.entry)
                    self.entries[tagged, away] = timer.entry
                    self.steps += timer.steps
                    self.mean_left += timer.mean_left.tolist()
                    self.in_vacation += [away] * len(timer.steps)

    def _add_stages(self, scenario: Scenario, law: Distribution, entry: Choices) -> None:
        by_stage = isinstance(scenario.discipline, StageDiscretionary)
        for number, stage in enumerate(stages_of(law)):
            (alpha, matrix), first = phase_form(stage), len(self.segment)
            if scenario.interrupted == "stationary-phase":
                visits = np.linalg.solve(-matrix.T, alpha)
                alpha = visits / visits.sum()
            again = _choices(alpha, first) if by_stage else entry
            for phase in range(first, first + len(alpha)):
                self.restart.append([(1.0, phase)] if scenario.interrupted == "resume" else again)
                counts_phases = isinstance(law, Phases) and not by_stage
                self.segment.append(phase if counts_phases else number)
