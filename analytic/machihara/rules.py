"""Gauss rules over the length of a service, for expectations that no transform gives."""

import math
from functools import lru_cache, reduce

import numpy as np

from ...model.description import Array
from ...model.distributions import (
    Deterministic,
    Distribution,
    Empirical,
    Erlang,
    Gamma,
    Stages,
    Uniform,
    Weibull,
)
from ..roughness import support
from ..solver import SolverError
from ..toolbox.floats import Numbers
from ..toolbox.quadrature import CHUNK, log_density

Rule = tuple[Array, Array]  # nodes in rising order, and their weights

POINTS = 16  # to a panel
MAX_NODES = 2**22
MAX_EXPONENT = 650  # exp() of more would overflow on the way


def point_masses(law: Distribution) -> Rule | None:
    """The values and their probabilities if the law is discrete; the others have no atoms."""
    if isinstance(law, Deterministic):
        return np.array([law.value]), np.ones(1)
    if isinstance(law, Empirical):
        values, counts = np.unique(law.data, return_counts=True)
        return values, counts / counts.sum()
    if not isinstance(law, Stages):
        return None
    parts = [part for stage in law.stages if (part := point_masses(stage))]
    return reduce(_sum_of, parts) if len(parts) == len(law.stages) else None


@lru_cache(maxsize=64)
def cutoff(law: Distribution, growth: float) -> float:
    """An x beyond which a negligible part of E exp(growth·X) lies, by Chernoff's bound."""
    if isinstance(law, Uniform | Deterministic | Empirical):
        return support(law)[1]
    if isinstance(law, Stages) and not law.phase_type():
        return sum(cutoff(stage, growth) for stage in law.stages)
    room = law.decay_rate - growth
    margins = np.append(2.0 ** np.arange(-4, 16) / law.moment(1), room * np.array([0.5, 0.8, 0.95]))
    bounds = [
        (42 + math.log(law.mgf(growth + margin) / law.mgf(growth))) / margin
        for margin in margins[(margins > 0) & (margins < room)].tolist()
    ]
    limit = min(bounds, default=math.inf)
    if not growth * limit < MAX_EXPONENT:
        raise SolverError("under repeat-identical this moment is infinite, or too nearly so")
    return limit


@lru_cache(maxsize=64)
def gauss_rule(law: Distribution, width: float, end: float) -> Rule:
    """The Gauss rule of the law itself on each panel of this `width`, up to `end`."""
    if isinstance(law, Stages) and not law.phase_type():
        total = gauss_rule(law.stages[0], width, end)
        for stage in law.stages[1:]:
            total = _condensed(_sum_of(total, gauss_rule(stage, width, end)), width, end)
        return total
    return _condensed(point_masses(law) or _sampled_density(law, width, end), width, end)


def exponentials(stack: Numbers, times: Array) -> Numbers:
    """exp(Mt) by t and M: a power of exp(Mh), for ‖Mh‖ = 1, times a short Taylor series."""
    step = 1 / (np.abs(stack).sum(axis=-1).max() or 1)
    terms = [np.broadcast_to(np.eye(stack.shape[-1]), stack.shape)]
    for k in range(1, 19):
        terms.append(terms[-1] @ stack * (step / k))
    fractions, wholes = np.modf(times / step)
    counts, places = np.unique(wholes.astype(int), return_inverse=True)
    powers = np.zeros((len(counts), *stack.shape), stack.dtype) + terms[0]
    factor = np.sum(terms[::-1], axis=0)
    for bit in range(int(counts[-1]).bit_length()):
        odd = (counts >> bit) % 2 == 1
        powers[odd] = powers[odd] @ factor
        factor = factor @ factor
    rests = np.tensordot(np.vander(fractions, len(terms), increasing=True), np.array(terms), 1)
    return np.asarray(powers[places] @ rests)


def _sampled_density(law: Distribution, width: float, end: float) -> Rule:
    """Gauss-Legendre panels that are graded towards 0, and fine around the mean."""
    low, high = (law.low, law.high) if isinstance(law, Uniform) else (0, max(end, cutoff(law, 0)))
    mean = law.moment(1)
    _require_few((min(end, high) - low) / width * POINTS)
    edges = np.arange(low, min(end, high) + width, width)
    if not isinstance(law, Uniform):
        around = mean + math.sqrt(law.moment(2) - mean**2) * np.arange(-40, 41)
        graded = high / 2.0 ** np.arange(60 + math.log2(high / min(width, mean)))
        edges = np.concatenate([edges, around, graded])
        low = graded[-1]
    edges = np.unique(np.append(edges, high).clip(low, high))
    points, shares = np.polynomial.legendre.leggauss(POINTS)
    nodes = (edges[:-1, None] + np.outer(np.diff(edges), points + 1) / 2).ravel()
    weights = np.outer(np.diff(edges), shares).ravel() / 2 * _density(law, nodes)
    return np.append(low, nodes), np.append(max(0, 1 - math.fsum(weights)), weights)


def _density(law: Distribution, x: Array) -> Array:
    if isinstance(law, Uniform):
        return np.full_like(x, 1 / (law.high - law.low))
    if isinstance(law, Erlang):
        law = Gamma(mean=law.mean, cv=law.phases**-0.5)
    if isinstance(law, Gamma | Weibull):
        form = log_density(law, 0)
        with np.errstate(over="ignore"):
            return np.asarray(form.density(np.log(x / form.scale)) / x)
    phase_type = law.phase_type()
    assert phase_type is not None  # the other laws have no `cutoff`
    entry, rates = phase_type
    pieces = np.array_split(x, 1 + x.size * rates.size // CHUNK)
    onward = np.concatenate([entry @ exponentials(rates, piece) for piece in pieces])
    return np.asarray(onward @ -rates.sum(axis=1))


def _sum_of(first: Rule, second: Rule) -> Rule:
    _require_few(len(first[0]) * len(second[0]))
    nodes, places = np.unique(np.add.outer(first[0], second[0]).ravel(), return_inverse=True)
    return nodes, np.bincount(places, np.outer(first[1], second[1]).ravel()).astype(float)


def _condensed(rule: Rule, width: float, end: float) -> Rule:
    """At most POINTS nodes to a panel, with the same first 2·POINTS moments in each."""
    kept = (rule[0] <= end * (1 + 1e-12)) & (rule[1] > 0)
    nodes, weights = rule[0][kept], rule[1][kept]
    starts = np.flatnonzero(np.diff(nodes // width)) + 1
    panels = [
        panel if len(panel[0]) <= POINTS else _lanczos(*panel)
        for panel in zip(np.split(nodes, starts), np.split(weights, starts), strict=True)
    ]
    nodes, weights = map(np.concatenate, zip(*panels, strict=True))
    return nodes, weights


def _lanczos(nodes: Array, weights: Array) -> Rule:
    """The Gauss rule of a discrete measure, from its Jacobi matrix (Golub and Welsch)."""
    span = nodes[-1] - nodes[0]
    x = (nodes - nodes[0]) / span
    basis = np.sqrt(weights / weights.sum())[None]
    while len(basis) < POINTS:
        vector = x * basis[-1]
        for _ in range(2):  # once is not orthogonal enough
            vector = vector - basis @ vector @ basis
        if (size := np.linalg.norm(vector)) < 1e-14:
            break
        basis = np.vstack([basis, vector / size])
    roots, vectors = np.linalg.eigh(basis * x @ basis.T)
    return nodes[0] + span * roots.clip(0, 1), weights.sum() * vectors[0] ** 2


def _require_few(nodes: float) -> None:
    if nodes > MAX_NODES:
        raise SolverError(f"the sum over the service time needs more than {MAX_NODES} points")
