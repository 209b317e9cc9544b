"""How the arrival phases move in idle time, when the busy periods are cut out of the clock."""

from collections.abc import Sequence

import numpy as np

from ...model.description import Array
from ...model.distributions import Distribution
from ..solver import SolverError
from ..toolbox.fixed_point import fixed_points
from ..toolbox.transforms import matrix_transform

Inputs = Sequence[tuple[Array, Distribution]]  # each class's arrival matrix and service

MAX_NEWTON_PHASES, MAX_NEWTON_STEPS = 32, 60
CLOSE = 1e-10  # a Newton step, relative to the rates, that leaves only rounding to do


def idle_generator(quiet: Array, inputs: Inputs) -> Array:
    """The generator Q = C + Σ Dᵢ·E exp(Q·Sᵢ), for the matrix C of moves without an arrival.

    The accelerated iteration is quick, but with a slow phase near saturation it can be drawn to a
    solution that is no generator. Newton's method then gives it a start next to the right one.
    """
    identity, pace = np.eye(len(quiet)), -quiet.diagonal().min() or 1.0

    def step(moves: Array, _: object) -> Array:
        moves = identity + (quiet + _served(inputs, pace * (moves - identity))) / pace
        return np.asarray(moves / moves.sum(axis=-1, keepdims=True))

    def settled(start: Array) -> Array:
        return np.asarray(pace * (fixed_points(step, start[None], "the idle phases")[0] - identity))

    try:
        return settled(np.full_like(identity, 1 / len(identity)))
    except SolverError:
        if len(quiet) > MAX_NEWTON_PHASES:
            raise
        return settled(identity + _by_newton(quiet, inputs, CLOSE * pace) / pace)


def _served(inputs: Inputs, stack: Array) -> Array:
    """The first block row of Σ Dᵢ·E exp(M·Sᵢ), for each M of the stack."""
    size = len(inputs[0][0])
    terms = (d @ matrix_transform(law, stack)[:, :size] for d, law in inputs if d.any())
    return sum(terms, np.zeros_like(stack[:, :size]))


def _by_newton(quiet: Array, inputs: Inputs, tolerance: float) -> Array:
    """From Q = C the iterates rise to the least solution, since the map is monotone and convex.

    The derivative of f at Q in the direction E is a corner of f([[Q, E], [0, Q]]).
    """
    size, generator = len(quiet), quiet
    blocks = np.zeros((size**2, 2 * size, 2 * size))
    for _ in range(MAX_NEWTON_STEPS):
        scale = np.abs(generator).max()
        blocks[:, :size, size:] = scale * np.eye(size**2).reshape(-1, size, size)
        blocks[:, :size, :size] = blocks[:, size:, size:] = generator
        served, slopes = np.split(_served(inputs, blocks), 2, axis=2)
        jacobian = np.eye(size**2) - slopes.reshape(size**2, -1).T / scale
        change = np.linalg.solve(jacobian, (quiet + served[0] - generator).ravel())
        generator = generator + change.reshape(size, size)
        if np.abs(change).max() < tolerance:
            break
    return generator
