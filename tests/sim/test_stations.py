"""Several servers, patience and switchovers, against closed forms and event logs."""

import math

import numpy as np
import pytest

from queuecheck.sim import simulate, timeline
from support import customers, fixed, queue

ENGINES = ["compiled", "simpy"]


def assert_covered(scenario, exact, engine):
    """A right engine fails this for at most one seed in 1,000. A gross error always fails it."""
    size = {"compiled": 600_000, "simpy": 25_000}[engine]
    result = simulate(
        scenario,
        exact,
        customers=size,
        confidence=1 - 0.001 / len(exact),
        engine=engine,
        seed=7,
        workers=1,
    )
    for name, value in exact.items():
        row = result[name]
        assert row.low <= value <= row.high, name
        assert row.high - row.low < value * 150 / math.sqrt(size), name


def erlang_c(servers, offered):
    """The chance of waiting in the M/M/c queue."""
    full = offered**servers / math.factorial(servers) / (1 - offered / servers)
    return full / (full + sum(offered**n / math.factorial(n) for n in range(servers)))


@pytest.mark.parametrize("engine", ENGINES)
def test_erlang_c(engine):
    waits, decay = erlang_c(3, 2.0), 3 / 2.0 - 1.0
    exact = {
        "all.wait.tail(0)": waits,
        "all.wait.tail(1)": waits * math.exp(-decay),
        "all.wait.mean": waits / decay,
        "all.number.mean": waits / decay + 2.0,
        "all.utilization": 2 / 3,
    }
    assert_covered(queue("fcfs", customers("all", 1.0, 2.0), server={"count": 3}), exact, engine)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_erlang_a_in_overload(engine):
    rate, servers, patience = 4.5, 4, 2.0
    numbers = np.arange(200)
    waiting = np.maximum(numbers - servers, 0)
    deaths = numbers - waiting + waiting / patience
    chances = np.append(1, np.cumprod(rate / deaths[1:]))
    chances /= chances.sum()
    abandonment = chances @ waiting / patience / rate
    exact = {
        "all.abandonment": abandonment,
        "all.number.mean": chances @ numbers,
        "all.number.tail(4)": chances[5:].sum(),
        "all.throughput": rate * (1 - abandonment),
    }
    callers = customers("all", rate, 1.0, patience={"kind": "exponential", "mean": patience})
    assert_covered(queue("fcfs", callers, server={"count": servers}), exact, engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_cobham_with_several_servers(engine):
    rates, servers = {"a": 0.6, "b": 0.7, "c": 0.8}, 3
    free = 1 - np.cumsum([0, *rates.values()]) / servers
    waits = erlang_c(servers, sum(rates.values())) / servers / (free[:-1] * free[1:])
    classes = [customers(name, rate, 1.0) for name, rate in rates.items()]
    scenario = queue("non-preemptive", *classes, server={"count": servers})
    assert_covered(
        scenario, {f"{n}.wait.mean": w for n, w in zip(rates, waits, strict=True)}, engine
    )


def test_preemption_with_several_servers_hides_the_low_class():
    """The high class is an M/M/2 queue of its own, and so are both together."""

    def number(offered):
        return offered + erlang_c(2, offered) * offered / (2 - offered)

    classes = customers("high", 0.6, 1.0), customers("low", 0.8, 1.0)
    exact = {"high.number.mean": number(0.6), "low.number.mean": number(1.4) - number(0.6)}
    assert_covered(queue("preemptive", *classes, server={"count": 2}), exact, "compiled")


def test_switchovers_in_order_of_arrival():
    """Of two like classes, each job needs a switchover with chance 1/2: an M/G/1 queue."""
    classes = customers("a", 0.25, 1.0), customers("b", 0.25, 1.0)
    mean, square = 1 + 0.6 / 2, 2 + 0.6 + 0.6**2 / 2
    sojourn = mean + 0.5 * square / (2 * (1 - 0.5 * mean))
    exact = {"a.sojourn.mean": sojourn, "b.wait.mean": sojourn - 1, "a.utilization": 0.25}
    assert_covered(queue("fcfs", *classes, server={"switchover": fixed(0.6)}), exact, "compiled")


def traced(name, *jobs, **extra):
    """A class from (arrival, service) or (arrival, service, patience)."""
    times, *laws = map(list, zip(*jobs, strict=True))
    service, *patience = ({"kind": "trace", "values": values} for values in laws)
    extra |= {"patience": patience[0]} if patience else {}
    return customers(name, {"kind": "trace", "times": times}, service, **extra)


TWO, SWITCH = {"count": 2}, {"switchover": fixed(1)}

# Each log has the start, departure and preemptions of each customer, in order of arrival.
LOGS = {
    "the latest arrival of the lowest class is displaced": (
        queue("preemptive", traced("H", (2, 3)), traced("L", (0, 10), (1, 10)), server=TWO),
        [(0, 10, 0), (1, 14, 1), (2, 5, 0)],
    ),
    "the lowest class is displaced, although it came first": (
        queue(
            "preemptive", traced("H", (2, 3)), traced("M", (1, 5)), traced("L", (0, 5)), server=TWO
        ),
        [(0, 8, 1), (1, 6, 0), (2, 5, 0)],
    ),
    "a displaced job goes on at whichever server is free first": (
        queue("preemptive", traced("H", (2, 9)), traced("L", (0, 4), (1, 3), (1.5, 1)), server=TWO),
        [(0, 4, 0), (1, 6, 1), (6, 7, 0), (2, 11, 0)],
    ),
    "a server that comes free at that instant spares the preemption": (
        queue("preemptive", traced("H", (3, 1)), traced("L", (0, 3), (1, 5)), server=TWO),
        [(0, 3, 0), (1, 6, 0), (3, 4, 0)],
    ),
    "patience runs out only after the servers are assigned": (
        queue("fcfs", traced("L", (0, 3, 0), (1, 1, 2), (2, 1, 1.5), (2.5, 1, 9))),
        [(0, 3, 0), (3, 4, 0), (None, 3.5, 0), (4, 5, 0)],
    ),
    "an interrupted job does not abandon": (
        queue("preemptive", traced("H", (1, 5)), traced("L", (0, 2, 2), (0.5, 1, 2))),
        [(0, 7, 1), (None, 2.5, 0), (1, 6, 0)],
    ),
    "a customer who abandons makes room": (
        queue("fcfs", traced("L", (0, 5, 1), (1, 1, 1), (2, 1, 9), (3, 1, 9), capacity=2)),
        [(0, 5, 0), (None, 2, 0), (None, None, 0), (5, 6, 0)],
    ),
    "a preemption costs a switchover each way": (
        queue("preemptive", traced("H", (2, 1)), traced("L", (0, 5)), server=SWITCH),
        [(0, 8, 1), (3, 4, 0)],
    ),
    "an idle server stays set up for its last class": (
        queue("fcfs", traced("H", (6, 1)), traced("L", (0, 1), (3, 1)), server=SWITCH),
        [(0, 1, 0), (3, 4, 0), (7, 8, 0)],
    ),
    "a switchover runs to its end, and then the discipline is applied anew": (
        queue("preemptive", traced("H", (0, 1), (1.5, 1)), traced("L", (0.5, 1)), server=SWITCH),
        [(0, 1, 0), (5, 6, 0), (3, 4, 0)],
    ),
    "patience can run out during the switchover": (
        queue("fcfs", traced("H", (0, 1), (3, 1)), traced("L", (0.5, 1, 1)), server=SWITCH),
        [(0, 1, 0), (None, 1.5, 0), (4, 5, 0)],
    ),
    "a job goes to the idle server that is set up for it": (
        queue(
            "fcfs", traced("H", (0, 1), (5, 1)), traced("L", (0.5, 1), (3, 1)), server=TWO | SWITCH
        ),
        [(0, 1, 0), (0.5, 1.5, 0), (3, 4, 0), (5, 6, 0)],
    ),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rule", LOGS)
def test_event_log(rule, engine):
    scenario, expected = LOGS[rule]
    visits = timeline(scenario, engine=engine, seed=1)
    assert [(v.start, v.departure, v.preemptions) for v in visits] == expected
