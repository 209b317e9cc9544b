"""Single states by power series, and the whole distribution by FFT or by the paper's recursion."""

import math
from functools import partial

import numpy as np

from ...model import InputError, NonPreemptive, Preemptive, Scenario
from ...model.description import Array
from ...model.files.scenarios import ScenarioLike, load
from ...model.metrics import Metric
from ...model.stability import require_steady_state
from ..laws import ROUNDING_ERROR, CountLaw
from ..mg1.solver import is_exponential, poisson_misfit
from ..solution import require_fit
from ..solver import NoSolverError, Solver, SolverError, Value
from ..toolbox.inversion import coefficients_from_pgf
from ..toolbox.series import MAX_DIRECT, Argument, Series, padded_length
from . import recursion
from .generating import ExponentialClasses

MIN_EPSILON = 1e-12
MAX_STATES = 25_000_000
MAX_SERIES = 2**16  # the padded length of the series for one state
MAX_PRODUCTS = 4_000_000  # of two short series, in the recursion: about a minute


class Sleptchenko(Solver):
    """Any number of Poisson classes with exponential service, with or without preemption."""

    name = "sleptchenko"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        require_steady_state(scenario)
        self.classes = ExponentialClasses(
            [customers.arrivals.mean_rate for customers in scenario.classes],
            [1 / customers.service.moment(1) for customers in scenario.classes],
            isinstance(scenario.discipline, Preemptive),
        )
        self.accuracy = ROUNDING_ERROR / (1 - scenario.load)

    @classmethod
    def misfit(cls, scenario: Scenario) -> str | None:
        if not isinstance(scenario.discipline, Preemptive | NonPreemptive):
            return "needs the discipline 'preemptive' or 'non-preemptive'"
        if scenario.interrupted == "repeat-identical":
            return "does not cover 'repeat-identical'"
        if not all(is_exponential(customers.service) for customers in scenario.classes):
            return "needs exponential service"
        return poisson_misfit(scenario)

    def evaluate(self, metric: Metric) -> Value | None:
        if metric.quantity == "joint":
            return self._state(tuple(map(int, metric.arguments)))
        if metric.quantity == "empty":
            return self._state((0,) * len(self.scenario.classes))
        pgf = partial(self._marginal, metric.rank or 0)

        def moment(order: int) -> float:
            _, mean, pairs = pgf(Series.variable(2, at=1.0)).coefficients
            return float(mean if order == 1 else mean + 2 * pairs)

        return CountLaw.from_pgf(moment, pgf, self.accuracy).evaluate(metric)

    def box(self, epsilon: float) -> tuple[int, ...]:
        """Sides such that the states outside have a probability of at most `epsilon`."""
        if not MIN_EPSILON <= epsilon < 1:
            raise InputError(f"epsilon must be at least {MIN_EPSILON:g} and below 1, not {epsilon}")
        ranks = range(len(self.scenario.classes))
        return tuple(self._side(rank, epsilon / len(ranks)) for rank in ranks)

    def by_fft(self, epsilon: float) -> Array:
        """The pgf on a grid of roots of unity, inverted."""
        shape = tuple(map(_fast_length, self.box(epsilon)))
        _require_size(shape, math.prod(shape) <= MAX_STATES, "the FFT")
        turns = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
        values = self.classes.pgf(np.ix_(*(np.exp(-2j * np.pi * turn) for turn in turns)))
        joint = np.fft.irfftn(values, shape, range(len(shape)))
        return joint.clip(0, out=joint)

    def _marginal(self, rank: int, z: Argument) -> Argument:
        return self.classes.pgf([z if k == rank else 1.0 for k in range(len(self.classes.loads))])

    def _side(self, rank: int, outside: float) -> int:
        count = 64
        while True:  # the inversion refuses a count that is too large
            pmf, _ = coefficients_from_pgf(partial(self._marginal, rank), count)
            if (enough := 1 - np.cumsum(pmf) <= outside).any():
                return int(enough.argmax()) + 1
            count *= 4

    def _state(self, numbers: tuple[int, ...]) -> Value:
        """From the series of the pgf up to `numbers`, or else from the whole distribution."""
        shape = tuple(n + 1 for n in numbers if n) or (1,)
        if padded_length(shape) > MAX_SERIES:
            epsilon = 1e3 * MIN_EPSILON
            inside = all(n < side for n, side in zip(numbers, self.box(epsilon), strict=True))
            return Value(float(self.by_fft(epsilon)[numbers]) if inside else 0.0, epsilon)
        z: list[Argument] = [0.0] * len(numbers)
        for axis, rank in enumerate(k for k, n in enumerate(numbers) if n):
            z[rank] = Series(np.zeros(shape))
            z[rank].coefficients[tuple(int(k == axis) for k in range(len(shape)))] = 1.0
        series = Series(np.zeros(shape)) + self.classes.pgf(z)
        value = max(0.0, float(series.coefficients.flat[-1]))
        floor = ROUNDING_ERROR if padded_length(shape) > MAX_DIRECT else 0.0
        return Value(value, value * self.accuracy * (1 + series.order) + floor)


def joint_distribution(scenario: ScenarioLike, epsilon: float = 1e-6) -> Array:
    """The joint distribution of the numbers in the system, with an axis for each class, in order.

    P(q) is the coefficient of Π z_k^q_k in the closed-form pgf of `ExponentialClasses`, found by an
    FFT on the roots of unity.

    Parameters
    ----------
    scenario
        Poisson classes with exponential service, under priority with or without preemption.
    epsilon
        The most probability that the states outside the array may have. The FFT folds it back in,
        so the entries add up to 1 and their errors to at most `epsilon`.

    Returns
    -------
    ndarray
        P(q₁, …, q_K), from the highest class down.

    Raises
    ------
    NoSolverError, NoSteadyStateError
        For another model, or an unstable one.
    SolverError
        If the array would be too large.
    """
    return _solver(scenario).by_fft(epsilon)


def joint_distribution_by_recursion(scenario: ScenarioLike, epsilon: float = 1e-6) -> Array:
    """`joint_distribution` by the recursion (2.27) of Sleptchenko, Selen, Adan and van Houtum.

    It is slower, and needs preemption.

    Parameters
    ----------
    scenario, epsilon
        As for `joint_distribution`, which also raises the same errors.

    Returns
    -------
    ndarray
        Each entry is exact but for rounding, and together they miss at most `epsilon`.
    """
    solver = _solver(scenario)
    if not solver.classes.preemptive:
        raise NoSolverError("the recursion of Sleptchenko et al. needs the discipline 'preemptive'")
    shape = solver.box(epsilon)
    work = math.prod(shape) / 10
    for rank, side in enumerate(shape):  # each 100 terms of a series cost about one more product
        work += rank * side**2 * (1 + math.prod(shape[rank + 1 :]) / 100)
    _require_size(shape, work <= MAX_PRODUCTS, "the recursion")
    return recursion.probabilities(solver.classes, shape).clip(0)


def _solver(given: ScenarioLike) -> Sleptchenko:
    scenario = load(given)
    require_fit(scenario, Sleptchenko)
    return Sleptchenko(scenario)


def _require_size(shape: tuple[int, ...], fits: bool, method: str) -> None:
    if not fits:
        sides = " × ".join(map(str, shape))
        raise SolverError(f"a box of {sides} states is too large for {method}; raise epsilon")


def _fast_length(length: int) -> int:
    """The least number from `length` on with no prime factor above 5."""
    while 30**32 % length:
        length += 1
    return length
