"""Long runs of uniform draws, the same as NumPy's, which pays a call through a pointer for each."""

import numpy as np
from numba import config
from numpy.typing import NDArray

from ...model.description import Array
from ..jit import kernel

MANY = 4096  # draws; for fewer, it costs more to fetch the generator's state than it saves


def one_minus_uniform(rng: np.random.Generator, shape: int | tuple[int, int]) -> Array:
    """`1 - rng.random(shape)`, which is never 0."""
    draws, bits = np.empty(shape), rng.bit_generator
    if draws.size < MANY or config.DISABLE_JIT or not isinstance(bits, np.random.SFC64):
        return np.subtract(1, rng.random(out=draws), out=draws)
    state = bits.state
    _fill(state["state"]["state"], draws.reshape(-1))
    bits.state = state
    return draws


@kernel()
def _fill(words: NDArray[np.uint64], draws: Array) -> None:
    """Doty-Humphrey's small fast chaotic generator. A draw is the top 53 bits of an output."""
    a, b, c, counter = words[0], words[1], words[2], words[3]
    for index in range(len(draws)):
        output = a + b + counter
        a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + output
        counter += np.uint64(1)
        draws[index] = 1 - np.int64(output >> 11) * 2.0**-53
    words[0], words[1], words[2], words[3] = a, b, c, counter
