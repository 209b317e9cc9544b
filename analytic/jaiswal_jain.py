"""Priority at the end of a phase (Jaiswal and Jain), with a phase rate for each class."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from ..model import InputError, PhaseLevel, Scenario
from ..model.distributions import Phases, Stages, stages_of
from ..model.files.scenarios import ScenarioLike, load
from ..model.matrices import ROUNDING
from .mg1.delays import Service
from .mg1.solver import MG1, poisson_misfit
from .mg1.work import Duration, Work
from .solution import require_fit
from .solver import NoSolverError
from .toolbox.floats import ComplexArray
from .toolbox.series import Argument


class JaiswalJain(MG1):
    """An M/G/1 queue in which a higher job waits for the phase or stage in progress.

    Every phase of a job but its last is extended by the higher jobs that arrive during it. That
    holds for any number of classes, and for stages with any distribution.
    """

    name = "jaiswal-jain"

    @classmethod
    def misfit(cls, scenario: Scenario) -> str | None:
        if not isinstance(scenario.discipline, PhaseLevel):
            return "needs the discipline 'phase-level'"
        return poisson_misfit(scenario)

    def job(self, rank: int) -> Service:
        service = self.scenario.classes[rank].service
        if isinstance(service, Phases) and (more := math.fsum(service.probs[1:])):
            phase = Phases(probs=(1.0,), rate=service.rate)
            others = Phases(probs=tuple(p / more for p in service.probs[1:]), rate=service.rate)
            return Service(others, phase, ((service.moment(1) * service.rate, phase),), more)
        *earlier, last = stages = stages_of(service)
        job = Service(final=last, segments=tuple((1.0, stage) for stage in stages))
        return job._replace(exposed=Stages.model_validate({"stages": earlier})) if earlier else job

    def preemptions(self, rank: int) -> float:
        """A segment other than the last ends in a preemption if a higher job arrives during it."""
        job, rate = self.job(rank), np.array([sum(self.rates[:rank])])
        if not rate:
            return 0.0
        *earlier, (last_count, last) = job.segments
        return sum(
            count * float((rate * Duration(segment).tail_transform(rate))[0])
            for count, segment in [*earlier, (max(0.0, last_count - 1), last)]
        )


def phase_generating_function(scenario: ScenarioLike, x: ArrayLike, y: ArrayLike) -> ComplexArray:
    """H(x, y) = E[xᵐyⁿ] for m high and n low phases in the system, the one in service included.

    With A and B the pgfs of a job's phases, u = λ₁(1 - A(x)) + λ₂(1 - B(y)). In Jaiswal and Jain's
    H = p₀ + H₁ + H₂, H₁ is 0/0 where x is the root ξ(y) of x(μ₁ + u) = μ₁ and u is v, and H₂ is 0/0
    at y = 1. Here both zeros are divided out.

    Parameters
    ----------
    scenario
        Two Poisson classes with `phases` service, under `phase-level` priority.
    x, y
        Points of the closed unit disc, which broadcast against each other.

    Returns
    -------
    ndarray
        The complex values of H, in the broadcast shape.

    Raises
    ------
    NoSolverError, NoSteadyStateError
        For another model, or an unstable one.
    InputError
        For a point outside the disc.
    """
    scenario = load(scenario)
    require_fit(scenario, JaiswalJain)
    services = [c.service for c in scenario.classes if isinstance(c.service, Phases)]
    if not len(services) == len(scenario.classes) == 2:
        raise NoSolverError("the joint law of the phases needs two classes with 'phases' service")
    x, y = np.asarray(x, dtype=complex), np.asarray(y, dtype=complex)
    if not all(np.all(np.abs(z) <= 1 + ROUNDING) for z in (x, y)):
        raise InputError("the generating function needs |x| ≤ 1 and |y| ≤ 1")
    (high, low), (rate1, rate2) = services, (c.arrivals.mean_rate for c in scenario.classes)
    mu1, mu2, empty, work = high.rate, low.rate, 1 - scenario.load, Work([(rate1, high)])

    low_arrivals = rate2 * _slope(low, y, 1.0)  # λ₂(1 - B(y))/(1 - y)
    u = rate1 * (1 - polyval(x, [0.0, *high.probs])) + low_arrivals * (1 - y)
    roots = work.busy_root(np.ravel(low_arrivals * (1 - y)))
    v = roots.reshape(y.shape)
    w = low_arrivals / (1 - work.residual(roots).reshape(y.shape))  # v/(1 - y)
    phase_starts = empty * w / ((mu2 - y * w) * (mu2 + u))
    high_arrivals = x * rate1 * _slope(high, x, mu1 / (mu1 + v))
    h1 = high_arrivals * (empty + mu2 * phase_starts) / (mu1 + v - high_arrivals)
    return np.asarray(empty + h1 + y * (mu2 + v) * phase_starts)


def _slope(service: Phases, first: Argument, second: Argument) -> Argument:
    """(A(first) - A(second))/(first - second) for the pgf A of the phases, by Horner's rule."""
    value = slope = 0.0
    for p in reversed(service.probs):
        value = value * second + p
        slope = slope * first + value
    return slope
