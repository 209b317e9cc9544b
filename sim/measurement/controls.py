"""Control variates: sums that have mean zero under any discipline, whatever any solver says.

An arrival's draws are independent of all that came before. So each innovation D_n has mean zero,
and C = Σ g_n D_n is a martingale for any g_n that is known just before: the work of higher classes,
of its own class and of all classes, and the expected future work.

These are approximating martingales (Henderson and Glynn, 2002). Their coefficients are fitted by
regression over the batches (Lavenberg and Welch, 1981).
"""

import math

import numpy as np

from ...model.arrivals import MAP, MMPP, Bernoulli, Marked, Renewal
from ...model.scenario import Scenario
from ...model.stability import effective_service_index
from ...model.station import CustomerClass
from ..inputs import innovations
from . import log
from .tally import Factor, Sum, within

MOST_CONTROLS = 62  # a quarter of the fewest batches


def controls(scenario: Scenario, *, cubic: bool = False) -> list[Sum]:
    """The controls of a scenario. With many classes, neighbours are pooled.

    An innovation moves a mean in proportion to the work present, and a second moment in proportion
    to its square. That takes the `cubic` terms.
    """
    active = [rank for rank, customers in enumerate(scenario.classes) if customers.load]
    index = _least_index(scenario, active)
    multipliers = _multipliers(scenario) if index > 4 else []  # else of infinite variance
    cubic = cubic and has_light_tails(scenario, cubic=True)
    for groups in range(len(active), 0, -1):
        sums = [
            control
            for ranks in np.array_split(active, groups)
            for control in _group_controls(scenario, ranks.tolist(), active, multipliers, cubic)
        ]
        if len(sums) <= MOST_CONTROLS:
            break
    return sums


def has_light_tails(scenario: Scenario, *, cubic: bool = False) -> bool:
    """Whether an innovation times the work, or its square if `cubic`, has a finite variance."""
    if not (active := [rank for rank, customers in enumerate(scenario.classes) if customers.load]):
        return False
    index = min(_least_index(scenario, active), *map(_gap_index, scenario.classes))
    return index > (8 if cubic else 4)


def moment_used(control: Sum) -> int:
    """The moment of an input whose known value gives this control its mean of zero."""
    return 2 if control.factors[1].row >= log.INNOVATION + innovations.SERVICE_SQUARE else 1


def _least_index(scenario: Scenario, active: list[int]) -> float:
    """The tail index of the longest times that the server spends."""
    server = scenario.server
    indices = [effective_service_index(scenario, rank) for rank in active]
    absences = server.vacation, server.switchover, server.setup
    indices += [law.tail_index for law in absences if law]
    indices += [server.breakdown.repair.tail_index] if server.breakdown else []
    return min(indices)


def _multipliers(scenario: Scenario) -> list[int]:
    rows = [log.HIGHER_WORK, log.OWN_WORK, log.ALL_WORK]
    # Where classes share slots or phases, one's next arrival tells something of another's.
    if all(
        _gap_index(c) > 4 and not isinstance(c.arrivals, Bernoulli | Marked)
        for c in scenario.classes
    ):
        rows.append(log.FUTURE_WORK)
    return rows


def _group_controls(
    scenario: Scenario, ranks: list[int], active: list[int], multipliers: list[int], cubic: bool
) -> list[Sum]:
    classes = [scenario.classes[rank] for rank in ranks]
    service = min(customers.service.tail_index for customers in classes)
    gap = min(map(_gap_index, classes))
    has_phases = any(c.batch or isinstance(c.arrivals, MAP | MMPP | Marked) for c in classes)
    usable = {
        innovations.SERVICE: service > 2,
        innovations.GAP: gap > 2,
        innovations.PHASE: has_phases,
        innovations.SERVICE_SQUARE: service > 4,
        innovations.GAP_SQUARE: gap > 4,
    }
    absent = {log.HIGHER_WORK: ranks[-1] == active[0], log.ALL_WORK: ranks[0] == active[-1]}
    group, sums = Sum(log.ARRIVALS, (within(log.RANK, ranks[0], ranks[-1]),)), []
    for innovation in filter(usable.get, usable):
        sums.append(alone := group.times(Factor(log.INNOVATION + innovation)))
        if innovation <= innovations.PHASE:
            sums += [alone.times(Factor(row)) for row in multipliers if not absent.get(row)]
        if cubic:
            sums.append(
                alone.times(*[Factor(log.ALL_WORK)] * (1 + (innovation <= innovations.PHASE)))
            )
    return sums


def _gap_index(customers: CustomerClass) -> float:
    arrivals = customers.arrivals
    return arrivals.interarrival.tail_index if isinstance(arrivals, Renewal) else math.inf
