"""The random streams, one value at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..streams import FIRST_PIECE, FIRST_SURPRISE, FOLLOWING, PATIENCE, Purpose, Streams
from ..variates import UNUSED, Sampler

BLOCK = 512


class Customer(NamedTuple):
    time: float
    pieces: list[float]
    patience: float | None
    following: float  # when the next of its class comes
    surprises: list[float]


class Supply:
    def __init__(self, streams: Streams) -> None:
        self.streams, self.scenario = streams, streams.scenario
        self._draws = {key: _one_by_one(sampler) for key, sampler in streams.draws.items()}

    def customers(self, rank: int) -> Iterator[Customer]:
        stream = self.streams.customers[rank]
        impatient = self.scenario.classes[rank].patience is not None
        time, block = stream.first_arrival, np.zeros((FIRST_PIECE + self.streams.width, BLOCK))
        while time < math.inf:
            stream.fill(block)
            for row in block.T.tolist():
                pieces, patience = _used(row[FIRST_PIECE:]), row[PATIENCE] if impatient else None
                yield Customer(
                    time, pieces, patience, row[FOLLOWING], row[FIRST_SURPRISE:FIRST_PIECE]
                )
                if (time := row[FOLLOWING]) == math.inf:
                    return

    def draw(self, purpose: Purpose, rank: int = 0) -> list[float]:
        """The pieces of the next draw for this purpose."""
        return next(self._draws[purpose, rank])


def _one_by_one(sampler: Sampler) -> Iterator[list[float]]:
    while True:
        yield from map(_used, sampler(BLOCK).T.tolist())


def _used(pieces: list[float]) -> list[float]:
    return pieces[: pieces.index(UNUSED)] if pieces[-1] == UNUSED else pieces
