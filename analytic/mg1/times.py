"""The law of a wait, completion or sojourn, with as long an inversion as its kinks call for."""

import math
from functools import cache, partial

import numpy as np

from ...model.distributions import Discrete, Empirical, Lognormal, Pareto, Weibull, parts_of
from ...model.metrics import Metric
from ...model.scenario import Scenario
from ..laws import ROUNDING_ERROR, TimeLaw
from ..roughness import Roughness, time_support
from ..solver import SolverError
from ..toolbox.floats import ACCEPTED_ERROR, MACHINE_EPSILON
from ..toolbox.inversion import SAME_TIME, TARGET_ERROR, Atoms, tail_from_transform
from .delays import Delays

MAX_TERMS = 102_400
MAX_SUBTRACTED = 2**11  # atoms
QUADRATURE_NODES = 600  # about what a transform without a closed form takes
# Each term adds up an exponential per sample, node and atom, so many of them get fewer terms,
MAX_EXPONENTIALS, TERMS_WITH_SAMPLES = 2**23, 3200
# and from this many samples on, the inversion stops at a looser error.
MANY_SAMPLES, TARGET_WITH_SAMPLES = 100, 1e-7


def time_law(scenario: Scenario, delays: Delays, metric: Metric, accuracy: float) -> TimeLaw:
    """The law that `metric` is about, with the atoms that its statistic needs."""
    time = metric.quantity
    parts = [part for customers in scenario.classes for part in parts_of(customers.service)]
    roughness = Roughness(c.service for c in scenario.classes)
    samples = sum(len(part.data) for part in parts if isinstance(part, Empirical))
    samples += sum(len(part.values) for part in parts if isinstance(part, Discrete))
    nodes = QUADRATURE_NODES * any(isinstance(p, Lognormal | Weibull | Pareto) for p in parts)
    total_rate = sum(customers.arrivals.mean_rate for customers in scenario.classes)
    decay_rate = 0.0 if metric.order else delays.decay_rates[time]
    atoms_below = cache(partial(delays.atoms, time))

    def atoms_around(x: float) -> Atoms:
        return atoms_below(2.0 ** (math.frexp(x)[1] + 1))  # 2x to 4x, so that a search shares it

    @cache
    def tail(x: float) -> tuple[float, float]:
        # With no series to help, 1 - LST cancels at s near 1/x, too smoothly for the sum to tell.
        spare = min(delays.no_wait, 1 - delays.overtaking.load)
        bias = MACHINE_EPSILON * x * total_rate / spare if nodes else 0.0
        if bias > ACCEPTED_ERROR:
            raise SolverError(f"{x:.3g} is too far out in a heavy tail: rounding would swamp it")
        atoms = atoms_around(x)
        if math.fsum(atoms.masses) > 1 - ROUNDING_ERROR:  # they are the whole law
            return min(1.0, atoms.above(x)), ROUNDING_ERROR
        atoms = _most_felt(atoms, x)
        affordable = MAX_EXPONENTIALS // (1 + samples + nodes + len(atoms.masses))
        most = min(MAX_TERMS, max(TERMS_WITH_SAMPLES, affordable))
        value, error = tail_from_transform(
            partial(delays.transform, time),
            x,
            atoms,
            smooth=False,
            max_terms=most,
            target=bias + (TARGET_ERROR if samples < MANY_SAMPLES else TARGET_WITH_SAMPLES),
            kinks=roughness.kinks,
            periods=roughness.periods,
            decay_rate=decay_rate,
        )
        return value, error + bias

    moment = partial(delays.moment, time)
    ends = time_support(time, scenario.classes[metric.rank or 0].service, delays.interrupted)
    if metric.statistic != "quantile":
        return TimeLaw(moment, tail, accuracy=accuracy, support=ends)
    # The atoms may never end, so bound the quantile first. The time's own mean may be infinite.
    bound = scenario.load / total_rate
    while tail(bound)[0] - tail(bound)[1] > 1 - metric.argument:
        bound *= 4
    return TimeLaw(moment, tail, atoms_around(bound), accuracy, bound, ends)


def _most_felt(atoms: Atoms, x: float) -> Atoms:
    """The atoms that would disturb an inversion at x most: the heavy and the near."""
    distances = np.abs(atoms.positions - x) + SAME_TIME * (x or 1.0)
    kept = np.argsort(-atoms.masses / distances)[:MAX_SUBTRACTED]
    return Atoms(atoms.positions[kept], atoms.masses[kept])
