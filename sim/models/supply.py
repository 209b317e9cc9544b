"""The random streams, one value at a time."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from ...model.description import Array
from ..inputs.streams import FIRST_INNOVATION, FIRST_SEGMENT, FOLLOWING, PATIENCE, Purpose, Streams
from ..inputs.variates import UNUSED, Sampler

BLOCK = 512


# When it comes, its pieces of service, its patience, and what it tells of the future: when the next
# of its class comes, and then its innovations.
Customer = tuple[float, list[float], float | None, list[float]]


class Supply:
    def __init__(self, streams: Streams) -> None:
        self.streams, self.scenario = streams, streams.scenario
        self._draws = {key: _one_by_one(sampler) for key, sampler in streams.draws.items()}
        self.uniforms = _uniforms(streams)

    def customers(self, rank: int) -> Iterator[Customer]:
        stream = self.streams.customers[rank]
        impatient = self.scenario.classes[rank].patience is not None
        future_work = [
            FOLLOWING,
            *range(FIRST_INNOVATION, FIRST_SEGMENT if self.streams.innovations else 0),
        ]
        time, block = stream.first_arrival, np.zeros((FIRST_SEGMENT + self.streams.width, BLOCK))
        while time < math.inf:
            stream.fill(block)
            times = [time, *block[FOLLOWING].tolist()]
            time = times.pop()
            yield from zip(
                times[: bisect_left(times, math.inf)],
                _by_job(block[FIRST_SEGMENT:]),
                block[PATIENCE].tolist() if impatient else repeat(None),
                block[future_work].T.tolist(),
                strict=False,
            )

    def draw(self, purpose: Purpose, rank: int = 0) -> list[float]:
        """The pieces of the next draw for this purpose."""
        return next(self._draws[purpose, rank])


def _uniforms(streams: Streams) -> Iterator[float]:
    while True:
        yield from streams.uniforms.random(BLOCK).tolist()


def _one_by_one(sampler: Sampler) -> Iterator[list[float]]:
    while True:
        yield from _by_job(sampler(BLOCK))


def _by_job(pieces: Array) -> list[list[float]]:
    return [row[: row.index(UNUSED)] if row[-1] == UNUSED else row for row in pieces.T.tolist()]
