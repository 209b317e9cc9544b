"""What a learned control is made of: each kind of draw, and what is known when it is made.

A family reads its innovations from a log, and names variables of the state that they are
independent of. Any function of those variables times an innovation has mean zero.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ...model.arrivals import Bernoulli, Finite, Marked
from ...model.description import Array
from ...model.scenario import Scenario
from ..inputs.innovations import SERVICE, START_PHASE
from ..inputs.streams import UNIFORM, side_laws
from ..jit import kernel
from . import log
from .basis import Indices, Reading, Variable
from .controls import has_light_tails
from .draws import PHASED, Draw
from .log import INNOVATION, class_row
from .transitions import Transitions

MINOR = 1.3  # what a degree of a less telling variable costs
MOST_APART = 3  # with more classes, those above an arrival's count as one, and so do those below
ADMISSION_SHARE, SIDE_SHARE = 0.5, 0.3


class Family(Protocol):
    """It has `blocks` of innovations, and gets this `share` of the usual number of functions.

    It reads the rich log of arrivals, or else the states with their `counts`.
    """

    variables: list[Variable]
    share: float
    blocks: int
    counts: bool

    def read(self, chunk: log.Chunk) -> Reading: ...


class Draws:
    """A `Family`: one `draw`, in the entries whose rows have the `wanted` values.

    Within a batch a customer brings no gap, so with `gaps` only the last of it counts.
    """

    counts = False

    def __init__(
        self,
        draw: Draw,
        wanted: dict[int, int],
        variables: list[Variable],
        share: float = 1.0,
        *,
        gaps: bool = False,
    ) -> None:
        self.variables, self.share, self.blocks, self._draw = variables, share, draw.blocks, draw
        ranges = [(row, value, value) for row, value in wanted.items()]
        has_gap = [(INNOVATION + START_PHASE, 1, np.inf)] if gaps else []
        self._ranges = np.array([*ranges, *has_gap], float)

    def read(self, chunk: log.Chunk) -> Reading:
        entries, ends = chunk.arrivals, chunk.boundaries[:, log.ARRIVALS].copy()
        places = np.empty(ends[-1], np.int64)
        _choose(entries, self._ranges, ends, places)
        places = places[: ends[-1]]
        return Reading(entries, places, self._draw.innovations(entries, places), ends)


@kernel()
def _choose(entries: Array, ranges: Array, ends: Indices, places: Indices) -> None:
    """List the `places` whose rows lie in the `ranges`, and count the batches' `ends` in those."""
    for i in range(len(places)):
        places[i] = 1
    for row, low, high in ranges:
        values = entries[int(row)]
        for i in range(len(places)):
            places[i] &= (low <= values[i]) & (values[i] <= high)
    begin = count = 0
    for batch, end in enumerate(ends):
        for i in range(begin, end):  # without a branch, which no processor could predict
            wanted, places[np.uint32(count)] = places[np.uint32(i)], i
            count += wanted
        begin, ends[batch] = end, count


def families(scenario: Scenario, last_rank: int) -> list[Family]:
    """For the classes up to `last_rank`; none if heavy tails would leave an infinite variance."""
    if not has_light_tails(scenario):
        return []
    active = [k for k, c in enumerate(scenario.classes) if c.load and k <= last_rank]
    found: list[Family] = [each for k in active for each in _of_class(scenario, k, active)]
    for (purpose, rank), law in side_laws(scenario).items():
        if rank <= last_rank and (draw := Draw.of(law, log.LENGTH)):
            wanted = {log.RANK: log.DRAWN, log.PURPOSE: int(purpose), log.DRAWN_FOR: rank}
            found.append(Draws(draw, wanted, _at_side_draws(scenario), SIDE_SHARE))
    transitions = Transitions(scenario, active)
    return [*found, transitions] if transitions.blocks else found


def _of_class(scenario: Scenario, rank: int, active: list[int]) -> Iterator[Draws]:
    """A customer's service is taken to be drawn first, so its other draws may know it."""
    customers, own = scenario.classes[rank], {log.RANK: rank}
    if draw := Draw.of(customers.service, INNOVATION + SERVICE, centred=True):
        yield Draws(draw, own, _at_arrivals(scenario, rank, active, knows_service=False))
    if draw := Draw.of_gaps(customers, slotted=scenario.time == "slotted"):
        # Where classes share slots or phases, one's next arrival tells something of another's.
        apart = not isinstance(customers.arrivals, Bernoulli | Marked)
        yield Draws(draw, own, _at_arrivals(scenario, rank, active, knows_others=apart), gaps=True)
    admission = {
        log.PATIENCE: customers.patience,
        log.BALKING: UNIFORM if customers.balking else None,
    }
    for row, law in admission.items():
        if law and law.tail_index > 4 and (draw := Draw.of(law, row)):
            yield Draws(draw, own, _at_arrivals(scenario, rank, active), ADMISSION_SHARE)


def _at_arrivals(
    scenario: Scenario,
    rank: int,
    active: list[int],
    *,
    knows_service: bool = True,
    knows_others: bool = True,
) -> list[Variable]:
    """What an arrival of this class finds; perhaps with its own service, and what others bring."""
    classes = scenario.classes
    higher, lower = [k for k in active if k < rank], [k for k in active if k > rank]
    unit = 1 / classes[rank].service.moment(1)
    service = {INNOVATION + SERVICE: unit} if knows_service else {}
    ahead = {log.HIGHER_WORK: unit, log.OWN_WORK: unit}
    variables = [Variable(ahead | service, unbounded=True), Variable({log.NEXT_END: unit}, MINOR)]
    if service:
        variables.append(Variable(service, MINOR))
    if higher:
        variables.append(Variable({log.HIGHER_WORK: unit}, MINOR))
    if lower:
        behind = {log.ALL_WORK: unit, log.HIGHER_WORK: -unit, log.OWN_WORK: -unit}
        variables.append(Variable(behind, unbounded=True))
    groups = [[k] for k in active] if len(active) <= MOST_APART else [higher, [rank], lower]
    for group in filter(None, groups):
        numbers, is_above = {class_row(log.NUMBER_OF, k): 1.0 for k in group}, group[0] < rank
        variables.append(Variable(numbers, MINOR if is_above else 1, unbounded=not is_above))
        if group != [rank] and not knows_others:
            continue
        if phased := [k for k in group if isinstance(classes[k].arrivals, PHASED)]:
            variables.append(Variable({class_row(log.VALUE_OF, k): unit for k in phased}, degree=1))
        # The next arrival of finite sources may be infinitely far off.
        if timed := [k for k in group if k != rank and not isinstance(classes[k].arrivals, Finite)]:
            rows = {class_row(log.NEXT_ARRIVAL_OF, k): classes[k].load * unit for k in timed}
            variables.append(Variable(rows, MINOR))
    return variables


def _at_side_draws(scenario: Scenario) -> list[Variable]:
    """What is known at a vacation, switchover, setup, up time, repair, retrial or redraw."""
    variables = [
        Variable({log.OWN_NUMBER: 1}, unbounded=True),
        Variable({log.ALL_NUMBER: 1, log.OWN_NUMBER: -1}, unbounded=True),
    ]
    if not any(isinstance(customers.arrivals, Finite) for customers in scenario.classes):
        variables.append(Variable({log.NEXT_ARRIVAL: sum(c.rate for c in scenario.classes)}))
    return variables
