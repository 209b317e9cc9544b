"""E exp(MX) for laws with a smooth density, by the trapezoid rule in log X.

The path of integration is turned into the complex plane, against the argument of -M, which damps
the oscillation. If the integrand is then bounded in a strip of half-width d around the path, the
rule with step h is off by about exp(-2πd/h) (Trefethen and Weideman).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ...model.distributions import Gamma, Lognormal, Pareto, Weibull
from ..solver import SolverError
from .floats import Numbers

Smooth = Gamma | Lognormal | Weibull | Pareto

CHUNK = 2**20  # numbers held at a time
STEPS_PER_STRIP = 6.5  # exp(-2π·6.5) = 2e-18
NEGLIGIBLE = 1e-17
NULL = 1e-12  # an eigenvalue this small, relative to the others, is a rounded zero
HORIZON = 1e12  # exp(Mx) for a rounded zero is still near 1 at ‖M‖x of this size
MIN_STRIP = 2e-3
CLOSE = 0.1  # of a matrix to a multiple of I; it narrows the rule's strip by this share
MAX_QUICK_NORM = 30


@dataclass(frozen=True)
class LogDensity:
    """X = shift + scale·exp(U), where U has `density` and lies between `low` and `high`.

    The density stays of moderate size up to twice `turn` from the real axis.
    """

    density: Callable[[Numbers], Numbers]
    scale: float
    low: float
    high: float
    turn: float
    shift: float = 0.0


def log_density(law: Smooth, order: int) -> LogDensity:
    """The range leaves out a negligible part of the moments up to `order`."""
    if isinstance(law, Lognormal):
        sigma = law.sigma
        return LogDensity(
            lambda u: np.exp(-((u / sigma) ** 2) / 2) / (sigma * math.sqrt(2 * math.pi)),
            math.exp(law.mu),
            -9 * sigma,
            (9 + order * sigma) * sigma,
            min(math.pi / 4, sigma),
        )
    if isinstance(law, Pareto):
        a = law.shape
        return LogDensity(
            lambda u: a * np.exp(u - (a + 1) * np.log(1 + np.exp(u))),
            law.minimum,
            -40 - math.log(a),
            min(45 / max(a - order, 0.1), 200),
            math.pi / 4,
            shift=law.minimum,
        )
    # (X / scale)^power has a gamma law of shape k and mean 1.
    k, power, scale = (
        (law.shape, 1, law.mean) if isinstance(law, Gamma) else (1, law.shape, law.scale)
    )
    spread = 10 / math.sqrt(k)
    height = k * math.log(k) - k - math.lgamma(k)
    if k > 50:  # Stirling's series, since the terms above cancel
        height = (
            math.log(k / (2 * math.pi)) / 2 - 1 / (12 * k) + 1 / (360 * k**3) - 1 / (1260 * k**5)
        )
    return LogDensity(
        lambda u: power * np.exp(height + k * (power * u - np.expm1(power * u))),
        scale,
        -(spread + 40 / k) / power,
        math.log1p(spread + (60 + 3 * order / power) / k) / power,
        min(0.6, 1 / math.sqrt(k), math.pi / 4 * power) / power,
    )


def integrate_numbers(law: Smooth, s: Numbers) -> Numbers:
    """E exp(-sX) for a vector s in the right half-plane."""
    shift, nodes, weights = _rule(law)
    upper = s.real.clip(0) + 1j * np.abs(s.imag)
    values = np.empty_like(upper)
    for piece in np.array_split(np.arange(s.size), 1 + 16 * s.size * nodes.size // CHUNK):
        # Up to the node `first`, three terms of its series do for exp(-sx).
        first = np.count_nonzero(np.abs(nodes) * np.abs(upper[piece]).max(initial=0) < 2e-6)
        near = [weights[:first] @ nodes[:first] ** k / math.factorial(k) for k in (2, 1, 0)]
        far = np.exp(-np.outer(upper[piece], nodes[first:])) @ weights[first:]
        values[piece] = np.polyval(near, -upper[piece]) + far
    values = np.where(upper == 0, 1, values * np.exp(-upper * shift))
    return np.where(s.imag < 0, values.conj(), values)


@lru_cache(maxsize=32)
def _rule(law: Smooth) -> tuple[float, Numbers, Numbers]:
    """The shift, nodes and weights for every s with 0 <= arg s <= π/2."""
    form = log_density(law, 0)
    logs = np.arange(form.low, form.high, form.turn / STEPS_PER_STRIP) - 1j * form.turn
    weights = form.density(logs)
    return form.shift, form.scale * np.exp(logs), weights / weights.sum()


def centred(stack: Numbers) -> tuple[Numbers, Numbers, Array]:
    """Each M as cI + N, with c its mean eigenvalue: c, N and the Frobenius norm of N."""
    centres = np.trace(stack, axis1=-2, axis2=-1) / stack.shape[-1]
    rest = stack - centres[..., None, None] * np.eye(stack.shape[-1])
    return centres, rest, np.linalg.norm(rest, axis=(-2, -1))


def are_far_up(law: Smooth, stack: Numbers) -> NDArray[np.bool_]:
    """Which matrices are close to -sI for an s far up the imaginary axis, as in an inversion."""
    centres, _, norms = centred(stack)
    reach = CLOSE * math.sin(log_density(law, 0).turn) * np.abs(centres)
    return np.asarray((centres.imag < centres.real) & (centres.real <= 0) & (norms < reach))


def integrate_far_up(law: Smooth, stack: Numbers) -> Numbers:
    """E exp(MX) = Σ E[exp(cX)·X^k / k!]·N^k for matrices that `are_far_up`, defective or not.

    On the path of the rule, the terms fall at least like the powers of ‖N‖ / (|c| sin turn).
    """
    shift, nodes, weights = _rule(law)
    centres, rest, norms = centred(stack)
    decay = math.sin(log_density(law, 0).turn) * np.abs(centres)
    values = np.empty_like(stack)
    for piece in np.array_split(np.argsort(decay), 1 + 16 * len(stack) * nodes.size // CHUNK):
        if not piece.size:
            continue
        unit, ratio = decay[piece].min(), (norms / decay)[piece].max() + NEGLIGIBLE
        orders = np.arange(1, math.ceil(math.log(NEGLIGIBLE) / math.log(ratio)) + 1)
        live = np.abs(nodes) * unit < -2 * math.log(NEGLIGIBLE)
        powers = np.cumprod(unit * nodes[live, None] / orders, axis=1)
        damped = np.exp(np.outer(centres[piece], nodes[live])) * weights[live]
        scaled, total = rest[piece] / unit, np.zeros_like(rest[piece])
        for coefficients in (damped @ powers).T[::-1]:  # Horner's rule
            total = scaled @ total + coefficients[:, None, None] * scaled
        values[piece] = total + damped.sum(axis=1)[:, None, None] * np.eye(stack.shape[-1])
    return values @ expm(stack * shift) if shift else values


def expm(stack: Numbers) -> Numbers:
    """exp(M). SciPy takes one matrix at a time, so exp(c)·exp(N) serves where that is as exact."""
    from scipy import linalg

    centres, rest, norms = centred(stack)
    quick = (np.abs(centres.imag) > norms) & (norms < MAX_QUICK_NORM)
    if not quick.any():
        return np.asarray(linalg.expm(stack))
    values = np.empty_like(stack)
    near_one = _expm1(rest[quick]) + np.eye(stack.shape[-1])
    values[quick] = np.exp(centres[quick])[:, None, None] * near_one
    if not quick.all():
        values[~quick] = linalg.expm(stack[~quick])
    return values


def integrate_matrices(law: Smooth, stack: Numbers, roots: Numbers) -> Numbers:
    """E exp(MX) for a stack of matrices M with the eigenvalues `roots`, without eigenvectors."""
    sizes = np.abs(roots)
    null = NULL * np.maximum(sizes.max(axis=1), 1 / log_density(law, 0).scale)
    roots = np.where(sizes < null[:, None], 0, roots)
    values = np.empty(stack.shape, complex)
    singular = np.zeros(len(stack), bool)
    for index in np.flatnonzero(~roots.all(axis=1)):
        form = log_density(law, int(np.count_nonzero(roots[index] == 0)) - 1)
        singular[index] = form.high > _horizon(form, stack[index])
        if singular[index]:
            values[index] = _singular(law, stack[index], null[index])
    regular = np.flatnonzero(~singular)
    for piece in np.array_split(regular, 1 + 64 * stack.size // CHUNK):
        if piece.size:
            values[piece] = _regular(law, stack[piece], roots[piece])
    return values


def _regular(law: Smooth, stack: Numbers, roots: Numbers) -> Numbers:
    """With a whole number of steps to the octave, going up an octave is one squaring."""
    size = stack.shape[-1]
    form = log_density(law, size - 1)
    angles = np.where(roots == 0, 0, np.angle(-roots))
    turns = ((angles.max(axis=1) + angles.min(axis=1)) / 2).clip(-form.turn, form.turn)
    strip = min(form.turn, math.pi / 2 - np.abs(angles - turns[:, None]).max())
    if strip < MIN_STRIP * form.turn:
        raise SolverError("the transform at a defective matrix oscillates too much to integrate")
    # Repeated eigenvalues bring powers of x with them, which a finer step makes up for.
    step = math.log(2) / math.ceil(math.log(2) * 1.5 * STEPS_PER_STRIP / strip)
    horizon = _horizon(form, stack)
    low = max(form.low, horizon + math.log(NEGLIGIBLE / HORIZON))
    high = max(low + step, form.high if roots.all() else min(form.high, horizon))
    logs = np.arange(low, min(high, low + math.log(2) - step / 2), step)[:, None] - 1j * turns
    growth = _expm1(form.scale * np.exp(logs)[:, :, None, None] * stack)
    total = np.zeros(stack.shape, complex) + np.eye(size)
    for octave in np.arange(0, high - low, math.log(2)):
        weights = step * form.density(np.minimum(logs.real + octave, form.high) + 1j * logs.imag)
        total += np.einsum("xb,xbij->bij", weights, growth)
        growth = growth @ growth + 2 * growth
    return np.asarray(total + total @ _expm1(stack * form.shift))


def _horizon(form: LogDensity, stack: Numbers) -> float:
    return math.log(HORIZON / (form.scale * np.abs(stack).max() + 1e-200))


def _singular(law: Smooth, matrix: Numbers, null: float) -> Numbers:
    """For a tail that reaches past the horizon: split off the eigenvalue 0, and use the moments."""
    from scipy.linalg import schur, solve_sylvester

    form, basis, count = schur(matrix, output="complex", sort=lambda root: abs(root) < null)
    nilpotent, coupling, rest = form[:count, :count], form[:count, count:], form[count:, count:]
    values = np.zeros_like(form)
    power = np.eye(count)
    for order in range(count + 1):
        if math.isfinite(moment := law.moment(order)):
            values[:count, :count] += moment / math.factorial(order) * power
        elif np.abs(power).max() > 1e3 * null * np.abs(nilpotent).max() ** (order - 1):
            raise SolverError(f"the transform needs the moment of order {order}, which is infinite")
        power = power @ nilpotent
    if rest.size:
        values[count:, count:] = _regular(law, rest[None], np.diag(rest)[None])[0]
        right = values[:count, :count] @ coupling - coupling @ values[count:, count:]
        values[:count, count:] = solve_sylvester(nilpotent, -rest, right)
    return np.asarray(basis @ values @ basis.conj().T)


def _expm1(stack: Numbers) -> Numbers:
    """exp(M) - I by scaling and squaring, which keeps the digits of a small M."""
    halvings = max(0, math.frexp(64 * np.abs(stack).sum(axis=-1).max())[1])
    small = stack / 2.0**halvings
    growth = small / 8
    for k in range(7, 0, -1):
        growth = (small + small @ growth) / k
    for _ in range(halvings):
        growth = growth @ growth + 2 * growth
    return growth
