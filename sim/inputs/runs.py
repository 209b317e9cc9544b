"""The customers of many finite runs, drawn at once. Each run's arrival processes start afresh."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model import distributions as laws
from ...model.arrivals import Bernoulli, Finite, Marked, Poisson, Renewal, TraceArrivals
from ...model.description import Array
from ...model.matrices import stationary
from ...model.scenario import Scenario
from . import variates
from .streams import FIRST_SEGMENT, FOLLOWING, PATIENCE, Purpose, Streams

Counts = NDArray[np.intp]

JUST_AFTER = 1 + 3e-13  # times a moment: the next one that is another instant
ON_A_LATTICE = frozenset({"deterministic", "discrete", "empirical"})


class Runs(NamedTuple):
    """In a run, a class's customers are the columns of `feed` from `begins` to `ends`.

    These and `first_arrivals` are by run and rank. The time averages of a run are over its row of
    `windows`, whose ends are infinite while they depend on what finite sources do.
    """

    feed: Array
    begins: Counts
    ends: Counts
    first_arrivals: Array
    windows: Array


class _Events(NamedTuple):
    """By run and event: its time, and the class and the number of the customers that it brings."""

    times: Array
    ranks: Counts
    sizes: Counts


def closing_time(scenario: Scenario) -> float:
    """With `until`, each class's last customer has the next one come then, but there is none."""
    until = scenario.run and scenario.run.until
    return until * JUST_AFTER if until else math.inf


def can_draw_runs(scenario: Scenario) -> bool:
    """A replay must have all its arrivals as a trace, and no trace within a service."""
    if scenario.run:
        return True
    for customers in scenario.classes:
        times = [customers.service, customers.patience]
        if any(
            isinstance(law, laws.Stages) and "trace" in map(_kind, laws.parts_of(law))
            for law in times
        ):
            return False
        if customers.batch or (
            customers.rate and not isinstance(customers.arrivals, TraceArrivals)
        ):
            return False
    return True


def draw_runs(streams: Streams, count: int) -> Runs:
    scenario = streams.scenario
    times, numbers, windows = (_drawn if scenario.run else _replayed)(streams, count)
    ends = numbers.T.cumsum().reshape(-1, count).T.copy()
    begins, closing = ends - numbers, closing_time(scenario)
    feed = np.empty((FIRST_SEGMENT + streams.width, ends.max() + 1))
    first_arrivals = np.full(numbers.shape, closing)
    for rank, (own, customers) in enumerate(zip(times, scenario.classes, strict=True)):
        if not len(own):
            continue
        block, comes = feed[:, begins[0, rank] : ends[-1, rank]], numbers[:, rank] > 0
        streams.customers[rank].fill_draws(block)
        for row, law in ((FIRST_SEGMENT, customers.service), (PATIENCE, customers.patience)):
            if isinstance(law, laws.Trace):
                block[row] = np.tile(law.data[: numbers[0, rank]], count)
        first_arrivals[comes, rank] = own[begins[comes, rank] - begins[0, rank]]
        block[FOLLOWING, :-1] = own[1:]
        feed[FOLLOWING, ends[comes, rank] - 1] = closing
        if isinstance(customers.arrivals, Finite):
            first_arrivals[:, rank] /= customers.arrivals.mean_rate
            feed[FOLLOWING, ends[:, rank] - 1] = 1e100  # a hazard that never builds up
    return Runs(feed, begins, ends, first_arrivals, windows)


def _kind(law: laws.Distribution) -> str:
    return str(vars(law)["kind"])


def _replayed(streams: Streams, count: int) -> tuple[list[Array], Counts, Array]:
    scenario = streams.scenario
    traces = [
        scenario.trace_times(rank) if c.trace_length else np.empty(0)
        for rank, c in enumerate(scenario.classes)
    ]
    opening = min(stream.first_arrival for stream in streams.customers)
    numbers = np.tile([len(trace) for trace in traces], (count, 1))
    return (
        [np.tile(trace, count) for trace in traces],
        numbers,
        np.tile([opening, np.inf], (count, 1)),
    )


def _drawn(streams: Streams, count: int) -> tuple[list[Array], Counts, Array]:
    """By class, the arrival times of all runs in a row; their numbers; and the windows.

    For finite sources they are hazards, and more than a run can use.
    """
    scenario, run = streams.scenario, streams.scenario.run
    assert run
    times = [np.empty(0)] * len(scenario.classes)
    numbers = np.zeros((count, len(times)), np.intp)
    windows = np.tile([run.warm_up, run.until or np.inf], (count, 1))
    if processes := _processes(streams, count):
        events = _merged(scenario, processes)
        for rank in {rank for process in processes for rank in process.ranks}:
            sizes = events.sizes if len(times) == 1 else events.sizes * (events.ranks == rank)
            numbers[:, rank], comes = sizes.sum(axis=1), sizes > 0
            own = events.times[comes]
            times[rank] = own if len(own) == numbers[:, rank].sum() else own.repeat(sizes[comes])
        if run.customers:
            arrived = events.sizes.cumsum(axis=1)
            for end, number in enumerate((run.warm_up, run.customers)):
                places = (arrived >= number).argmax(axis=1)
                windows[:, end] = events.times[np.arange(count), places] if number else 0
    for rank, customers in enumerate(scenario.classes):
        if isinstance(customers.arrivals, Finite):
            most = customers.rate * (run.until or 0)
            numbers[:, rank] = run.customers or math.ceil(most + 10 * math.sqrt(most) + 30)
            rng = streams.source(Purpose.ARRIVAL, rank)()
            times[rank] = rng.standard_exponential(numbers[:, rank].sum())
            if run.customers:
                windows[:] = np.inf if run.warm_up else 0, np.inf
    return times, numbers, windows


class _Process:
    """The arrivals of some classes in each run. `draw` gives so many more gaps, and their marks."""

    def __init__(
        self, ranks: list[int], draw: Callable[[int], tuple[Array, Counts, Counts]], exact: bool
    ) -> None:
        self.ranks, self._draw = ranks, draw
        self._precision = np.longdouble if exact else float  # so that 0.1 and 0.3 stay in step
        self.events: _Events | None = None

    def extend(self, count: int) -> _Events:
        gaps, ranks, sizes = self._draw(count)
        if self.events:
            gaps[:, 0] += self.events.times[:, -1]
        times = gaps.cumsum(axis=1, dtype=self._precision).astype(float, copy=False)
        new = _Events(times, np.broadcast_to(ranks, gaps.shape), np.broadcast_to(sizes, gaps.shape))
        self.events = _side_by_side([self.events, new] if self.events else [new])
        return self.events


def _side_by_side(parts: list[_Events]) -> _Events:
    return parts[0] if len(parts) == 1 else _Events(*map(np.hstack, zip(*parts, strict=True)))


def _merged(scenario: Scenario, processes: list[_Process]) -> _Events:
    """In order of time, and in a tie of rank. The events past a run's end bring nobody."""
    run, classes = scenario.run, scenario.classes
    assert run
    total = sum(classes[rank].rate for process in processes for rank in process.ranks)
    span = run.until or (run.customers or 0) / total
    means = [span * sum(classes[rank].arrivals.mean_rate for rank in p.ranks) for p in processes]
    steps = [math.ceil(mean + 4.5 * math.sqrt(mean) + 3) for mean in means]
    if run.customers and len(processes) == 1:
        steps = [min(steps[0], run.customers)]
    while True:
        parts = [process.extend(step) for process, step in zip(processes, steps, strict=True)]
        steps = [1 + part.times.shape[1] // 4 for part in parts]
        horizon = np.min([part.times[:, -1] for part in parts], axis=0)
        events = _side_by_side(parts)
        if run.until:
            if horizon.min() > run.until * JUST_AFTER:
                break
        elif len(parts) == 1:
            if events.sizes.sum(axis=1).min() >= (run.customers or 0):
                break
        elif (events.sizes * (events.times < horizon[:, None])).sum(axis=1).min() >= (
            run.customers or 0
        ):
            break
    if len(parts) > 1:
        is_tied = scenario.time == "slotted" or not ON_A_LATTICE.isdisjoint(scenario.features)
        keys = events.times * (1 + 1e-15 * events.ranks) if is_tied else events.times
        order = keys.argsort(axis=1, kind="stable")
        events = _Events._make(np.take_along_axis(each, order, axis=1) for each in events)
    if run.until:
        return events._replace(sizes=events.sizes * (events.times <= run.until * (1 + 1e-13)))
    arrived = np.minimum(events.sizes.cumsum(axis=1), run.customers or 0)
    return events._replace(sizes=np.diff(arrived, axis=1, prepend=0))


def _processes(streams: Streams, count: int) -> list[_Process]:
    """`marked` classes share one, and so do `bernoulli` ones."""
    groups: dict[object, list[int]] = {}
    for rank, customers in enumerate(streams.scenario.classes):
        arrivals = customers.arrivals
        if customers.rate and not isinstance(arrivals, Finite):
            key = arrivals.kind if isinstance(arrivals, Marked | Bernoulli) else rank
            groups.setdefault(key, []).append(rank)
    return [_process(streams, ranks, count) for ranks in groups.values()]


def _process(streams: Streams, ranks: list[int], count: int) -> _Process:
    scenario = streams.scenario
    arrivals, source = (
        scenario.classes[ranks[0]].arrivals,
        streams.source(Purpose.ARRIVAL, ranks[0]),
    )
    batches = {
        rank: variates.sampler(law, streams.source(Purpose.BATCH, rank))
        for rank in ranks
        if (law := scenario.classes[rank].batch)
    }
    if isinstance(arrivals, Poisson | Renewal):
        law = getattr(arrivals, "interarrival", None) or laws.Exponential(rate=arrivals.mean_rate)
        sampler, marks = variates.sampler(law, source), [(ranks[0], 1)]
        exact = not ON_A_LATTICE.isdisjoint(map(_kind, laws.parts_of(law)))

        def take(n: int) -> tuple[Array, Counts]:
            return sampler(count * n).reshape(count, n), np.zeros((1, 1), np.intp)
    else:
        d0, matrices, marks = _transitions(scenario, ranks)
        start, exact = stationary(sum(matrices, start=d0)), False
        numbered = [(matrix, number) for number, matrix in enumerate(matrices, 1)]
        walk = variates.Walk(d0, numbered, start, source(), slotted=scenario.time == "slotted")
        phases = walk.rng.choice(len(start), count, p=start / start.sum())

        def take(n: int) -> tuple[Array, Counts]:
            gaps, numbers = walk.take_from_each(phases, n)
            return gaps, numbers.astype(np.intp) - 1

    def draw(n: int) -> tuple[Array, Counts, Counts]:
        gaps, places = take(n)
        owners, sizes = np.array(marks).T[:, places]
        for rank, batch in batches.items():
            sizes = np.where(
                owners == rank, batch(gaps.size).reshape(count, n).astype(np.intp), sizes
            )
        return gaps, owners, sizes

    return _Process(ranks, draw, exact)


def _transitions(
    scenario: Scenario, ranks: list[int]
) -> tuple[Array, list[Array], list[tuple[int, int]]]:
    """D0, less I in slots; the other matrices; and the class and the batch size of each."""
    matrices, marks = [], []
    for rank in ranks:
        arrivals = scenario.classes[rank].arrivals
        own = arrivals.transitions()
        by_size = own[1] if own else np.full((1, 1, 1), arrivals.mean_rate)
        matrices += list(by_size)
        marks += [(rank, size) for size in range(1, len(by_size) + 1)]
    if not own:
        return -sum(matrices[1:], start=matrices[0]), matrices, marks
    return own[0] - sum(matrices[: -len(by_size)]), matrices, marks
