"""The records that the compiled loop works on, and their first contents."""

from typing import Any

import numpy as np

from .excursions import (
    BLOCK,
    FCFS,
    LINE,
    LOSS,
    NON_PREEMPTIVE,
    NUMBER,
    NUMBER_AT_ARRIVAL,
    OFF,
    PLAIN,
    PREEMPTIVE,
    SOJOURN,
    TILTED,
    WAIT,
    Arrays,
    Records,
)
from .processes import Walk
from .scope import Target
from .tilt import Tilt

RULES = {"fcfs": FCFS, "non-preemptive": NON_PREEMPTIVE, "preemptive": PREEMPTIVE}
EVENTS = {"loss": LOSS, "number_at_arrival": NUMBER_AT_ARRIVAL, "number": NUMBER}
EVENTS |= {"wait": WAIT, "sojourn": SOJOURN}


def _record(whole: str, real: str) -> np.dtype[Any]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields)


# `pool` is the source of a general node's draws. A phase has a `mean` stay, in which the log ratio
# has a `drift`.
NODE = _record("pool first_move last_move first_edge end_of_edges entries", "mean drift")
MOVE = _record("node ends", "limit log_ratio")
# `settled` is the log ratio of the nodes that are over, and `drawn` that of a general one's length.
CLOCK = _record("node owner", "left age length drawn settled")
CLASS = _record("entry watched present waiting", "capacity")
STATION = _record("busy first last", "")
# Time is sampled at ticks with this `spacing`. A cycle gets an excursion by this `chance`.
QUESTION = _record(
    "event exactly rule servers ahead feeding", "capacity level rate spacing log_bound chance"
)
# The plain run is `inside` a cycle or not, and `side` is the run that moves. Of the tags, the first
# `passed` have begun service, or for a sojourn left. `total` has the weights over their bound.
STATE = _record(
    "side inside uniform short first_tag last_tag passed has_reached"
    " work arrivals watched starts reached",
    "now tick stay stay_log_ratio factor first_level least_level depth time total",
)


def lay_out(target: Target, tilt: Tilt, rng: np.random.Generator) -> Arrays:
    """An empty queue, whose draws are all used up."""
    walks, count = tilt.walks, len(target.classes)
    nodes, moves, entries = _tables(walks)
    classes = np.zeros((2, count), CLASS)
    classes["entry"], classes["watched"] = entries[count:-1], np.isin(range(count), target.watched)
    classes["capacity"] = [customers.capacity or np.inf for customers in target.classes]
    places = count if target.rule == "preemptive" else target.servers
    clocks = np.zeros((2, count + places), CLOCK)
    clocks["node"] = OFF
    for rank, walk in enumerate(walks[:count]):  # each leaves its first node at time 0
        phase = rng.choice(walk.start.shape[1], p=walk.start[PLAIN])
        clocks["node"][PLAIN, rank] = entries[rank] + 1 + phase
    question = np.zeros(1, QUESTION)
    question[0] = (
        *(EVENTS[target.event], target.metric.statistic == "pmf", RULES[target.rule]),
        *(target.servers, target.ahead, target.feeding, target.capacity, target.level),
        *(target.watched_rate, 1 / tilt.arrival_rate, tilt.log_bound, 0.0),
    )
    state = np.zeros(1, STATE)
    state["uniform"] = BLOCK
    return Arrays(
        question,
        state,
        np.zeros(2, STATION),
        classes,
        clocks,
        nodes,
        moves,
        np.hstack([walk.survival for walk in walks]),
        np.zeros((2, LINE), np.int8),
        np.zeros((LINE, 2)),
        np.zeros(BLOCK),
        np.zeros((2, len(walks), 2, BLOCK)),
        np.full((2, len(walks)), BLOCK),
    )


def _tables(walks: list[Walk]) -> tuple[Records, Records, list[int]]:
    """The nodes and the moves. Each walk begins with an entry, which chooses its first node."""
    nodes: list[list[tuple[float, ...]]] = [[], []]
    moves: list[list[tuple[float, ...]]] = [[], []]
    entries, edge = [], 0
    for pool, walk in enumerate(walks):
        entries.append(entry := len(nodes[PLAIN]))
        size, edges = walk.start.shape[1], (edge, edge := edge + walk.survival.shape[1])
        rows = [walk.start, *(walk.rates[:, :, node].reshape(2, -1) for node in range(size))]
        for row in rows:
            places = np.flatnonzero(row[PLAIN])
            rates, first = row[:, places], len(moves[PLAIN])
            totals = rates.sum(axis=1)
            for side in (PLAIN, TILTED):
                limits = rates[side].cumsum() / totals[side]
                log_ratios = np.log(rates[PLAIN] / rates[side])
                targets = entry + 1 + places % size
                moves[side] += zip(targets, places // size, limits, log_ratios, strict=True)
                stay = 1 / totals[side], totals[side] - totals[PLAIN]
                source = pool if walk.samplers else OFF
                nodes[side].append((source, first, first + len(places) - 1, *edges, 0, *stay))
    return np.array(nodes, NODE), np.array(moves, MOVE), entries
