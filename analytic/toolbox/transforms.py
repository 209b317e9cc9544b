"""Laplace-Stieltjes transforms of the distributions, at numbers and at matrices."""

import math
from collections.abc import Callable
from functools import lru_cache, reduce

import numpy as np
from numpy.typing import ArrayLike

from ...model.description import Array
from ...model.distributions import (
    Deterministic,
    Discrete,
    Distribution,
    Empirical,
    Erlang,
    Gamma,
    Lognormal,
    Pareto,
    Stages,
    Triangular,
    Uniform,
    Weibull,
)
from ...model.errors import InputError
from ..solver import SolverError
from .floats import Numbers
from .quadrature import (
    CHUNK,
    Smooth,
    are_far_up,
    expm,
    integrate_far_up,
    integrate_matrices,
    integrate_numbers,
)

MAX_CONDITION = 300  # of the eigenvectors, if a matrix is to be diagonalised
BIN_TERMS = 16  # of the Taylor series of exp(x) for |x| <= 1/2
RAMP_TERMS = 20  # of the Taylor series of a triangular side, for |s|·width <= 1
# A bounded Pareto law is the difference of two whole ones, which must leave enough digits.
MAX_CUT_OFF, MIN_BOUNDED_SHAPE = 0.9, 0.25


def lst(distribution: Distribution, s: ArrayLike) -> Numbers:
    """The Laplace-Stieltjes transform E exp(-sX), to about 1e-15 absolute.

    It is in closed form, such as α(sI - T)⁻¹(-Te) for a phase-type law, except for lognormal,
    Weibull and Pareto times. Those take the trapezoid rule in log X (Trefethen and Weideman).

    Parameters
    ----------
    distribution
        Of X, in continuous time.
    s
        Real or complex points with Re s ≥ 0, in any shape.

    Returns
    -------
    ndarray
        Of the shape of `s`, and complex if that is.

    Raises
    ------
    InputError
        For a kind that has no transform in continuous time.
    SolverError
        For a bounded Pareto law that cuts off over 90% of the whole one, or has a shape below 1/4.
    """
    points = np.asarray(s) * 1.0
    values = _at_numbers(distribution, points.ravel()).reshape(points.shape)
    return values if np.iscomplexobj(points) else values.real


def matrix_transform(distribution: Distribution, matrix: ArrayLike) -> Numbers:
    """E exp(MX) = ∫ exp(Mx) dF(x), the transform of a distribution at a matrix.

    M may be defective: it is diagonalised only if its eigenvectors are well conditioned.

    Parameters
    ----------
    distribution
        Of X, in continuous time.
    matrix
        M, or a stack of shape (..., n, n). No eigenvalue may have a positive real part.

    Returns
    -------
    ndarray
        Of the shape of `matrix`, and complex if that is.

    Raises
    ------
    InputError
        If the matrices are not square, or the kind has no transform.
    SolverError
        If the quadrature fails, or needs a moment that is infinite.
    """
    given = np.asarray(matrix) * 1.0
    if given.ndim < 2 or given.shape[-1] != given.shape[-2]:
        raise InputError(f"the transform needs square matrices, not the shape {given.shape}")
    if given.shape[-1] == 1:
        return lst(distribution, -given)
    values = _at_matrices(distribution, given.reshape(-1, *given.shape[-2:])).reshape(given.shape)
    return values if np.iscomplexobj(given) else values.real


def phase_type_tail(law: Distribution, s: Numbers) -> Numbers:
    """(1 - E exp(-sX))/s for a vector s, as α(sI - R)⁻¹e, in which nothing cancels near 0."""
    values = _phase_type(law, -s[:, None, None], tail=True)[:, 0, 0]
    return values if np.iscomplexobj(s) else values.real


def _at_numbers(law: Distribution, s: Numbers) -> Numbers:
    match law:
        case Stages():
            return reduce(np.multiply, [_at_numbers(stage, s) for stage in law.stages])
        case Deterministic():
            return np.asarray(np.exp(-s * law.value))
        case Uniform():
            spread = s * (law.high - law.low)
            spread = np.where(np.abs(spread) < 1e-100, 1e-100, spread)
            return np.asarray(np.exp(-s * law.low) * -np.expm1(-spread) / spread)
        case Triangular():
            rise, fall = law.mode - law.low, law.high - law.mode
            rising = rise * np.exp(-s * law.low) * _ramps(s * rise)[0]
            falling = fall * np.exp(-s * law.mode) * _ramps(s * fall)[1]
            return np.asarray((rising + falling) / (rise + fall))
        case Discrete():
            atoms = zip(law.values, law.probs, strict=True)
            return np.asarray(sum(p * np.exp(-s * value) for value, p in atoms if p))
        case Pareto() if law.maximum:
            return _bounded_pareto(law, lambda whole: integrate_numbers(whole, s))
        case Gamma() | Erlang():
            return np.asarray(np.exp(-law.shape * _log1p(s * (law.mean / law.shape))))
        case Lognormal() | Weibull() | Pareto():
            return integrate_numbers(law, s)
        case Empirical():
            chunks = np.array_split(s, 1 + s.size // 256)
            return np.concatenate([_empirical_at_numbers(law, chunk) for chunk in chunks])
    return _phase_type(law, -s[:, None, None])[:, 0, 0]


def _at_matrices(law: Distribution, stack: Numbers) -> Numbers:
    identity = np.eye(stack.shape[-1])
    if isinstance(law, Stages):
        return reduce(np.matmul, [_at_matrices(stage, stack) for stage in law.stages])
    if isinstance(law, Erlang):
        phase = np.linalg.inv(identity - stack * (law.mean / law.phases))
        return np.linalg.matrix_power(phase, law.phases)
    if isinstance(law, Deterministic):
        return expm(stack * law.value)
    if isinstance(law, Discrete):
        atoms = zip(law.values, law.probs, strict=True)
        return np.asarray(sum(p * expm(stack * value) for value, p in atoms if p))
    if isinstance(law, Triangular):
        return _triangular_at_matrices(law, stack)
    if isinstance(law, Pareto) and law.maximum:
        return _bounded_pareto(law, lambda whole: _at_matrices(whole, stack))
    if not isinstance(law, Uniform | Gamma | Lognormal | Weibull | Pareto | Empirical):
        return _phase_type(law, stack)
    if not (isinstance(law, Smooth) and (far_up := are_far_up(law, stack)).any()):
        return _by_eigenvalues(law, stack)
    values = np.empty_like(stack)
    values[far_up] = integrate_far_up(law, stack[far_up])
    values[~far_up] = _by_eigenvalues(law, stack[~far_up])
    return values


def _by_eigenvalues(law: Uniform | Empirical | Smooth, stack: Numbers) -> Numbers:
    """Where the eigenvectors are well conditioned, and otherwise without them."""
    roots, vectors = np.linalg.eig(stack)
    singular = np.linalg.svd(vectors, compute_uv=False)
    safe = singular[:, 0] < MAX_CONDITION * singular[:, -1]
    values = np.empty(stack.shape, complex)
    if safe.any():
        scaled = vectors[safe] * lst(law, -roots[safe])[:, None, :]
        values[safe] = scaled @ np.linalg.inv(vectors[safe])
    if not safe.all():
        rest = stack[~safe]
        if isinstance(law, Uniform):
            values[~safe] = _uniform_at_matrices(law, rest)
        elif isinstance(law, Empirical):
            values[~safe] = _empirical_at_matrices(law, rest)
        else:
            values[~safe] = integrate_matrices(law, rest, roots[~safe])
    return values


def _phase_type(law: Distribution, stack: Numbers, *, tail: bool = False) -> Numbers:
    """(α⊗I)·(-R⊗I - I⊗M)⁻¹·(-Re⊗I), by back substitution on a triangular form of R.

    For the `tail`, e takes the place of -Re.
    """
    form = law.phase_type()
    if form is None:
        raise InputError(f"the kind {law.to_dict()['kind']!r} has no transform in continuous time")
    entry, rates = form
    exits = np.ones(len(rates)) if tail else -rates.sum(axis=1)
    if np.tril(rates, -1).any():
        roots, basis = np.linalg.eig(rates)
        if np.linalg.cond(basis) < 10:  # spares the import of SciPy
            rates = np.diag(roots)
        else:
            from scipy.linalg import schur

            rates, basis = schur(rates, output="complex")
        entry, exits = entry @ basis, np.linalg.solve(basis, exits)
    identity = np.eye(stack.shape[-1])
    onward: dict[int, Numbers] = {}
    for i in reversed(range(len(rates))):
        later = i + 1 + np.flatnonzero(rates[i, i + 1 :])
        right = exits[i] * identity + sum(rates[i, j] * onward[j] for j in later.tolist())
        left = -rates[i, i] * identity - stack
        onward[i] = right / left if len(identity) == 1 else np.linalg.solve(left, right)
    return np.asarray(sum(entry[i] * onward[i] for i in np.flatnonzero(entry).tolist()))


def _uniform_at_matrices(law: Uniform, stack: Numbers) -> Numbers:
    """The mean of exp(Mx) over 0 < x < 1 is a corner of exp([[M, I], [0, 0]]) (Van Loan)."""
    size = stack.shape[-1]
    padded = np.pad(stack * (law.high - law.low), [(0, 0), (0, size), (0, size)])
    corner = expm(padded + np.eye(2 * size, k=size))[:, :size, size:]
    return np.asarray(expm(stack * law.low) @ corner)


def _ramps(z: Numbers) -> tuple[Numbers, Numbers]:
    """E exp(-zU) for the densities 2u and 2(1 - u) on (0, 1). Their closed forms cancel near 0."""
    small = np.abs(z) <= 1
    near, far = np.where(small, -z, 0), np.where(small, 1, z)
    k = np.arange(RAMP_TERMS)[::-1]
    terms = np.array([2 / math.factorial(j + 2) for j in k])
    rising = 2 * (1 - np.exp(-far) * (1 + far)) / far**2
    falling = 2 * (np.exp(-far) - 1 + far) / far**2
    return (
        np.where(small, np.polyval(terms * (k + 1), near), rising),
        np.where(small, np.polyval(terms, near), falling),
    )


def _triangular_at_matrices(law: Triangular, stack: Numbers) -> Numbers:
    """The integrals of exp(Mx) and (1 - x)·exp(Mx) over (0, 1) are blocks of one exponential."""
    size, total = stack.shape[-1], np.zeros_like(stack)
    for start, end in ((law.low, law.mode), (law.mode, law.high)):
        padded = np.pad(stack * (end - start), [(0, 0), (0, 2 * size), (0, 2 * size)])
        top = expm(padded + np.eye(3 * size, k=size))[:, :size]
        flat, falling = top[:, :, size : 2 * size], top[:, :, 2 * size :]
        side = flat - falling if start < law.mode else falling
        total = total + 2 * (end - start) / (law.high - law.low) * expm(stack * start) @ side
    return total


def _bounded_pareto(law: Pareto, transform: Callable[[Pareto], Numbers]) -> Numbers:
    """Above the maximum, the whole law is a Pareto law again, which is taken off."""
    assert law.maximum
    cut_off = (law.minimum / law.maximum) ** law.shape
    if cut_off > MAX_CUT_OFF or law.shape < MIN_BOUNDED_SHAPE:
        raise SolverError(
            "the transform of so narrow or flat a bounded Pareto law loses its digits"
        )
    whole, above = (Pareto(shape=law.shape, minimum=x) for x in (law.minimum, law.maximum))
    return np.asarray((transform(whole) - cut_off * transform(above)) / (1 - cut_off))


def _empirical_at_numbers(law: Empirical, s: Numbers) -> Numbers:
    width, centres, moments = _binned(law, float(np.abs(s).max(initial=0)))
    pieces = np.array_split(np.arange(len(centres)), 1 + s.size * len(centres) // CHUNK)
    sums = sum(np.exp(-np.outer(s, centres[piece])) @ moments[piece] for piece in pieces)
    return np.asarray((sums * np.vander(-s * width, moments.shape[1], increasing=True)).sum(axis=1))


def _empirical_at_matrices(law: Empirical, stack: Numbers) -> Numbers:
    width, centres, moments = _binned(law, float(np.abs(stack).sum(axis=-1).max()))
    pieces = np.array_split(np.arange(len(centres)), 1 + stack.size * len(centres) // CHUNK)
    sums = sum(
        np.tensordot(moments[piece].T, expm(centres[piece, None, None, None] * stack), axes=1)
        for piece in pieces
    )
    return reduce(lambda total, term: total @ (stack * width) + term, np.asarray(sums)[::-1])


def _binned(law: Empirical, norm: float) -> tuple[float, Array, Array]:
    """Bins so narrow that exp(sx) is a short Taylor series within each, for |s| <= `norm`."""
    return _bins(law, 2.0 ** -math.ceil(math.log2(norm)) if norm > 1e-100 else 1e100)


@lru_cache(maxsize=32)
def _bins(law: Empirical, width: float) -> tuple[float, Array, Array]:
    """The width, each bin's centre c, and its share of E[((X - c)/width)^k] / k! by k."""
    values, counts = np.unique(law.data, return_counts=True)
    shares = counts / counts.sum()
    numbers, starts = np.unique(np.round(values / width), return_index=True)
    if 2 * len(numbers) > len(values):
        return width, values, shares[:, None]
    offsets = values / width - np.round(values / width)
    moments = []
    for k in range(1, BIN_TERMS + 1):
        moments.append(np.add.reduceat(shares, starts))
        shares = shares * offsets / k
    return width, numbers * width, np.transpose(moments)


def _log1p(z: Numbers) -> Numbers:
    """NumPy's complex log1p loses the digits of a small z, which a large shape would magnify."""
    return np.asarray(np.log1p(2 * z.real + np.abs(z) ** 2) / 2 + 1j * np.angle(1 + z))
