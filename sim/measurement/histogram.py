"""Histograms of times, for quantiles in constant memory.

The fine bins are pooled over the run. Each batch keeps only coarse ones, from which the error of a
tail probability follows.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ..jit import kernel
from ..statistics.quantiles import COUNT, FINE, FINE_BITS, GROUP_BITS, LEAST, MOST, OCTAVES
from .log import EXITS, Chunk
from .measures import Sample


class Histogram(NamedTuple):
    """Of the values of one `sample`, whose typical size is `scale`."""

    sample: Sample
    scale: float

    def add(self, chunk: Chunk, fine: Array, batches: Array, column: int) -> None:
        """Count into `fine`, and into the coarse bins of `batches`, which begin at `column`."""
        lowest = (math.frexp(self.scale)[1] + 1023 - OCTAVES // 2) << FINE_BITS
        times = chunk.exits[self.sample.row]
        _count(
            times,
            self.sample.members(chunk),
            chunk.boundaries,
            chunk.rounding,
            lowest,
            fine,
            batches,
            column,
        )


@kernel()
def _count(
    times: Array,
    members: NDArray[np.bool_],
    boundaries: NDArray[np.int64],
    rounding: float,
    lowest: int,
    fine: Array,
    batches: Array,
    column: int,
) -> None:
    for batch in range(len(boundaries)):
        for entry in range(boundaries[batch - 1, EXITS] if batch else 0, boundaries[batch, EXITS]):
            if not members[entry]:
                continue
            time = times[entry]
            bits = (int(np.float64(time - rounding).view(np.int64)) >> (52 - FINE_BITS)) - lowest
            index = min(max(bits, 0) + (1 << GROUP_BITS), FINE - 1) if time > rounding else 0
            fine[index, LEAST] = min(fine[index, LEAST], time) if fine[index, COUNT] else time
            fine[index, MOST] = max(fine[index, MOST], time)
            fine[index, COUNT] += 1
            batches[batch, column + (index >> GROUP_BITS)] += 1
