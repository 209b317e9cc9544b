"""The law of a wait, completion or sojourn, with as long an inversion as its kinks call for."""

import math
from functools import cache, partial

from ...model.distributions import Deterministic, Empirical, Pareto, Uniform, parts_of
from ...model.metrics import Metric
from ...model.scenario import Scenario
from ..laws import TimeLaw
from ..toolbox.inversion import TARGET_ERROR, Atoms, tail_from_transform
from .delays import Delays

MIN_TERMS, MAX_TERMS = 200, 102_400
# Each term adds up an exponential per sample and atom, so many of them get fewer terms,
MAX_EXPONENTIALS, TERMS_WITH_SAMPLES = 2**23, 3200
# and from this many samples on, the inversion stops at a looser error.
MANY_SAMPLES, TARGET_WITH_SAMPLES = 100, 1e-7


def time_law(scenario: Scenario, delays: Delays, metric: Metric, accuracy: float) -> TimeLaw:
    """The law that `metric` is about, with the atoms that its statistic needs."""
    time = metric.quantity
    parts = [part for customers in scenario.classes for part in parts_of(customers.service)]
    kinked = [p for p in parts if isinstance(p, Deterministic | Uniform | Pareto | Empirical)]
    detail = min(filter(None, (part.moment(1) for part in kinked)), default=math.inf)
    samples = sum(len(part.data) for part in parts if isinstance(part, Empirical))
    atoms_below = cache(partial(delays.atoms, time))

    def atoms_around(x: float) -> Atoms:
        return atoms_below(2.0 ** (math.frexp(x)[1] + 1))  # 2x to 4x, so that a search shares it

    @cache
    def tail(x: float) -> tuple[float, float]:
        atoms = atoms_around(x)
        affordable = MAX_EXPONENTIALS // (1 + samples + len(atoms.masses))
        most = min(MAX_TERMS, max(TERMS_WITH_SAMPLES, affordable))
        return tail_from_transform(
            partial(delays.transform, time),
            x,
            atoms,
            smooth=False,
            min_terms=int(max(MIN_TERMS, min(16 * x / detail, most / 16))),
            max_terms=most,
            target=TARGET_ERROR if samples < MANY_SAMPLES else TARGET_WITH_SAMPLES,
        )

    moment = partial(delays.moment, time)
    if metric.statistic != "quantile":
        return TimeLaw(moment, tail, accuracy=accuracy)
    # The atoms may never end, so bound the quantile first. The time's own mean may be infinite.
    bound = scenario.load / sum(customers.arrivals.mean_rate for customers in scenario.classes)
    while tail(bound)[0] - tail(bound)[1] > 1 - metric.argument:
        bound *= 2
    return TimeLaw(moment, tail, atoms_around(bound), accuracy, bound)
