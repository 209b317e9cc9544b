"""Samplers. What one yields does not depend on how many values are asked for at a time."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model import distributions as laws
from ...model.description import Array
from ..jit import kernel
from .bits import one_minus_uniform

Sampler = Callable[[int], Array]
Source = Callable[[], np.random.Generator]
Phases = NDArray[np.intp]

UNUSED = -1.0  # fills the segments that a short `phases` service does not have


def source(seed: int, *key: int) -> Source:
    """Independent generators, as many as a sampler needs, that depend on `seed` and `key` only."""
    numbers = count()

    def generator() -> np.random.Generator:
        sequence = np.random.SeedSequence(seed, spawn_key=(*key, next(numbers)))
        return np.random.Generator(np.random.SFC64(sequence))

    return generator


def sampler(law: laws.Distribution, generators: Source) -> Sampler:
    """Draws of the whole duration."""
    if isinstance(law, laws.Stages | laws.Phases):
        segments = segment_sampler(law, generators)
        return lambda n: segments(n).clip(0).sum(axis=0)
    rng = generators()
    match law:
        case laws.Exponential():
            mean = law.mean or 0.0
            return lambda n: _exponential(rng, n, mean)
        case laws.Erlang() if law.phases <= 3:
            return lambda n: _erlang(rng, n, law.phases, law.mean)
        case laws.Erlang():
            return lambda n: rng.standard_gamma(law.phases, n) * (law.mean / law.phases)
        case laws.Hyperexponential():
            branch, means = _choice(law.probs, generators()), 1 / np.array(law.rates)
            return lambda n: _exponential(rng, n) * means.take(branch(n))
        case laws.PH():
            alpha, matrix = law.phase_type()
            walk = Walk(matrix, [(np.outer(-matrix.sum(axis=1), alpha), 1)], alpha, rng)
            return lambda n: walk.take(n)[0]
        case laws.Deterministic():
            return lambda n: np.full(n, law.value)
        case laws.Uniform():
            return lambda n: law.low + (law.high - law.low) * rng.random(n)
        case laws.Gamma():
            return lambda n: rng.standard_gamma(law.shape, n) * (law.mean / law.shape)
        case laws.Lognormal():
            return lambda n: np.exp(law.mu + law.sigma * rng.standard_normal(n))
        case laws.Weibull():
            return lambda n: law.scale * _exponential(rng, n) ** (1 / law.shape)
        case laws.Triangular() | laws.Pareto(maximum=float()):
            return lambda n: law.inverse_tail(_exponential(rng, n))
        case laws.Discrete():
            outcome, outcomes = _choice(law.probs, rng), np.array(law.values)
            return lambda n: outcomes.take(outcome(n))
        case laws.Pareto():
            return lambda n: law.minimum * np.exp(_exponential(rng, n, 1 / law.shape))
        case laws.Geometric():
            return lambda n: np.floor(_exponential(rng, n, 1 / law.decay_rate)) + 1
        case laws.Empirical():
            values = law.data
            return lambda n: values.take((rng.random(n) * len(values)).astype(np.intp))
        case laws.Trace():
            return replay(law.data, 0.0)
    raise TypeError(f"no sampler for {law!r}")


def segment_sampler(law: laws.Stages | laws.Phases, generators: Source) -> Sampler:
    """Draws with a row for each stage or phase."""
    if isinstance(law, laws.Stages):
        stages = [sampler(stage, generators) for stage in law.stages]
        return lambda n: np.array([stage(n) for stage in stages])
    rng, last_phase = generators(), _choice(law.probs, generators())
    phases = np.arange(len(law.probs))[:, None]

    def draw(n: int) -> Array:
        durations = _exponential(rng, (n, len(phases)), 1 / law.rate).T
        return np.where(phases <= last_phase(n), durations, UNUSED)

    return draw


def replay(values: Array, afterwards: float) -> Sampler:
    """The `values` in order, and then `afterwards` for ever."""

    def take(n: int) -> Array:
        nonlocal values
        taken, values = values[:n], values[n:]
        return np.pad(taken, (0, n - len(taken)), constant_values=afterwards)

    return take


def _exponential(rng: np.random.Generator, shape: int | tuple[int, int], mean: float = 1) -> Array:
    """By inversion, in place: vectorised logarithms are twice as quick as NumPy's own sampler."""
    draws = one_minus_uniform(rng, shape)
    np.log(draws, out=draws)
    draws *= -mean
    return draws


def _erlang(rng: np.random.Generator, n: int, phases: int, mean: float) -> Array:
    """A sum of exponentials is the logarithm of a product of uniforms."""
    draws = np.log(reduce(np.multiply, one_minus_uniform(rng, (n, phases)).T))
    draws *= -mean / phases
    return np.asarray(draws)


def _choice(probs: Sequence[float], rng: np.random.Generator) -> Callable[[int], NDArray[np.intp]]:
    limits = np.cumsum(probs)[:-1, None]
    return lambda n: (rng.random(n) >= limits).sum(axis=0)


class Events(NamedTuple):
    """Arrival events: the gap before each and, where there are any, phases and batch sizes."""

    gaps: Array
    phases: Phases | None = None  # before each gap, and after the last
    sizes: Array | None = None


class Walk:
    """The path of a phase process, whose phase is first drawn from `start`.

    Each of the `marks` is a matrix of transitions, and the number of customers that they bring.
    Walks with the same matrices and generator take one path, whichever marks they count.
    """

    def __init__(
        self,
        d0: Array,
        marks: Sequence[tuple[Array, int]],
        start: Array,
        rng: np.random.Generator,
        *,
        slotted: bool = False,
    ) -> None:
        self.rng, self.phase = rng, int(rng.choice(len(start), p=start / start.sum()))
        self.slotted, leaving = slotted, -np.diag(d0)
        with np.errstate(divide="ignore"):
            self.holding = -1 / np.log1p(-leaving.clip(max=1)) if slotted else 1 / leaving
        rates = np.hstack([d0, *(matrix for matrix, _ in marks)]).clip(0)
        # Each phase lists only the moves that it has, so sparse chains of any size are quick.
        moves = np.argsort(rates == 0, kind="stable")[:, : (rates > 0).sum(axis=1).max()]
        limits = np.take_along_axis(rates, moves, axis=1).cumsum(axis=1)
        self.limits = limits / limits[:, -1:].clip(np.finfo(float).tiny)
        brought = np.array([0, *(size for _, size in marks)])
        self.moves = np.stack([moves % len(d0), brought[moves // len(d0)]], axis=-1)

    def take(self, n: int) -> Events:
        gaps, sizes, phases = np.empty(n), np.empty(n), np.full(n + 1, self.phase)
        _walk(self.rng, self.holding, self.slotted, self.limits, self.moves, gaps, sizes, phases)
        self.phase = int(phases[-1])
        return Events(gaps, phases, sizes)

    def take_from_each(self, phases: Phases, n: int) -> tuple[Array, Array]:
        """The gaps and sizes of n events on a path from each of the `phases`, which move along."""
        gaps, sizes = np.empty((2, len(phases), n))
        _walks(self.rng, self.holding, self.slotted, self.limits, self.moves, gaps, sizes, phases)
        return gaps, sizes


@kernel(_nrt=True)
def _walks(
    rng: np.random.Generator,
    holding: Array,
    slotted: bool,
    limits: Array,
    moves: NDArray[np.intp],
    gaps: Array,
    sizes: Array,
    phases: NDArray[np.intp],
) -> None:
    path = np.empty(gaps.shape[1] + 1, np.intp)
    for row in range(len(phases)):
        path[0] = phases[row]
        _walk(rng, holding, slotted, limits, moves, gaps[row], sizes[row], path)
        phases[row] = path[-1]


@kernel(_nrt=True)
def _walk(
    rng: np.random.Generator,
    holding: Array,
    slotted: bool,
    limits: Array,
    moves: NDArray[np.intp],
    gaps: Array,
    sizes: Array,
    phases: NDArray[np.intp],
) -> None:
    phase, gap, done = phases[0], 0.0, 0
    while done < len(gaps):
        stay = rng.standard_exponential() * holding[phase]
        gap += np.floor(stay) + 1 if slotted else stay
        uniform, choice = rng.random(), 0
        for option in range(limits.shape[1] - 1):
            choice += uniform >= limits[phase, option]
        # Written without a branch on `arrival`, which no processor could predict.
        phase, size = moves[phase, choice, 0], moves[phase, choice, 1]
        arrival = size > 0
        gaps[done], sizes[done], phases[done + 1] = gap, size, phase
        done += arrival
        gap *= 1 - arrival


@kernel(_nrt=True)
def slot_gaps(rng: np.random.Generator, total: float, low: float, high: float, gaps: Array) -> None:
    """The gaps of one class among arrivals that come in a slot with probability `total`.

    An arrival is this class's if its mark, uniform up to `total`, lies between `low` and `high`.
    """
    scale = -1 / np.log1p(-total) if total < 1 else 0.0
    gap, done = 0.0, 0
    while done < len(gaps):
        gap += np.floor(rng.standard_exponential() * scale) + 1
        mark = rng.random() * total
        own = int((low <= mark) & (mark < high))
        gaps[done] = gap
        done += own
        gap *= 1 - own


@kernel()
def running_sum(gaps: Array, carry: Array, times: Array) -> None:
    """Add up `gaps` from the sum and its error in `carry`, so that 0.1 and 0.3 stay in step."""
    total, error = carry[0], carry[1]
    for index in range(len(gaps)):
        previous = total
        total += gaps[index]
        added = total - previous
        error += (previous - (total - added)) + (gaps[index] - added)
        times[index] = total + error
    carry[0], carry[1] = total, error
