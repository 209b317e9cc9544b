"""Markov chains of M/G/1 type: the level falls by at most one in a step."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...model.description import Array
from ...model.errors import InputError, NoSteadyStateError
from ...model.matrices import ROUNDING, reachable, stationary
from .fixed_point import fixed_points

TOLERANCE = 1e-9  # for probabilities that were themselves computed


class MG1TypeChain:
    """A chain in discrete time on levels 0, 1, …, each with the same m phases (Neuts, 1989).

    Uniformise a chain in continuous time first.

    Parameters
    ----------
    blocks
        `blocks[k]` is A_k, the m×m probabilities of going from a level n ≥ 1 to n - 1 + k.
    boundary
        `boundary[k]` is B_k, those from level 0 to k.

    Attributes
    ----------
    load
        The mean of k far from level 0.

    Raises
    ------
    InputError
        If the blocks do not form a chain.
    NoSteadyStateError
        Unless the load is below 1.
    """

    def __init__(self, blocks: ArrayLike, boundary: ArrayLike) -> None:
        self.blocks, self.boundary = _checked(blocks, "blocks"), _checked(boundary, "boundary")
        phases = self.blocks.sum(axis=0)
        if self.boundary.shape[1:] != phases.shape:
            raise InputError("blocks and boundary must have the same number of phases")
        if not reachable(phases).all(axis=0).any():
            raise InputError("the phases fall into groups that never meet")
        self._phase_law = stationary(phases - np.eye(len(phases)))
        self.load = float(np.arange(len(self.blocks)) @ self.blocks.sum(axis=2) @ self._phase_law)
        if self.load >= 1 - ROUNDING:
            raise NoSteadyStateError(
                f"the chain has no steady state: its load is {self.load:.4g};"
                " a steady state needs less than 1"
            )

    @cached_property
    def g(self) -> Array:
        """G = Σ A_k G^k: the phase on first reaching the level below, by the phase at the start.

        The iteration G ← (I - Ā_1)⁻¹ A_0 runs through stochastic matrices, so it does not slow
        down as the load nears 1.
        """
        identity = np.eye(len(self._phase_law))

        def step(stack: Array, _: object) -> Array:
            g = np.linalg.solve(identity - _censored(self.blocks, stack[0])[1], self.blocks[0])
            return np.asarray(g / g.sum(axis=1, keepdims=True))[None]

        start = np.full((1, *identity.shape), 1 / len(identity))
        return np.asarray(fixed_points(step, start, "the matrix G")[0])

    def levels(self, count: int) -> Array:
        """The stationary probabilities of the levels below `count`, of shape (count, m).

        Ramaswami's recursion, x_n = (x_0 B̄_n + Σ_(0<j<n) x_j Ā_(n+1-j))·(I - Ā_1)⁻¹, adds
        non-negative terms only.
        """
        above, boundary = _censored(self.blocks, self.g), _censored(self.boundary, self.g)
        identity = np.eye(len(self.g))
        first = stationary(boundary[0] - identity)
        others = np.linalg.solve((identity - above[1:].sum(axis=0)).T, first @ boundary[1:].sum(0))
        first /= 1 + others.sum()
        stay = np.linalg.inv(identity - above[1])
        levels = np.zeros((count + len(above) + len(boundary), len(identity)))
        levels[0], levels[1 : len(boundary)] = first, first @ boundary[1:]
        for n in range(1, count):
            levels[n] = levels[n] @ stay
            onward = above[2 : count - n + 1]
            levels[n + 1 : n + 1 + len(onward)] += levels[n] @ onward
        return levels[:count]


def _censored(blocks: Array, g: Array) -> Array:
    """Ā_k = A_k + Ā_(k+1) G: a jump to k or beyond, and the first return to k."""
    sums = np.concatenate([blocks, np.zeros((1, *g.shape))])
    span = 1
    while span < len(blocks):  # each pass doubles the number of terms in every sum
        sums[:-span] += sums[span:] @ g
        span, g = 2 * span, g @ g
    return sums


def _checked(blocks: ArrayLike, name: str) -> Array:
    try:
        stack = np.array(blocks, dtype=float)
    except (TypeError, ValueError):
        stack = np.zeros(0)
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2] or not stack.size:
        raise InputError(f"{name} must be a list of square matrices of one size")
    if not (stack >= -TOLERANCE).all():
        raise InputError(f"{name} must hold probabilities, but one entry is {stack.min():.4g}")
    totals = stack.sum(axis=(0, 2))
    if (off := np.abs(totals - 1) > TOLERANCE).any():
        row = off.argmax()
        raise InputError(f"row {row + 1} of {name} adds up to {totals[row]:.10g}, not 1")
    return stack
