"""The compiled loop: a plain run, and tilted excursions that branch off it.

A cycle lasts from when all servers become busy until one finds no job of the feeding classes. At
its start the plain run may be copied, and the copy followed under the tilt to the cycle's end.
Cycles need not be independent, since the plain run gives them their stationary starts (the
A-cycles of Nicola, Shahabuddin, Heidelberger and Glynn, 1993).

All that is compiled is in this one file, since Numba's cache watches no other.
"""

import math
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ..jit import OPTIONS, Function, kernel

Records = NDArray[Any]  # their fields are in `layout.py`

PLAIN, TILTED = 0, 1  # the sides, along the first axis of what both runs have
OFF = -1
FCFS, NON_PREEMPTIVE, PREEMPTIVE = range(3)
LOSS, NUMBER_AT_ARRIVAL, NUMBER, WAIT, SOJOURN = range(5)
LINE = 2**20  # customers that a line can hold
BLOCK = 2**14  # draws that are made at a time
DONE, SHORT_OF_DRAWS, OUT_OF_WORK, OUT_OF_ROOM = range(4)
RESERVE = 512  # draws; more than any one event takes
BEYOND_ROUNDING = 1 + 1e-9
# Russian roulette: once the log weight has fallen by FREE_FALL + d from where the event was first
# reached, an excursion is still alive with probability exp(-d / DEPTH). It climbs back by d with
# probability exp(-d), so the weights keep their moments up to the order DEPTH.
FREE_FALL, DEPTH = 1.0, 4.0


def _helper(function: Function) -> Function:
    """Compile it into its callers, so that the many arrays are not passed on each call."""
    return cast(
        Function, numba.njit(function, forceinline=True, no_cpython_wrapper=True, **OPTIONS)
    )


class Arrays(NamedTuple):
    """The plain run and the present excursion.

    Attributes
    ----------
    clocks
        One for each class's arrivals, and then one for each server, or under preemption each class.
    line
        A ring of the waiting customers' classes, under FCFS.
    tags
        A ring of the watched customers in the excursion: when each has stayed too long, and the
        log ratio of the arrivals up to its own that do not overtake.
    draws, used
        By side and pool, a block of values and log ratios, and how many are gone.
    """

    question: Records
    state: Records
    stations: Records
    classes: Records
    clocks: Records
    nodes: Records
    moves: Records
    survival: Array
    line: NDArray[np.int8]
    tags: Array
    uniforms: Array
    draws: Array
    used: NDArray[np.int64]


@kernel()
def advance_tilted(a: Arrays, arrivals: int, work: int) -> int:
    """Go on until the plain run has had so many `arrivals`, and tell why it stopped."""
    state, count = a.state[0], a.classes.shape[1]
    while state.side == TILTED or state.arrivals < arrivals:
        side, station = state.side, a.stations[state.side]
        if state.short or state.uniform > BLOCK - RESERVE:
            return SHORT_OF_DRAWS
        if state.work >= work:
            return OUT_OF_WORK
        if max(station.last - station.first, state.last_tag - state.first_tag) >= LINE:
            return OUT_OF_ROOM
        place = _pass_time(a, side)
        if place == OFF:
            _inspect(a)
            continue
        clock = a.clocks[side, place]
        ends = _move(a, side, clock)
        if place < count or not ends:
            _hold(a, side, clock)
        if not ends:
            continue
        if place < count:
            _arrive(a, side, place)
        else:
            _depart(a, side, clock)
        if state.side == side:
            _dispatch(a, side)
    return DONE


@_helper
def _pass_time(a: Arrays, side: int) -> int:
    """Up to the next event. Gives the place of its clock, or OFF for an inspection."""
    state, question, clocks = a.state[0], a.question[0], a.clocks[side]
    step, due = math.inf, OFF
    if side == TILTED and question.event == NUMBER:
        step = state.tick - state.now
    elif side == TILTED and state.first_tag < state.last_tag:
        step = a.tags[state.first_tag % LINE, 0] - state.now
    running = 0
    for place in range(len(clocks)):
        running = place + 1
        if clocks[place].node != OFF:
            if clocks[place].left < step:
                step, due = clocks[place].left, place
            if question.rule == PREEMPTIVE and place >= a.classes.shape[1]:
                break  # the jobs below are interrupted
    for place in range(running):
        clocks[place].left -= step
        clocks[place].age += step
    if side == TILTED:
        state.now += step
    else:
        state.time += step
    return due


@_helper
def _uniform(a: Arrays) -> float:
    a.state[0].uniform += 1
    return float(a.uniforms[a.state[0].uniform - 1])


@_helper
def _move(a: Arrays, side: int, clock: Any) -> bool:
    """Leave the node, and tell whether that brings an arrival or ends a service."""
    node = a.nodes[side, clock.node]
    choice = node.first_move
    if choice < node.last_move:
        uniform = _uniform(a)
        while choice < node.last_move and uniform >= a.moves[side, choice].limit:
            choice += 1
    move = a.moves[side, choice]
    clock.settled += node.drift * clock.age + clock.drawn + move.log_ratio
    clock.node, clock.drawn = move.node, 0.0
    a.nodes[side, move.node].entries += 1
    return bool(move.ends)


@_helper
def _hold(a: Arrays, side: int, clock: Any) -> None:
    """Draw the stay in the node."""
    node, clock.age = a.nodes[side, clock.node], 0.0
    if node.pool == OFF:
        clock.left = -math.log(1 - _uniform(a)) * node.mean
    else:
        clock.length, clock.drawn = _draw(a, side, node.pool)
        clock.left = clock.length


@_helper
def _draw(a: Arrays, side: int, pool: int) -> tuple[float, float]:
    """A value and its log ratio."""
    used = a.used[side, pool]
    a.used[side, pool] += 1
    if used > BLOCK - RESERVE:
        a.state[0].short = True
    return a.draws[side, pool, 0, used], a.draws[side, pool, 1, used]


@_helper
def _arrive(a: Arrays, side: int, rank: int) -> None:
    state, question, customers = a.state[0], a.question[0], a.classes[side, rank]
    state.work += 1
    everyone = 0
    for other in range(a.classes.shape[1]):
        everyone += a.classes[side, other].present
    lost = customers.present >= customers.capacity or everyone >= question.capacity
    if side == PLAIN:
        state.arrivals += 1
        state.watched += customers.watched
    elif customers.watched:
        if question.event >= WAIT:
            _tag(a)
        elif question.event == NUMBER_AT_ARRIVAL:
            _look_at_number(a)
        elif question.event == LOSS and lost:
            _book(a, _log_ratio(a, 0, a.clocks.shape[1]), True)
    if lost:
        return
    customers.present += 1
    customers.waiting += 1
    if question.rule == FCFS:
        a.line[side, a.stations[side].last % LINE] = rank
        a.stations[side].last += 1


@_helper
def _depart(a: Arrays, side: int, clock: Any) -> None:
    state, question, customers = a.state[0], a.question[0], a.classes[side, clock.owner]
    clock.node = OFF
    customers.present -= 1
    a.stations[side].busy -= 1
    if side == TILTED and question.event == SOJOURN:
        state.passed += customers.watched
    for rank in range(question.feeding):
        if a.classes[side, rank].waiting:
            return
    if a.stations[side].busy < question.servers:  # the cycle is over
        if side == PLAIN:
            state.inside = False
        state.side = PLAIN


@_helper
def _dispatch(a: Arrays, side: int) -> None:
    """Start the next job, if one can start."""
    state, question, station = a.state[0], a.question[0], a.stations[side]
    count, clocks = a.classes.shape[1], a.clocks[side]
    rank = 0
    while rank < count and not a.classes[side, rank].waiting:
        rank += 1
    if rank == count:
        return
    place = count
    if question.rule == PREEMPTIVE:
        for place in range(count, count + rank + 1):
            if clocks[place].node != OFF:
                return
    elif station.busy == question.servers:
        return
    while clocks[place].node != OFF:
        place += 1
    if question.rule == FCFS:
        rank = a.line[side, station.first % LINE]
        station.first += 1
    station.busy += 1
    a.classes[side, rank].waiting -= 1
    clocks[place].owner = rank
    _begin_service(a, side, clocks[place])
    if side == TILTED:
        state.passed += question.event == WAIT and a.classes[side, rank].watched == 1
    elif station.busy >= question.servers and not state.inside:
        state.inside = True
        state.starts += 1
        if _uniform(a) < question.chance:
            _branch(a, place)


@_helper
def _begin_service(a: Arrays, side: int, clock: Any) -> None:
    clock.node, clock.age = a.classes[side, clock.owner].entry, 0.0
    _move(a, side, clock)
    _hold(a, side, clock)


@_helper
def _branch(a: Arrays, starting: int) -> None:
    """Copy the plain run, in which a job is `starting` a cycle, and draw anew what can be."""
    state, question, count = a.state[0], a.question[0], a.classes.shape[1]
    station = a.stations[TILTED]
    station.busy, station.first, station.last = a.stations[PLAIN].busy, 0, 0
    for rank in range(count):
        a.classes[TILTED, rank].present = a.classes[PLAIN, rank].present
        a.classes[TILTED, rank].waiting = 0
    for place in range(a.clocks.shape[1]):
        plain, clock = a.clocks[PLAIN, place], a.clocks[TILTED, place]
        clock.node = OFF if question.feeding <= place < count else plain.node
        clock.owner, clock.left = plain.owner, plain.left
        # With a length of 0, a general draw that stays as it is keeps the log ratio 0.
        clock.age = clock.length = clock.drawn = clock.settled = 0.0
        if place == starting:
            _begin_service(a, TILTED, clock)
        elif clock.node != OFF and (a.nodes[TILTED, clock.node].pool == OFF or not plain.age):
            _hold(a, TILTED, clock)
    state.side, state.has_reached, state.now = TILTED, False, 0.0
    state.tick = _uniform(a) * question.spacing
    state.first_tag = state.last_tag = state.passed = 0
    state.stay, state.stay_log_ratio = _draw(a, TILTED, a.used.shape[1] - 1)
    # P(N = n) is that of outlasting n gaps but not n + 1; their densities have the ratio n / λx.
    by_difference = question.event == SOJOURN and question.exactly
    state.factor = question.level / (question.rate * state.stay) - 1 if by_difference else 1.0
    if question.event == SOJOURN and a.classes[TILTED, a.clocks[TILTED, starting].owner].watched:
        _tag(a)


@_helper
def _tag(a: Arrays) -> None:
    state, question = a.state[0], a.question[0]
    place = state.last_tag % LINE
    a.tags[place, 0] = state.now + state.stay * BEYOND_ROUNDING
    a.tags[place, 1] = state.stay_log_ratio + _log_ratio(a, question.ahead, a.classes.shape[1])
    state.last_tag += 1


@_helper
def _inspect(a: Arrays) -> None:
    """At a tick of the clock that samples time, or when a customer may have stayed too long."""
    state, question = a.state[0], a.question[0]
    if question.event == NUMBER:
        state.tick += question.spacing
        _look_at_number(a)
        return
    if state.first_tag >= state.passed:
        # Later arrivals that do not overtake have no part in this event, and so none in its weight.
        log_weight = a.tags[state.first_tag % LINE, 1] + _log_ratio(a, 0, question.ahead)
        _book(a, log_weight + _log_ratio(a, a.classes.shape[1], a.clocks.shape[1]), True)
    state.first_tag += 1


@_helper
def _look_at_number(a: Arrays) -> None:
    question, number = a.question[0], 0
    for rank in range(question.ahead, question.feeding):
        number += a.classes[TILTED, rank].present
    if number >= question.level:
        happens = number == question.level or not question.exactly
        _book(a, _log_ratio(a, 0, a.clocks.shape[1]), happens)


@_helper
def _log_ratio(a: Arrays, first: int, end: int) -> float:
    """Of the paths of these clocks so far."""
    total = 0.0
    for place in range(first, end):
        clock = a.clocks[TILTED, place]
        total += clock.settled
        if clock.node == OFF:
            continue
        node, pending = a.nodes[TILTED, clock.node], clock.drawn
        if node.first_edge < node.end_of_edges:
            # The ratio of a long gap has no bound. All that shows yet is that it has lasted so far.
            edges = a.survival[0, node.first_edge : node.end_of_edges]
            edge = np.searchsorted(edges, clock.age, side="right")
            if edge < len(edges) and clock.length >= edges[edge]:
                pending = a.survival[1, node.first_edge + edge]
        total += node.drift * clock.age + pending
    return total


@_helper
def _book(a: Arrays, log_weight: float, happens: bool) -> None:
    """The queue is long enough: count the event if it `happens`, unless the roulette ends it."""
    state, question = a.state[0], a.question[0]
    if not state.has_reached:
        state.has_reached = True
        state.reached += 1
        state.first_level = state.least_level = log_weight - FREE_FALL
        state.depth = -DEPTH * math.log(1 - _uniform(a))
    state.least_level = min(state.least_level, log_weight)
    fall = state.first_level - state.least_level
    if fall > state.depth:
        state.side = PLAIN
    elif happens:
        state.total += state.factor * math.exp(log_weight - question.log_bound + fall / DEPTH)
