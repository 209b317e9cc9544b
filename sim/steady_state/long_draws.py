"""The long draws of a random input: how much of its moments they hold, and how often they come."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv, ndtri_exp

from ...model import distributions as laws
from ...model.description import Array

LEAST_SHARE = 0.05  # of a moment; draws that hold more must have been seen
DRAWS_PER_SHARE = 60
SURELY_SEEN = 10  # expected draws; a run misses them all once in 22,000 times
OUTLYING = 2.0  # times a length that is surely seen; shorter draws show in the standard error
POWER_TAIL_CUT = 1e-4  # the chance beyond which a tail too heavy for a moment is cut off
HUGE = 1e150

# The levels of -log P(X > x) at which a law is cut into atoms: evenly at first, and then far out.
_EDGES = np.append(np.arange(0, 40, 0.2), np.geomspace(40, 700, 60))
_STEPS_PER_OCTAVE = 16


class Input(NamedTuple):
    """A law as atoms, whose `lengths` have these `probabilities`, drawn at `rate` per unit time."""

    name: str
    rate: float
    lengths: Array
    probabilities: Array
    tail_index: float

    @classmethod
    def of(cls, name: str, rate: float, law: laws.Distribution) -> list["Input"]:
        """One for each stage, since a long sum of stages is a long draw of one of them."""
        return [cls(name, rate, *_atoms(part), part.tail_index) for part in laws.parts_of(law)]

    def lengths_for(self, order: int) -> Array:
        """A power tail that no run could exhaust is left to the skew that its intervals presume."""
        if self.tail_index > order + 1:
            return self.lengths
        chances = np.cumsum(self.probabilities[::-1])[::-1]
        return self.lengths.clip(max=self.lengths[chances >= POWER_TAIL_CUT].max())


class LongDraws:
    """Inputs pooled by their rates, longest draws first, with their shares of one moment."""

    def __init__(self, inputs: Sequence[Input], order: int) -> None:
        lengths = np.concatenate([each.lengths_for(order) for each in inputs])
        rates = np.concatenate([each.rate * each.probabilities for each in inputs])
        owners = np.repeat(range(len(inputs)), [len(each.lengths) for each in inputs])
        kept = np.flatnonzero((lengths > 0) & (rates > 0))
        kept = kept[np.argsort(-lengths[kept], kind="stable")]
        self._order, self._names = order, [each.name for each in inputs]
        self._lengths, self._rates, self._owners = lengths[kept], rates[kept], owners[kept]
        self._rates_above = np.cumsum(self._rates)
        weights = order * np.log(self._lengths) + np.log(self._rates)
        self._shares = np.exp(weights - np.logaddexp.reduce(weights))

    def time_to_see(self) -> tuple[float, str]:
        """The time in which a run expects enough long draws, and the input that sets it.

        Wherever the draws above x hold a share s > 5% of the moment, it must expect 60 s of them.
        """
        shares = np.cumsum(self._shares)
        if not len(shares):
            return 0.0, self._names[0]
        times = np.where(shares > LEAST_SHARE, DRAWS_PER_SHARE * shares, 0) / self._rates_above
        return float(times.max()), self._main_input(self._shares[: times.argmax() + 1])

    def unseen_share(self, time: float) -> tuple[float, str]:
        """The share of the moment that a run of this length may well have missed, and whose it is.

        That is E[(X^k - (2 x)^k)⁺] / E[X^k], where the run expects ten draws above x.
        """
        limit = OUTLYING * self._surely_seen(time)
        count = np.count_nonzero(self._lengths > limit)
        excess = self._shares[:count] * (1 - (limit / self._lengths[:count]) ** self._order)
        return float(excess.sum()), self._main_input(excess)

    def standard_error(self, time: float) -> float:
        """That of the sample moment, relative to it, as the draws that are surely seen show it."""
        seen = self._lengths <= self._surely_seen(time)
        return math.sqrt((self._shares[seen] ** 2 / self._rates[seen]).sum() / time)

    def _surely_seen(self, time: float) -> float:
        place = np.searchsorted(self._rates_above, SURELY_SEEN / time)
        return float(self._lengths[place]) if place < len(self._lengths) else 0.0

    def _main_input(self, shares: Array) -> str:
        totals = np.bincount(self._owners[: len(shares)], shares, minlength=1)
        return self._names[int(totals.argmax())]


def _atoms(law: laws.Distribution) -> tuple[Array, Array]:
    """Lengths in rising order and their probabilities, which follow the law far into its tail."""
    match law:
        case laws.Deterministic():
            return np.array([law.value]), np.ones(1)
        case laws.Empirical() | laws.Trace():
            values, counts = np.unique(law.data, return_counts=True)
            return values, counts / counts.sum()
        case laws.Discrete():
            order = np.argsort(law.values)
            return np.take(law.values, order), np.take(law.probs, order)
        case laws.Hyperexponential():
            means, chances = _atoms(laws.Exponential(mean=1))
            lengths = np.outer(1 / np.array(law.rates), means).ravel()
            order = lengths.argsort()
            return lengths[order], np.outer(law.probs, chances).ravel()[order]
        case laws.PH() | laws.Phases():
            return _phase_type_atoms(*law.phase_type())
    with np.errstate(over="ignore"):
        lengths = _inverse_tail(law, (_EDGES[:-1] + _EDGES[1:]) / 2)
    return np.minimum(lengths, HUGE), -np.diff(np.exp(-_EDGES))


def _inverse_tail(law: laws.Distribution, levels: Array) -> Array:
    """The x for which P(X > x) = exp(-level)."""
    match law:
        case laws.Exponential():
            return levels / law.decay_rate
        case laws.Erlang() | laws.Gamma():
            return np.asarray(gammainccinv(law.shape, np.exp(-levels)) / law.decay_rate)
        case laws.Uniform():
            return law.high - (law.high - law.low) * np.exp(-levels)
        case laws.Lognormal():
            return np.asarray(np.exp(law.mu - law.sigma * ndtri_exp(-levels)))
        case laws.Weibull():
            return np.asarray(law.scale * levels ** (1 / law.shape))
        case laws.Pareto() | laws.Triangular():
            return law.inverse_tail(levels)
        case laws.Geometric():
            return np.floor(levels / law.decay_rate) + 1
    raise TypeError(f"no tail for {law!r}")


def _phase_type_atoms(alpha: Array, matrix: Array) -> tuple[Array, Array]:
    """The chance of absorption in each step of a grid whose steps double now and then."""
    from scipy.linalg import expm

    step = 0.25 / -matrix.diagonal().min()
    transition = expm(matrix * step).clip(0)
    times, tails, phases = [0.0], [1.0], alpha
    while tails[-1] > 1 / HUGE and times[-1] < HUGE:
        phases = phases @ transition
        times.append(times[-1] + step)
        tails.append(min(phases.sum(), tails[-1]))
        if times[-1] >= 2 * _STEPS_PER_OCTAVE * step:
            step, transition = 2 * step, transition @ transition
            transition /= np.maximum(transition.sum(axis=1, keepdims=True), 1)  # against rounding
    return np.add(times[:-1], times[1:]) / 2, -np.diff(tails)
