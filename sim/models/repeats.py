"""Finite runs in SimPy, one after another, each on its own part of the customers drawn."""

import math
from collections.abc import Iterator
from copy import copy

import numpy as np

from ...model.description import Array
from ...model.errors import InputError
from ..inputs.runs import Runs, closing_time
from ..inputs.streams import FOLLOWING, Streams
from ..measurement.log import Chunk, Detail
from .engine import SimPyEngine


class _Customers:
    """Stands in for a class's stream."""

    load = 0.0

    def __init__(self, feed: Array, first_arrival: float) -> None:
        self._feed = feed.copy()
        self._feed[FOLLOWING, -1:] = math.inf
        self.first_arrival = first_arrival if feed.size else math.inf

    def fill(self, block: Array) -> None:
        taken, self._feed = np.hsplit(self._feed, [block.shape[1]])
        block[:, : taken.shape[1]] = taken


class _FiniteEngine(SimPyEngine):
    """Its clock runs to the closing time, even if nobody is left."""

    def __init__(self, streams: Streams, detail: Detail) -> None:
        super().__init__(streams, detail)
        closing = closing_time(streams.scenario)
        self._closing = closing if closing < math.inf else 0.0
        self._station.env.at(self._closing, 0)

    def _is_stuck(self) -> bool:
        return self._station.env.now >= self._closing and super()._is_stuck()


def repeat_in_simpy(streams: Streams, detail: Detail, runs: Runs) -> Iterator[Chunk]:
    """Each run is a batch."""
    if streams.scenario.run and "finite" in streams.scenario.features:
        raise InputError("a finite run with 'finite' arrivals needs the compiled engine")
    for spans in zip(runs.begins, runs.ends, runs.first_arrivals, strict=True):
        own = copy(streams)
        own.customers = [
            _Customers(runs.feed[:, begin:end], first)  # type: ignore[misc]
            for begin, end, first in zip(*spans, strict=True)
        ]
        for chunk in _FiniteEngine(own, detail).run(np.array([np.inf]), 0):
            yield chunk
        yield chunk._replace(boundaries=np.zeros((2, 4), np.int64))
