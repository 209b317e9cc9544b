"""The random streams, one value at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from ...model.description import Array
from ..inputs.streams import FIRST_INNOVATION, FIRST_SEGMENT, FOLLOWING, PATIENCE, Purpose, Streams
from ..inputs.variates import UNUSED, Sampler

BLOCK = 512


# A customer's pieces of service; its draws for patience, balking and a random order; and what it
# tells of the future: when the next of its class comes, and then its innovations.
Customer = tuple[list[float], list[float], list[float]]


class Supply:
    def __init__(self, streams: Streams) -> None:
        self.streams, self.scenario = streams, streams.scenario
        self._draws = {key: _one_by_one(sampler) for key, sampler in streams.draws.items()}
        self.uniforms = _uniforms(streams)
        self.on_draw: Callable[[Purpose, int, float], None] | None = None

    def customers(self, rank: int) -> Iterator[Customer]:
        """Without end. The last of a trace has the next one come at infinity."""
        last = FIRST_SEGMENT if self.streams.innovations else 0
        future = [FOLLOWING, *range(FIRST_INNOVATION, last)]
        block = np.zeros((FIRST_SEGMENT + self.streams.width, BLOCK))
        while True:
            self.streams.customers[rank].fill(block)
            draws = block[PATIENCE:FIRST_INNOVATION].T.tolist()
            yield from zip(
                _by_job(block[FIRST_SEGMENT:]), draws, block[future].T.tolist(), strict=True
            )

    def draw(self, purpose: Purpose, rank: int = 0) -> list[float]:
        """The pieces of the next draw for this purpose."""
        pieces = next(self._draws[purpose, rank])
        if self.on_draw:
            self.on_draw(purpose, rank, sum(pieces))
        return pieces


def _uniforms(streams: Streams) -> Iterator[float]:
    while True:
        yield from streams.uniforms.random(BLOCK).tolist()


def _one_by_one(sampler: Sampler) -> Iterator[list[float]]:
    while True:
        yield from _by_job(sampler(BLOCK))


def _by_job(pieces: Array) -> list[list[float]]:
    return [row[: row.index(UNUSED)] if row[-1] == UNUSED else row for row in pieces.T.tolist()]
