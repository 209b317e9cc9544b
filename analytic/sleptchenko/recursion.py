"""The recursion of Sleptchenko et al., which is exact on any box of states.

Arrays have an axis for each class from some rank down. The paper's sums over the lower classes are
products of such arrays as power series, so only the leading index needs a loop.
"""

import numpy as np

from ...model.description import Array
from ..toolbox.series import product, reciprocal
from .generating import ExponentialClasses


def probabilities(classes: ExponentialClasses, shape: tuple[int, ...]) -> Array:
    """p(q) for 0 ≤ q < `shape`, by counting excursions above each level of each class (2.27).

    The paper's f_i - g_i is written as f_(i+1) times the busy period that removes the surplus job,
    and (2.25) serves for the lowest class too, in the place of (2.26). So nothing is subtracted.
    """
    joint = np.array(1 - sum(classes.loads))
    ends = _first_passages(classes, len(shape), ())
    for rank in reversed(range(len(shape))):
        g = _first_passages(classes, rank, shape[rank + 1 :])
        count = shape[rank] if rank else 2  # the top class rises only one at a time
        g_slices, u = _slices(classes, rank, g, g, count, joint.shape)
        _, rises = _slices(classes, rank, g, ends[:rank], count, joint.shape, u)
        levels = [joint]
        for q in range(1, shape[rank]):
            excursions = _coefficient(rises, levels, q)
            levels.append(product(excursions, ends[rank]) / classes.service[rank])
        joint, ends = np.array(levels), g_slices
    return joint


def _first_passages(classes: ExponentialClasses, count: int, shape: tuple[int, ...]) -> list[Array]:
    """g for each of the `count` highest classes: the arrivals of the len(shape) lowest classes in
    a busy period of those, when no class in between arrives (2.22, 2.23)."""
    if not shape:
        sigma = classes.root(count, sum(classes.arrival[count:]))
        return [np.array(mu / (mu + sigma)) for mu in classes.service[:count]]
    g = _first_passages(classes, count, shape[1:])
    return _slices(classes, len(classes.arrival) - len(shape), g, g, shape[0], shape[1:])[0]


def _slices(
    classes: ExponentialClasses,
    rank: int,
    first: list[Array],
    ends: list[Array],
    count: int,
    shape: tuple[int, ...],
    steps: list[Array] | None = None,
) -> tuple[list[Array], list[Array]]:
    """Solve (2.22) or (2.25) along the axis of the class `rank`, for all higher classes k at once.

    Both read μ_k x_(k,i) = g_(k,0) · (Σ_(0<j<i) u_j x_(k,i-j) + x_(k,0) w_i), with the rates
    w_i = Σ_m λ_m x_(m,i), plus λ_rank if i = 1. For x = g the `steps` u are the w themselves.
    `first` is g_0 and `ends` is x_0, both of this `shape`. Returns x and w.
    """
    loads, zero, one = classes.loads, np.zeros(shape), np.zeros(shape)
    one.flat[0] = 1.0
    returning = sum((loads[k] * product(g, ends[k]) for k, g in enumerate(first)), zero)
    feedback = reciprocal(np.asarray(one - returning))
    x, w = [[end] for end in ends], [zero]
    for i in range(1, count):
        known = [
            product(g, _coefficient(steps or w, [zero, *x[k][1:]], i)) for k, g in enumerate(first)
        ]
        direct = classes.arrival[rank] * one if i == 1 else zero
        w.append(product(feedback, sum((loads[k] * r for k, r in enumerate(known)), direct)))
        for k, g in enumerate(first):
            x[k].append((known[k] + product(product(g, ends[k]), w[i])) / classes.service[k])
    return [np.array(slices) for slices in x], w


def _coefficient(left: list[Array], right: list[Array], index: int) -> Array:
    """Σ_(j>0) left[j]·right[index - j], over the terms that both lists have."""
    terms = range(max(1, index - len(right) + 1), min(index, len(left) - 1) + 1)
    return sum((product(left[j], right[index - j]) for j in terms), 0 * right[0])
