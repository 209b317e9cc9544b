"""Draws from a law F tilted by t, exp(tx) F(dx) / M(t), with their likelihood ratios."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtri_exp

from ...model import distributions as laws
from ...model.description import Array
from ...model.distributions.base import GammaShaped

Sampler = Callable[[np.random.Generator, int], Array]  # rows: the values, and their log ratios

# The ends of the cells, as levels -log P(X > x). The last has a probability that a float can hold.
LEVELS = np.append(0.0, np.geomspace(1e-12, 700, 4000))


class Tiltable(ABC):
    @abstractmethod
    def log_mgf(self, t: float) -> float: ...

    @abstractmethod
    def sampler(self, t: float) -> Sampler: ...


class Gamma(Tiltable):
    """Tilting lowers the rate, and keeps the shape."""

    def __init__(self, shape: float, rate: float) -> None:
        self._shape, self._rate = shape, rate

    def log_mgf(self, t: float) -> float:
        return -self._shape * math.log1p(-t / self._rate) if t < self._rate else math.inf

    def sampler(self, t: float) -> Sampler:
        def draw(rng: np.random.Generator, n: int) -> Array:
            values = rng.standard_gamma(self._shape, n) / (self._rate - t)
            return np.stack([values, self.log_mgf(t) - t * values])

        return draw


class Sum(Tiltable):
    """Independent stages, each tilted by itself."""

    def __init__(self, parts: list[Tiltable]) -> None:
        self._parts = parts

    def log_mgf(self, t: float) -> float:
        return sum(part.log_mgf(t) for part in self._parts)

    def sampler(self, t: float) -> Sampler:
        samplers = [part.sampler(t) for part in self._parts]
        return lambda rng, n: np.sum([draw(rng, n) for draw in samplers], axis=0)


class Cells(Tiltable):
    """Any law, cut into narrow cells or its atoms. Cell i begins at `edges`[i].

    Only the choice of the cell is tilted, by the value at its middle. Within it the draw has the
    law itself, so the likelihood ratio is exact however coarse the cells are.
    """

    def __init__(self, law: laws.Distribution) -> None:
        self._law, self._atomic = law, False
        if atoms := _atoms(law):
            self.edges = self._middles = atoms[0]
            self._log_masses, self._atomic = np.log(atoms[1]), True
        else:
            self.edges = _inverse_tail(law, LEVELS[:-1])
            self._middles = _inverse_tail(law, (LEVELS[:-1] + LEVELS[1:]) / 2)
            self._log_masses = np.log(-np.expm1(-np.diff(LEVELS))) - LEVELS[:-1]

    def log_mgf(self, t: float) -> float:
        terms = self._log_masses + t * self._middles
        return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()))

    def sampler(self, t: float) -> Sampler:
        log_ratios = self.log_mgf(t) - t * self._middles
        limits = np.exp(self._log_masses - log_ratios).cumsum()

        def draw(rng: np.random.Generator, n: int) -> Array:
            cells = np.searchsorted(limits, limits[-1] * rng.random(n), side="right")
            if self._atomic:
                return np.stack([self.edges[cells], log_ratios[cells]])
            within = -np.log1p(rng.random(n) * np.expm1(LEVELS[cells] - LEVELS[cells + 1]))
            return np.stack([_inverse_tail(self._law, LEVELS[cells] + within), log_ratios[cells]])

        return draw

    def log_ratios_beyond(self, t: float) -> Array:
        """For each edge, the log ratio of the event that a draw reaches it."""
        tilted = self._log_masses + t * self._middles - self.log_mgf(t)
        plain, tilted = np.logaddexp.accumulate([self._log_masses[::-1], tilted[::-1]], axis=1)
        return np.asarray(plain - tilted)[::-1]


def tiltable(law: laws.Distribution) -> Tiltable:
    if isinstance(law, laws.Stages):
        return Sum([tiltable(part) for part in laws.parts_of(law)])
    return Gamma(law.shape, law.decay_rate) if isinstance(law, GammaShaped) else Cells(law)


def _atoms(law: laws.Distribution) -> tuple[Array, Array] | None:
    """The distinct values in order, and their probabilities."""
    match law:
        case laws.Deterministic():
            values, weights = np.array([law.value]), np.ones(1)
        case laws.Discrete():
            values, weights = np.array(law.values), np.array(law.probs)
        case laws.Empirical():
            values, weights = law.data, np.ones(len(law.data))
        case _:
            return None
    distinct, places = np.unique(values[weights > 0], return_inverse=True)
    return distinct, np.bincount(places, weights[weights > 0]) / weights.sum()


def _inverse_tail(law: laws.Distribution, levels: Array) -> Array:
    """The x for which P(X > x) = exp(-level)."""
    match law:
        case laws.Triangular() | laws.Pareto():
            with np.errstate(over="ignore"):
                return law.inverse_tail(levels).clip(max=1e150)
        case laws.Uniform():
            return law.low - (law.high - law.low) * np.expm1(-levels)
        case laws.Weibull():
            return law.scale * levels ** (1 / law.shape)
        case laws.Lognormal():
            return np.asarray(np.exp(law.mu - law.sigma * ndtri_exp(-levels)))
        case GammaShaped():
            values, low = np.empty_like(levels), levels < 1
            values[low] = gammaincinv(law.shape, -np.expm1(-levels[low]))
            values[~low] = gammainccinv(law.shape, np.exp(-levels[~low]))
            return values / law.decay_rate
    raise TypeError(f"no cells for {law!r}")
