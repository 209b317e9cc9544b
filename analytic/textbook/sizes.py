"""Distribution functions and truncated moments of the services, and integrals over the size."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...model import distributions as laws
from ...model.description import Array
from ...model.distributions import Distribution
from ...model.metrics import Metric
from ..laws import TimeLaw
from ..mg1.atoms import atoms_of
from ..solver import SolverError
from ..toolbox.floats import MACHINE_EPSILON
from ..toolbox.inversion import NO_ATOMS, SAME_TIME, Atoms
from .inexact import Inexact

Function = Callable[[Array], Array]

REACH = 140  # integrals cover the mean times exp(±REACH)
SPREAD = np.array([*range(9), 12, 16, 32, 64])  # cuts, in coefficients of variation from the mean
SLOWEST_DECAY = 1e-3  # in log x, of what lies beyond the reach
NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)
MAX_POINTS = 2**21
TARGET, ACCEPTED = 1e-12, 1e-7  # relative errors


@dataclass(frozen=True)
class Size:
    """A law with its `density` or `atoms`, its `tail`, and `below(k, x)` = E[S^k; S ≤ x].

    All are smooth between the `cuts`.
    """

    density: Function
    tail: Function
    below: Callable[[int, Array], Array]
    cuts: Array
    atoms: Atoms = field(default=NO_ATOMS)

    def expect(self, function: Function, low: float = 0.0, high: float = math.inf) -> Inexact:
        """E[function(S); low < S ≤ high]."""
        sizes, masses = self.atoms
        if not sizes.size:
            return integral(lambda x: function(x) * self.density(x), self.cuts, low, high)
        inside = (sizes > low * (1 + SAME_TIME)) & (sizes <= high * (1 + SAME_TIME))
        with np.errstate(over="ignore"):  # on the way to a tail of 0
            return Inexact.near(float(masses[inside] @ function(sizes[inside])), TARGET)


def size_of(law: Distribution) -> Size | None:
    """None for `ph` and `stages`, which have no such closed forms."""
    match law:
        case laws.Deterministic() | laws.Discrete() | laws.Empirical():
            return _atomic(atoms_of(law))
        case laws.Exponential() | laws.Erlang() | laws.Gamma():
            return _gamma(law.shape, 1 / law.decay_rate)
        case laws.Weibull():
            return _gamma(1.0, law.scale, law.shape)
        case laws.Hyperexponential():
            return mixed(zip(law.probs, [_gamma(1, 1 / rate) for rate in law.rates], strict=True))
        case laws.Phases():
            return mixed((p, _gamma(k, 1 / law.rate)) for k, p in enumerate(law.probs, 1) if p)
        case laws.Lognormal():
            return _lognormal(law)
        case laws.Pareto():
            return _pareto(law)
        case laws.Uniform():
            return _linear(law.low, law.high, 1, 1)
        case laws.Triangular():
            sides = [(law.low, law.mode, 0, 2), (law.mode, law.high, 2, 0)]
            width = law.high - law.low
            return mixed(((s[1] - s[0]) / width, _linear(*s)) for s in sides if s[1] > s[0])
    return None


def mixed(weighted: Iterable[tuple[float, Size]]) -> Size:
    """The weighted sum of some laws, without a list of their atoms."""
    parts = list(weighted)
    return Size(
        lambda x: np.sum([p * size.density(x) for p, size in parts], axis=0),
        lambda x: np.sum([p * size.tail(x) for p, size in parts], axis=0),
        lambda k, x: np.sum([p * size.below(k, x) for p, size in parts], axis=0),
        np.concatenate([size.cuts for _, size in parts]),
    )


def mean_size(law: Distribution, low: float, high: float) -> Inexact | None:
    """E[S | low < S ≤ high]."""
    size = size_of(law)
    if not size:
        return None
    return size.expect(np.positive, low, high) / size.expect(np.ones_like, low, high)


def service_time(law: Distribution, metric: Metric) -> Inexact | None:
    """A statistic of the service time itself."""
    if metric.statistic in ("mean", "moment"):
        return Inexact.near(law.moment(metric.order), TARGET)
    if metric.statistic not in ("tail", "quantile") or not (size := size_of(law)):
        return None

    def tail(x: float) -> tuple[float, float]:
        if size.atoms.masses.size:
            return size.atoms.above(x), TARGET * size.atoms.above(x)
        with np.errstate(all="ignore"):
            value, nearby = size.tail(x * np.array([1, 1 - 1e-14]))
        return value, abs(nearby - value) + Inexact.probability(value, TARGET).error

    return Inexact.of(TimeLaw(law.moment, tail, size.atoms).evaluate(metric))


def integral(function: Function, cuts: Array, low: float, high: float) -> Inexact:
    """From `low` to `high`, by Gauss's rule in log x, on panels halved until it settles."""
    cuts = np.log(cuts[(cuts > 0) & (cuts < math.inf)])
    ends = np.array([cuts.min() - REACH, cuts.max() + REACH])
    steps = 2.0 ** np.arange(7)
    edges = np.concatenate([ends, cuts, cuts.min() - steps, cuts.max() + steps])
    with np.errstate(all="ignore"):
        start, stop = np.log([low, high])
        edges = np.unique(edges.clip(start, stop))
        open_ends = np.exp(ends[(start < ends) & (ends < stop)])
        left_out = float(np.abs(function(open_ends) * open_ends).sum()) / SLOWEST_DECAY
        value = change = math.inf
        x = heights = np.ones(0)
        while len(edges) * len(NODES) < MAX_POINTS:
            halves = np.diff(edges) / 2
            x = np.exp((edges[:-1] + halves)[:, None] + np.outer(halves, NODES))
            heights = function(x) * x
            finer = float(halves @ (heights @ WEIGHTS))
            value, change = finer, abs(finer - value)
            if not change > TARGET * abs(value):
                break
            edges = np.sort(np.append(edges, edges[:-1] + halves))
    # The nodes and edges are rounded, which shows in a narrow law or range.
    rounding = (
        8 * MACHINE_EPSILON * float((np.abs(heights) * (1 + np.abs(np.log(x)))).max(initial=0))
    )
    error = 4 * change + left_out + rounding + 10 * TARGET * abs(value)
    if not error <= ACCEPTED * abs(value):
        raise SolverError("the integral over the sizes did not settle")
    return Inexact(value, error)


def _around(centre: float, spread: float) -> Array:
    return np.asarray(centre * np.exp(min(spread, 1.0) * np.append(-SPREAD, SPREAD)))


def _atomic(atoms: Atoms) -> Size:
    order = np.argsort(atoms.positions)
    sizes, masses = atoms.positions[order], atoms.masses[order]
    count = partial(np.searchsorted, sizes, side="right")
    tails = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
    return Size(
        np.zeros_like,
        lambda x: tails[count(x)],
        lambda k, x: np.append(0.0, np.cumsum(masses * sizes**k))[count(x)],
        sizes,
        Atoms(sizes, masses),
    )


def _gamma(shape: float, scale: float, power: float = 1.0) -> Size:
    """(S/scale)^power has the gamma law of this shape."""
    from scipy.special import gammainc, gammaincc, poch

    if shape > 1000:
        raise SolverError("a gamma density of a shape above 1,000 loses its digits")

    def density(x: Array) -> Array:
        logs = power * np.log(x / scale)
        return np.asarray(power / x * np.exp(shape * logs - np.exp(logs) - math.lgamma(shape)))

    def below(k: int, x: Array) -> Array:
        moment = scale**k * poch(shape, k / power)
        return np.asarray(moment * gammainc(shape + k / power, (x / scale) ** power))

    cuts = _around(scale * shape ** (1 / power), 1 / (power * math.sqrt(shape)))
    return Size(density, lambda x: gammaincc(shape, (x / scale) ** power), below, cuts)


def _lognormal(law: laws.Lognormal) -> Size:
    from scipy.special import ndtr

    def score(x: Array) -> Array:
        return np.asarray((np.log(x) - law.mu) / law.sigma)

    return Size(
        lambda x: np.exp(-(score(x) ** 2) / 2) / (x * law.sigma * math.sqrt(2 * math.pi)),
        lambda x: ndtr(-score(x)),
        lambda k, x: law.moment(k) * ndtr(score(x) - k * law.sigma),
        _around(math.exp(law.mu), law.sigma),
    )


def _pareto(law: laws.Pareto) -> Size:
    from scipy.special import exprel

    shape, low, high = law.shape, law.minimum, law.maximum or math.inf
    kept = -math.expm1(-shape * math.log(high / low))

    def density(x: Array) -> Array:
        return np.where((x > low) & (x < high), shape / kept / x * (low / x) ** shape, 0.0)

    def tail(x: Array) -> Array:
        x = x.clip(low, high)
        return np.asarray((low / x) ** shape * (1 - (x / high) ** shape) / kept)

    def below(k: int, x: Array) -> Array:
        span = np.log(x.clip(low, high) / low)
        return np.asarray(shape / kept * low**k * span * exprel((k - shape) * span))

    return Size(density, tail, below, np.append(_around(low, 1 / shape), high))


def _linear(low: float, high: float, first: float, last: float) -> Size:
    """The density goes from `first` to `last` times the uniform one."""
    width = high - low

    def height(x: Array) -> Array:
        return (first * (high - x) + last * (x - low)) / width**2

    def tail(x: Array) -> Array:
        x = x.clip(low, high)
        return (high - x) * (height(x) + last / width) / 2

    def below(k: int, x: Array) -> Array:
        """Gauss's rule is exact for these polynomials."""
        half = (x.clip(low, high) - low) / 2
        points = low + half[..., None] * (1 + NODES)
        return np.asarray(half * ((points**k * height(points)) @ WEIGHTS))

    return Size(
        lambda x: np.where((x > low) & (x < high), height(x), 0.0),
        tail,
        below,
        np.array([low, high]),
    )
