"""Machihara's solver against chains built state by state, and against conservation laws."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings, strategies as st

from queuecheck.analytic import effective_load, solve
from support import customers, erlang, exponential, fixed, queue, stages
from support.chains import Chain, expectation
from support.preemptive import MODES, pair

CAPS = (12, 16)  # the loads below leave about 1e-10 beyond these


@st.composite
def arrivals(draw, rate):
    kind = draw(st.sampled_from(["map", "silent", "erlang"]))
    if kind == "erlang":
        return {"kind": "renewal", "interarrival": erlang(2, 1 / rate)}
    if kind == "silent":
        return {"kind": "mmpp", "generator": [[-2, 2], [1, -1]], "rates": [3 * rate, 0]}
    a, b, *entries = (draw(st.floats(0.1, 1)) * rate for _ in range(6))
    d1 = np.reshape(entries, (2, 2)) * [[1], [0.3]]
    d0 = np.array([[-a, a], [b, -b]]) - np.diag(d1.sum(axis=1))
    return {"kind": "map", "d0": d0.tolist(), "d1": d1.tolist()}


def phase_types(mean):
    mixed = {"kind": "hyperexponential", "probs": [0.4, 0.6], "rates": [0.8 / mean, 1.2 / mean]}
    return st.sampled_from([exponential(mean), erlang(2, mean), mixed])


def general(mean):
    return st.sampled_from(
        [
            fixed(mean),
            {"kind": "uniform", "low": 0, "high": 2 * mean},
            {"kind": "gamma", "mean": mean, "cv": 0.6},
            {"kind": "weibull", "mean": mean, "cv": 0.5},
            {"kind": "empirical", "values": [0, 1, 1, 2], "scale": mean},
            stages(fixed(mean / 2), erlang(2, mean / 2)),
        ]
    )


def rule(scenario):
    """The moves of (numbers, arrival phases, service phases); None is a job not begun."""
    inputs = [c.arrivals.markovian() for c in scenario.classes]
    services = [c.service.phase_type() for c in scenario.classes]

    def put(pair, rank, value):
        return (value, pair[1]) if rank == 0 else (pair[0], value)

    def begin(rate, numbers, phases, work):
        rank = 0 if numbers[0] else 1
        if not numbers[rank] or work[rank] is not None:
            return [(rate, (numbers, phases, work))]
        entry = enumerate(services[rank][0])
        return [(rate * p, (numbers, phases, put(work, rank, k))) for k, p in entry]

    def events(state):
        """Yields (what happens, the moves that it makes)."""
        numbers, phases, work = state
        for rank, (d0, d1) in enumerate(inputs):
            more = put(numbers, rank, min(numbers[rank] + 1, CAPS[rank]))
            kept = work if rank or scenario.interrupted == "resume" else (work[0], None)
            for k in range(len(d0)):
                moved = put(phases, rank, k)
                yield "", [(d0[phases[rank], k], (numbers, moved, work))]
                yield f"arrival {rank}", begin(d1[phases[rank], k], more, moved, kept)
        if any(numbers):
            rank = 0 if numbers[0] else 1
            row, fewer = services[rank][1][work[rank]], put(numbers, rank, numbers[rank] - 1)
            yield "", [(rate, (numbers, phases, put(work, rank, k))) for k, rate in enumerate(row)]
            yield f"departure {rank}", begin(-row.sum(), fewer, phases, put(work, rank, None))

    return cache(lambda state: list(events(state)))


def by_chain(scenario):
    events = rule(scenario)
    start = ((0, 0), (0, 0), (None, None))
    law = Chain(lambda state: [m for _, moves in events(state) for m in moves], start).stationary()
    after = {name: Counter() for name in ("arrival 1", "departure 1")}
    preemptions = 0
    for state, probability in law.items():
        for name, moves in events(state):
            for rate, target in moves if name else ():
                if name in after and rate:
                    after[name][target] += probability * rate
                elif name == "arrival 0" and state[0][0] == 0 < state[0][1]:
                    preemptions += probability * rate
    throughput = after["departure 1"].total()
    joined, left = ({s: p / flow.total() for s, p in flow.items()} for flow in after.values())
    values = {
        "system.empty": expectation(law, lambda s: s[0] == (0, 0)),
        "high.number.mean": expectation(law, lambda s: s[0][0]),
        "high.number.pmf(1)": expectation(law, lambda s: s[0][0] == 1),
        "low.throughput": throughput,
        "low.utilization": expectation(law, lambda s: s[0][0] == 0 < s[0][1]),
        "low.preemptions.mean": preemptions / throughput,
    }
    for name, states in (("number", law), ("number_at_departure", left)):
        pmf = np.bincount([s[0][1] for s in states], list(states.values()))
        mean, square = (np.arange(len(pmf)) ** k @ pmf for k in (1, 2))
        found = {"mean": mean, "variance": square - mean**2, "pmf(0)": pmf[0], "pmf(2)": pmf[2]}
        found["tail(3)"] = pmf[4:].sum()
        values |= {f"low.{name}.{statistic}": value for statistic, value in found.items()}

    # A tagged job is the last of its class: those who come later do not matter to it.
    for name, over in (("sojourn", lambda n: not n[1]), ("wait", lambda n: n == (0, 1))):

        def moves(state, over=over):
            for event, options in events(state):
                for rate, target in options if event != "arrival 1" else ():
                    yield rate, None if over(target[0]) else target

        delayed = {s: p for s, p in joined.items() if not over(s[0])}
        tagged = Chain(moves, *delayed)
        values[f"low.{name}.mean"] = tagged.absorption_moment(delayed, 1)
        values[f"low.{name}.moment(3)"] = tagged.absorption_moment(delayed, 3)
        values[f"low.{name}.tail(1.5)"] = tagged.absorption_tail(delayed, 1.5)
    values["low.wait.tail(0)"] = sum(delayed.values())
    return values


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES[:2])
@settings(max_examples=3, phases=[Phase.generate])
@given(arrivals(0.2), phase_types(0.25), arrivals(0.2), phase_types(0.6))
def test_phase_type_models_match_their_chain(mode, high, high_service, low, low_service):
    scenario = pair(mode, high, high_service, low, low_service)
    expected = by_chain(scenario)
    solution = solve(scenario, expected, solver="machihara")
    assert {name: row.value for name, row in solution.items()} == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@settings(max_examples=3)
@given(arrivals(0.3), general(0.5), arrivals(0.2), general(0.7))
def test_littles_law(mode, high, high_service, low, low_service):
    """Numbers come from a series in z, times from a separate one in s."""
    scenario = pair(mode, high, high_service, low, low_service)
    assert effective_load(scenario) < 1
    for job in scenario.classes:
        names = [f"{job.name}.{time}.mean" for time in ("number", "sojourn", "wait", "completion")]
        solution = solve(scenario, names, solver="machihara")
        number, sojourn, wait, completion = (solution[name].value for name in names)
        assert number == pytest.approx(job.arrivals.mean_rate * sojourn, rel=1e-10)
        assert sojourn == pytest.approx(wait + completion, rel=1e-10)


@settings(max_examples=5)
@given(arrivals(0.3), arrivals(0.3), st.floats(0.2, 1))
def test_work_is_conserved(high, low, mean):
    """With one exponential service, the total number is that of one class with both inputs."""
    both = queue("preemptive", customers("high", high, mean), customers("low", low, mean))
    first, second = (job.arrivals.markovian() for job in both.classes)
    d0, d1 = (
        np.kron(a, np.eye(2)) + np.kron(np.eye(2), b) for a, b in zip(first, second, strict=True)
    )
    merged = queue(
        "fcfs", customers("all", {"kind": "map", "d0": d0.tolist(), "d1": d1.tolist()}, mean)
    )
    apart = solve(both, ["high.number.mean", "low.number.mean"], solver="machihara")
    together = solve(merged, ["all.number.mean"], solver="machihara")["all.number.mean"]
    assert sum(row.value for row in apart.values()) == pytest.approx(together.value, rel=1e-10)
