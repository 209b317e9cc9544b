"""Beyond a few servers, the compiled engine keeps them in trees and heaps. SimPy looks at each."""

import heapq

import numpy as np
import pytest

from queuecheck.model.station import MAX_SERVERS
from queuecheck.sim import simulate
from queuecheck.sim.compiled import engine as compiled
from queuecheck.sim.engines import start_engine
from queuecheck.sim.inputs.streams import FIRST_SEGMENT, FOLLOWING, Streams
from queuecheck.sim.measurement import log
from queuecheck.sim.paths.same_path import first_difference
from support import customers, exponential, fixed, queue, stages

EVERYTHING = log.Detail(states=True, extended=True, last_field=log.BUSY_PERIOD)
TENTHS = {"kind": "empirical", "values": [0.0, 0.1, 0.3, 0.9, 1.2]}
RULES = {
    "fcfs": ("fcfs", "fcfs"),
    "preemptive": ("preemptive", "fcfs"),
    "repeats": ({"kind": "preemptive", "interrupted": "repeat-different"}, "random"),
    "by stage": ({"kind": "stage-discretionary", "preemptible_stages": 1}, "lcfs"),
    "by time": ({"kind": "time-discretionary", "threshold": 0.3}, "fcfs"),
    "phase-level": ("phase-level", "sjf"),
    "srpt in a class": ("preemptive", "srpt"),
    "lcfs in a class": ("preemptive", "lcfs-preemptive"),
    "srpt": ("srpt", "fcfs"),
    "psjf": ("psjf", "fcfs"),
}


def crowded(rule, count, *, ties, switchover=None):
    """Three classes with a load of 1.2 in all. With `ties`, all times are whole tenths."""
    discipline, order = RULES[rule]
    law, keys = TENTHS if ties else exponential(0.5), {"order": order}
    arrivals = 0.4 * count
    if ties:
        arrivals = {"kind": "renewal", "interarrival": fixed(0.5)}
        keys["batch"] = fixed(round(0.2 * count))
    classes = [customers(f"c{rank}", arrivals, stages(law, law), **keys) for rank in range(3)]
    return queue(discipline, *classes, server={"count": count, "switchover": switchover})


def logs(engine, scenario, arrivals):
    started = start_engine(engine, Streams(scenario, 1, innovations=True), EVERYTHING)
    parts = [
        [chunk[which][:, : chunk.boundaries[-1, which]].copy() for which in range(3)]
        for chunk in started.run(np.array([float(arrivals)]), 0)
    ]
    return map(np.hstack, zip(*parts, strict=True))


@pytest.mark.parametrize(("count", "switchover"), [(9, fixed(0.1)), (70, None)])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_both_engines_take_one_path(rule, ties, count, switchover):
    scenario = crowded(rule, count, ties=ties, switchover=switchover)
    assert first_difference(scenario, 1, 400) is None


@pytest.mark.parametrize("rule", ["by stage", "srpt"])
def test_running_totals_give_the_work_and_the_states_that_a_count_gives(rule):
    scenario = crowded(rule, 20, ties=False, switchover=exponential(0.05))
    (_, states, found), (_, their_states, they_found) = (
        logs(engine, scenario, 400) for engine in ("compiled", "simpy")
    )
    areas, their_areas = (s[log.SWITCHING :] @ s[log.DURATION] for s in (states, their_states))
    assert areas == pytest.approx(their_areas, rel=1e-9, abs=1e-9)
    np.testing.assert_allclose(found, they_found, atol=1e-9)


def test_the_most_servers_follow_the_recursion_of_kiefer_and_wolfowitz():
    scenario = queue("fcfs", customers("a", 1.1 * MAX_SERVERS, 1.0), server={"count": MAX_SERVERS})
    scenario = scenario.replace(capacity=100 * MAX_SERVERS)
    exits, _, _ = logs("compiled", scenario, 5 * MAX_SERVERS)
    streams, count = Streams(scenario, 1), 5 * MAX_SERVERS
    block = np.zeros((FIRST_SEGMENT + 1, count))
    streams.customers[0].fill(block)
    arrivals = [streams.customers[0].first_arrival, *block[FOLLOWING, :-1]]
    free, departures = [0.0] * MAX_SERVERS, []
    for arrival, service in zip(arrivals, block[FIRST_SEGMENT], strict=True):
        departures.append(max(arrival, free[0]) + service)
        heapq.heapreplace(free, departures[-1])
    assert (exits[log.WAIT] > 0).any()
    serials = exits[log.SERIAL].astype(int)
    np.testing.assert_allclose(exits[log.DEPARTURE], np.array(departures)[serials], rtol=1e-12)


@pytest.mark.parametrize("count", [5, 20])
def test_setting_the_clock_back_keeps_the_order_of_the_jobs_in_service(count, monkeypatch):
    scenario = crowded("srpt", count, ties=False).replace(capacity=2 * count)
    steady, _, _ = logs("compiled", scenario, 5000)
    monkeypatch.setattr(compiled, "CLOCK_LIFE", 100)
    monkeypatch.setattr(compiled, "ROUNDS", 200)  # the clock is set back between calls only
    moved, _, _ = logs("compiled", scenario, 5000)
    assert moved[log.DEPARTURE, -1] < steady[log.DEPARTURE, -1] - 1
    fields = [log.SERIAL, log.PREEMPTIONS, log.SOJOURN]
    np.testing.assert_allclose(moved[fields], steady[fields], atol=1e-9)


def test_each_finite_run_finds_all_servers_idle():
    scenario = crowded("preemptive", 12, ties=False).replace(run={"until": 3, "unfinished": "drop"})
    ours, theirs = (
        simulate(scenario, ["c2.number.mean"], customers=2000, engine=engine, seed=1, workers=1)
        for engine in ("compiled", "simpy")
    )
    assert ours["c2.number.mean"].estimate == pytest.approx(theirs["c2.number.mean"].estimate)
