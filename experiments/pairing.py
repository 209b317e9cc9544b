"""Runs on common random numbers, and intervals for sums and differences of what they estimate."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Self

import numpy as np

from ..model import NoSteadyStateError, Scenario
from ..model.description import Array
from ..model.metrics import Metric
from ..sim.engines import BUDGETS, usable_engine
from ..sim.options import budget_of
from ..sim.simulation import AnyRun, run_for
from ..sim.statistics.batch_means import BatchStatistics
from ..sim.statistics.intervals import LEAST_HALF_WIDTH, Interval, IntervalEstimate
from ..sim.steady_state.run import Progress
from ..sim.steady_state.sequential import MOST_GROWTH, Demand
from ..validation.values import require_stable_rule

MOST_FORKING_RUNS = 8  # each SimPy run keeps its worker processes until it is over
FEWEST_TELLING_BATCHES = 10
LEAST_GROWTH = 1.5  # from one look to the next
TINY = 1e-300  # in place of a divisor of 0
UNPAIRED = (
    "the separate intervals were added up, which is valid but wide: quantiles, rare events and"
    " runs that seldom differ cannot be paired"
)

Term = tuple[float, IntervalEstimate]  # a weight, and what it multiplies


class PairedRuns(ExitStack):
    """A run for each scenario, on one seed and with the same batches. Use it as a context manager.

    Classes of one name get the same customers in all runs, whatever their ranks. A scenario that
    shows no steady state leaves `runs`, and `unstable` says why.
    """

    def __init__(
        self,
        entries: Mapping[int, tuple[Scenario, Sequence[Metric]]],
        *,
        engine: str,
        seed: int,
        workers: int | None,
        progress: Progress | None,
    ) -> None:
        super().__init__()
        self.runs: dict[int, AnyRun] = {}
        self.unstable: dict[int, str] = {}
        self.customers = dict.fromkeys(entries, 0)
        self.engines = {key: usable_engine(entry[0], engine) for key, entry in entries.items()}
        self._entries, self._seed, self._workers = entries, seed, workers
        self._progress, self._target = progress or (lambda *_: None), 0
        if sum(name == "simpy" for name in self.engines.values()) > MOST_FORKING_RUNS:
            self._workers = 1

    def __enter__(self) -> Self:
        with ExitStack() as started:
            for key, (scenario, metrics) in self._entries.items():
                with self._dropping_if_unstable(key):
                    require_stable_rule(scenario)
                    run = run_for(scenario)(
                        scenario,
                        metrics,
                        engine=self.engines[key],
                        seed=self._seed,
                        workers=self._workers,
                        learn=False,  # the noise that learned controls leave is not common
                        progress=self._reporter(key),
                        identities=self.identities(key),
                    )
                    started.enter_context(run)
                    self.runs[key] = run
            self.push(started.pop_all())
        return self

    def identities(self, key: int) -> list[int]:
        """The numbers of one scenario's random streams, which go by the classes' names."""
        scenarios = [scenario for scenario, _ in self._entries.values()]
        names = list(dict.fromkeys(c.name for scenario in scenarios for c in scenario.classes))
        return [names.index(customers.name) for customers in self._entries[key][0].classes]

    @property
    def retired(self) -> int:
        """The customers of the runs that have left."""
        return sum(count for key, count in self.customers.items() if key not in self.runs)

    def budget(self, max_customers: int | None) -> int:
        """The one asked for, or else the default of the slowest engine in use."""
        least = min((BUDGETS[name] for name in self.engines.values()), default=0)
        return budget_of(max_customers, least)

    def extend(self, customers: float, budget: float, _goal: float = 0) -> bool:
        """Grow each run to about `customers`, but not past `budget`. Tell whether they could."""
        self._target = self.retired + int(min(customers, budget)) * len(self.runs)
        grown, before = False, len(self.runs)
        for key, run in list(self.runs.items()):
            with self._dropping_if_unstable(key):
                grown |= run.extend(customers, budget)
                self.customers[key] = run.length
        return grown or len(self.runs) < before

    @property
    def length(self) -> int:
        return max(run.length for run in self.runs.values())

    def demand(self, growth: float, untrusted: Sequence[IntervalEstimate], budget: float) -> Demand:
        return Demand(min(max(growth, LEAST_GROWTH), MOST_GROWTH), untrusted, budget)

    def finish(self) -> bool:
        """Before concluding: drop the runs whose queues have kept growing. Tell if any has."""
        before = len(self.runs)
        for key, run in list(self.runs.items()):
            with self._dropping_if_unstable(key):
                run.finish()
        return len(self.runs) < before

    def retire(self, key: int) -> None:
        """Extend this run no further."""
        with self._dropping_if_unstable(key):
            self.runs.pop(key).finish()

    @contextmanager
    def _dropping_if_unstable(self, key: int) -> Iterator[None]:
        try:
            yield
        except NoSteadyStateError as error:
            self.unstable[key] = str(error)
            self.runs.pop(key, None)

    def _reporter(self, key: int) -> Progress:
        def report(now: int, _: int) -> None:
            self.customers[key] = now
            self._progress(sum(self.customers.values()), self._target)

        return report


def weighted_sum(terms: Sequence[Term], estimate: float, slack: float = 0.0) -> IntervalEstimate:
    """An interval around the `estimate` of what moves with the `terms`, up to ± `slack`.

    Terms with pseudo-values are added batch by batch, so that their common noise cancels. The
    others keep their own intervals, which share the error probability (Bonferroni): that holds
    under any dependence. So do all terms, if the sums by batch fail their diagnostics.
    """
    merged: dict[int, Term] = {}
    for weight, ci in terms:
        merged[id(ci)] = weight + merged.get(id(ci), (0, None))[0], ci
    diagnostic, least = worst_diagnostic(ci for _, ci in terms)
    terms = [term for term in merged.values() if term[0]]
    for _, ci in terms:
        if ci.interval is None:
            return IntervalEstimate(estimate, None, diagnostic, ci.note, least_length=least)
    paired = [term for term in terms if term[1].pseudo_values is not None]
    together = _paired_half_widths(paired) if len(paired) > 1 else None
    apart = [term for term in terms if not together or term[1].pseudo_values is None]
    widths = [*map(_own_half_widths, apart), *filter(None, [together])]
    if together:
        slack += sum(abs(weight) * ci.bias for weight, ci in paired)
    # An exact term has one width at every level, and needs no share of the error probability.
    random = max(1, sum(width(1e-12) != width(0.5) for width in widths))

    def interval(alpha: float) -> Interval:
        downs, ups = zip((slack, slack), *(width(alpha / random) for width in widths), strict=True)
        return estimate - sum(downs), estimate + sum(ups)

    rare = bool(terms) and all(ci.rare for _, ci in terms)
    note = UNPAIRED if random > 1 else None
    return IntervalEstimate(estimate, interval, diagnostic, note, rare, least_length=least)


def worst_diagnostic(found: Iterable[IntervalEstimate]) -> tuple[str | None, float]:
    """The failed diagnostic that takes the longest run to pass, if any, and that least length."""
    failed = [(ci.failed_diagnostic, ci.least_length) for ci in found if ci.failed_diagnostic]
    return max(failed, key=lambda pair: pair[1], default=(None, 0.0))


def _own_half_widths(term: Term) -> Callable[[float], Interval]:
    weight, ci = term
    centre, interval = ci.estimate, ci.interval
    assert centre is not None
    assert interval is not None

    def width(alpha: float) -> Interval:
        low, high = sorted(weight * (end - centre) for end in interval(alpha))
        return -low, high

    return width


def _paired_half_widths(terms: Sequence[Term]) -> Callable[[float], Interval] | None:
    """How far the interval of the sum goes down and up; None if its batches cannot tell."""
    values = [(weight, v) for weight, e in terms if (v := e.pseudo_values) is not None]
    if len({len(v) for _, v in values}) > 1:  # finite runs that differ in number
        return None
    sums: Array = np.zeros(max(v.shape for _, v in values))
    # The runs end together, but may have dropped warm-ups of different lengths.
    for weight, v in values:
        sums[:, -v.shape[1] :] += weight * (v - v.mean()) * sums.size / v.size
    # Half the degrees of freedom is the most that the controls can have taken.
    batches = BatchStatistics.of(sums, controls=sums.size // 2)
    least = LEAST_HALF_WIDTH * math.fsum(abs(weight * v.mean()) for weight, v in values)
    if batches.failed_diagnostic or batches.error <= least:
        return None
    # Rules that seldom part ways differ in a few batches, which say little about the next.
    squares = (sums / np.abs(sums).max()) ** 2
    telling = squares.sum() ** 2 > FEWEST_TELLING_BATCHES * (squares**2).sum()
    return batches.half_width if telling else None
