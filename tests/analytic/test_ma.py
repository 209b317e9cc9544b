"""The solver of Ma et al. against reference cases, closed forms and chains built from the rules."""

from collections import Counter
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from queuecheck.analytic import NoSolverError, SolverError, solve
from queuecheck.analytic.ma.solver import Ma
from queuecheck.model import NoSteadyStateError
from support import W1, case, case_names, customers, erlang, exponential, queue
from support.chains import Chain, expectation
from support.claims import assert_claims


def threshold(upper, lower, **extra):
    return {"kind": "threshold", "upper": upper, "lower": lower, **extra}


def geometric(p):
    return {"kind": "geometric", "p": p}


def bernoulli(p):
    return {"kind": "bernoulli", "p": p}


def values(scenario, *metrics, solver="ma"):
    return [row.value for row in solve(scenario, metrics, solver=solver).values()]


def papers_queue(arrival, high_service, chain, upper=6):
    """The setting of the paper's Table 1, with the vacation service that reproduces it."""
    scenario = case("threshold-ma-table1-as-printed")
    high, low = scenario.classes
    high = high.replace(arrivals=bernoulli(0.4 * arrival), service=geometric(high_service))
    classes = high, low.replace(arrivals=bernoulli(0.6 * arrival))
    return scenario.replace(classes=classes, discipline=threshold(upper, 3, chain=chain))


class State(NamedTuple):
    numbers: tuple
    vacation: bool
    holder: int | None = None  # the class that has the server
    interrupted: bool = False


class Rules(NamedTuple):
    """`service[vacation][class]` is 0 for a class that is not served. A `room` may be None."""

    slotted: bool
    arrival: tuple
    service: tuple
    room: tuple
    vacation: float
    upper: int
    lower: int

    def scenario(self):
        def time(rate):
            return (geometric(rate) if self.slotted else exponential(1 / rate)) if rate else None

        classes = [
            customers(
                name,
                bernoulli(self.arrival[k]) if self.slotted else self.arrival[k],
                time(self.service[0][k]),
                capacity=self.room[k],
                vacation_service=time(self.service[1][k] if self.vacation else 0),
            )
            for k, name in enumerate(("high", "low"))
        ]
        extra = {"time": "slotted" if self.slotted else "continuous"}
        server = {"vacation": time(self.vacation)}
        return queue(threshold(self.upper, self.lower), *classes, server=server, **extra)

    def events(self, state):
        """The rate, the next state, and what happened."""
        done = 0 if state.holder is None else self.service[state.vacation][state.holder]
        back = self.vacation * state.vacation
        arrivals = [(self.arrival[0], 0), (self.arrival[1], 1)]
        draws = [(done, True, None, False), (back, False, None, True)]
        draws += [(p, False, k, False) for p, k in arrivals]
        if self.slotted:
            arrivals.append((1 - sum(self.arrival), None))
            coins = [(done, True), (1 - done, False)], arrivals, [(back, True), (1 - back, False)]
            draws = [(p * q * r, a, b, c) for (p, a), (q, b), (r, c) in product(*coins)]
        return [(p, *self.step(state, *draw)) for p, *draw in draws if p]

    def step(self, state, completes, arrives, returns):
        numbers, holder, interrupted, log = list(state.numbers), state.holder, state.interrupted, []
        if completes:
            numbers[holder] -= 1
            log.append(("left", holder, numbers[holder]))
            holder = None
        if arrives is not None and numbers[arrives] == (self.room[arrives] or 16):
            log.append(("lost", arrives))
        elif arrives is not None:
            numbers[arrives] += 1
        vacation = state.vacation and not returns if any(numbers) else bool(self.vacation)
        ready = [k for k in (0, 1) if numbers[k] and self.service[vacation][k]]
        if holder == 1 and 0 in ready and numbers[0] >= self.upper:
            holder, interrupted = 0, True
            log.append(("preempted", 1))
        elif holder is None and interrupted and numbers[0] == self.lower:
            holder, interrupted = 1, False
        elif holder is None and ready:
            holder = ready[0]
        return State(tuple(numbers), vacation, holder, interrupted), log

    def metrics(self):
        empty = State((0, 0), bool(self.vacation))
        law = Chain(lambda state: (event[:2] for event in self.events(state)), empty).stationary()
        flows = [(p * r, e) for s, p in law.items() for r, _, log in self.events(s) for e in log]
        expected = {
            "system.empty": law[empty],
            "system.vacation": expectation(law, lambda s: s.vacation),
            "joint.pmf(1,1)": expectation(law, lambda s: s.numbers == (1, 1)),
            "threshold.p1": expectation(law, lambda s: s.numbers[0] == self.upper),
            "threshold.p2": expectation(
                law, lambda s: s.numbers[0] == self.lower and s.numbers[1] > 0
            ),
        }
        for k, name in enumerate(("high", "low")):
            found = self.class_metrics(law, [(r, e) for r, e in flows if e[1] == k], k)
            expected |= {f"{name}.{metric}": value for metric, value in found.items()}
        return expected

    def class_metrics(self, law, flows, k):
        def rate(kind):
            return sum(r for r, event in flows if event[0] == kind)

        n, pmf, left = np.arange(17), np.zeros(17), np.zeros(17)
        np.add.at(pmf, [s.numbers[k] for s in law], list(law.values()))
        for flow, event in flows:
            if event[0] == "left":
                left[event[2]] += flow
        started = expectation(law, lambda s: s.holder == k or (k == 1 and s.interrupted))
        found = {
            "throughput": rate("left"),
            "utilization": expectation(law, lambda s: s.holder == k),
            "loss": rate("lost") / self.arrival[k],
            "preemptions.mean": rate("preempted") / rate("left"),
            "sojourn.mean": n @ pmf / rate("left"),
            "wait.mean": (n @ pmf - started) / rate("left"),
            "completion.mean": started / rate("left"),
        }
        for count, p in (("number", pmf), ("number_at_departure", left / left.sum())):
            found |= {f"{count}.mean": n @ p, f"{count}.variance": n**2 @ p - (n @ p) ** 2}
            found |= {f"{count}.pmf(0)": p[0], f"{count}.tail(1)": p[2:].sum()}
        return found

    def times(self, k):
        """Of class k, by following a customer through the whole state: (its place, the state)."""
        empty = State((0, 0), bool(self.vacation))
        law = Chain(lambda state: (event[:2] for event in self.events(state)), empty).stationary()

        def left(log):
            return sum(event[:2] == ("left", k) for event in log)

        def moves(tagged, wait):
            for rate, after, log in self.events(tagged[1]):
                place = tagged[0] - left(log)
                yield rate, None if not place or (wait and begun(place, after)) else (place, after)

        def begun(place, state):
            return place == 1 and state.holder == k

        entering = Counter()
        for state, p in law.items():
            for rate, after, log in self.events(state):
                if after.numbers[k] + left(log) > state.numbers[k]:
                    entering[after.numbers[k], after] += p * rate
        found = {}
        for time, wait in (("wait", True), ("sojourn", False)):
            start = {
                s: p / entering.total() for s, p in entering.items() if not (wait and begun(*s))
            }
            square = tail = 0.0
            if start:
                chain = Chain(partial(moves, wait=wait), *start)
                square, tail = chain.absorption_moment(start, 2), chain.absorption_tail(start, 3)
            if start and self.slotted:  # a slot takes the place of a time of mean 1 and variance 1
                square -= chain.absorption_moment(start, 1)
                step = np.eye(len(chain.states)) + chain.generator.toarray()
                alive = step @ (step @ step.sum(axis=1))
                tail = sum(p * alive[chain.index[s]] for s, p in start.items())
            found |= {f"{time}.moment(2)": square, f"{time}.tail(3)": tail}
        return found


@st.composite
def small_rules(draw):
    """A class without a capacity is so light that room for 16 jobs costs under 1e-8."""
    room = tuple(draw(st.sampled_from([None, 1, 2, 4])) for _ in range(2))
    heavy = None not in room
    arrival = tuple(draw(st.floats(0.1, 0.45) if heavy else st.floats(0.01, 0.05)) for _ in room)
    regular = tuple(draw(st.floats(0.5, 1.0)) for _ in room)
    slow = tuple(draw(st.sampled_from([0, 0.1, 0.7])) for _ in room)
    vacation, upper = draw(st.sampled_from([0, 0.3, 1.0])), draw(st.integers(1, 4))
    lower = draw(st.integers(0, upper - 1))
    return Rules(draw(st.booleans()), arrival, (regular, slow), room, vacation, upper, lower)


@pytest.mark.parametrize("name", case_names("threshold-*"))
def test_claims(name):
    assert_claims(case(name), "ma")


@settings(max_examples=25)
@given(small_rules())
def test_random_queues_match_a_chain_built_from_the_rules(rules):
    expected = rules.metrics()
    found = dict(zip(expected, values(rules.scenario(), *expected), strict=True))
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-8)


@settings(max_examples=12)
@given(small_rules(), st.sampled_from([0, 1]))
def test_random_times_match_a_customer_followed_through_the_whole_state(rules, k):
    rules = rules._replace(room=tuple(room or 5 for room in rules.room))
    name = ("high", "low")[k]
    expected = {f"{name}.{metric}": value for metric, value in rules.times(k).items()}
    (mean,) = values(rules.scenario(), f"{name}.completion.mean")  # by Little's law
    expected[f"{name}.completion.moment(1)"] = mean
    found = dict(zip(expected, values(rules.scenario(), *expected), strict=True))
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-11)


def test_the_sojourn_in_slots_is_geometric():
    """Geo/Geo/1: P(T > t) = ((1 - μ)/(1 - λ))^t."""
    scenario = queue("fcfs", customers("a", bernoulli(0.2), geometric(0.4)), time="slotted")
    names = "a.sojourn.tail(5.5)", "a.sojourn.quantile(0.9)", "a.sojourn.variance"
    assert values(scenario, *names) == pytest.approx([0.75**5, 9, 12], rel=1e-10)


@pytest.mark.parametrize("kind", ["preemptive", "non-preemptive"])
def test_the_laws_of_the_times_agree_with_mg1_within_the_stated_errors(kind):
    scenario = queue(kind, customers("high", 0.3, 0.5), customers("low", 0.25, 2.0))
    parts = "wait.tail(0)", "wait.quantile(0.9)", "completion.variance", "sojourn.moment(4)"
    names = [f"{name}.{part}" for name in ("high", "low") for part in (*parts, "sojourn.tail(60)")]
    ours, theirs = (solve(scenario, names, solver=s) for s in ("ma", "mg1"))
    for name in names:
        assert abs(ours[name].value - theirs[name].value) <= ours[name].error + theirs[name].error


@settings(max_examples=8)
@given(st.integers(1, 30), st.floats(0, 1), st.floats(0.05, 0.5), st.floats(0.2, 3))
def test_work_is_conserved_for_any_thresholds(upper, share, high_load, low_mean):
    high, low = customers("high", high_load, 1.0), customers("low", 0.4 / low_mean, low_mean)
    scenario = queue(threshold(upper, int(share * (upper - 1))), high, low)
    numbers = values(scenario, "high.number.mean", "low.number.mean")
    work = (high_load + 0.4 * low_mean) / (0.6 - high_load)
    assert numbers[0] + low_mean * numbers[1] == pytest.approx(work, rel=1e-9)


@pytest.mark.parametrize(("low_rate", "unit"), [(1e-7, 1), (0.25, 1e-6), (0.3495, 1e6)])
@pytest.mark.parametrize("kind", ["preemptive", "non-preemptive"])
def test_the_limiting_rules_agree_with_mg1_within_the_stated_errors(kind, low_rate, unit):
    high, low = customers("high", 0.3 / unit, unit), customers("low", low_rate / unit, 2 * unit)
    parts = "wait.mean", "completion.mean", "number.variance", "number.pmf(2)", "preemptions.mean"
    names = [f"{name}.{part}" for name in ("high", "low") for part in parts]
    ours, theirs = (solve(queue(kind, high, low), names, solver=s) for s in ("ma", "mg1"))
    for name in names:
        assert abs(ours[name].value - theirs[name].value) <= ours[name].error + theirs[name].error
        assert ours[name].error < 1e-6 * max(ours[name].value, unit, 1)


def test_single_classes_match_closed_forms():
    full = queue("fcfs", customers("jobs", 3.0, 1.0, capacity=900))
    assert values(full, "jobs.loss", "jobs.number.mean") == pytest.approx([2 / 3, 899.5])
    away = queue("fcfs", customers("jobs", 0.5, 1.0), server={"vacation": exponential(7.0)})
    assert values(away, "jobs.wait.mean") == pytest.approx([1 + 7])
    slots = queue("fcfs", customers("jobs", bernoulli(0.3), geometric(0.5)), time="slotted")
    assert values(slots, "jobs.sojourn.mean") == pytest.approx([0.7 / 0.2])


def test_states_that_an_empty_system_never_reaches_do_not_count():
    """Every slot brings a job and ends one, so a backlog would stay for ever."""
    classes = [customers(name, bernoulli(0.5), geometric(1.0), capacity=2) for name in "ab"]
    scenario = queue(threshold(2, 0), *classes, time="slotted")
    assert values(scenario, "a.sojourn.mean", "b.sojourn.mean") == pytest.approx([1, 1])


@pytest.mark.parametrize("silent", [0, 1])
def test_a_class_of_rate_zero_leaves_the_other_alone(silent):
    classes = [customers(name, 0.6 * (k != silent), 1.0) for k, name in enumerate("ab")]
    names = [f"{name}.{metric}.mean" for metric in ("number", "wait") for name in "ab"]
    found = values(queue(threshold(3, 1), *classes), *names)
    assert found[silent::2] == [0, None]
    assert found[1 - silent :: 2] == pytest.approx([1.5, 1.5])


@pytest.mark.parametrize(
    ("upper", "row"),
    [
        (5, [0.5144, 0.5111, 0.5055, 0.4995]),  # printed backwards
        (6, [0.4669, 0.4725, 0.4744, 0.4748, 0.4745]),
        (7, [0.4581, 0.4663, 0.4703, 0.4720, 0.4728]),
    ],
)
def test_the_printed_chain_gives_the_papers_table(upper, row):
    for step, published in enumerate(row):
        scenario = papers_queue(0.4, 0.4 + 0.05 * step, "as-printed", upper)
        assert values(scenario, "high.number.pmf(3)") == pytest.approx([published], abs=5e-5)


@pytest.mark.parametrize("chain", ["rule", "as-printed"])
def test_the_stability_limit_is_where_the_queue_stops_emptying(chain):
    stable, unstable = 0.3, 0.6
    for _ in range(16):
        middle = (stable + unstable) / 2
        try:
            Ma(papers_queue(middle, 0.5, chain))
            stable = middle
        except NoSteadyStateError:
            unstable = middle
    assert values(papers_queue(stable, 0.5, chain), "system.empty")[0] < 1e-4
    assert stable == pytest.approx(0.357, abs=1e-3) if chain == "rule" else stable > 0.433
    with pytest.raises(NoSteadyStateError, match=r"class 'low' has no steady state: its load"):
        solve(papers_queue(unstable, 0.5, chain), solver="ma")


def test_the_printed_chain_has_no_waits_and_needs_no_capacity():
    scenario = papers_queue(0.3, 0.6, "as-printed")
    assert "undefined" in solve(scenario, ["low.wait.mean"], solver="ma")["low.wait.mean"].note
    high, low = scenario.classes
    rooms = [scenario.replace(classes=[high.replace(capacity=k), low]) for k in (None, 60)]
    assert values(rooms[0], "low.number.mean") == pytest.approx(values(rooms[1], "low.number.mean"))


def test_what_is_out_of_reach_is_refused_by_name():
    low = customers("low", 1e-4, 1.0)
    with pytest.raises(SolverError, match="past the limit of 1,200 phases"):
        Ma(queue(threshold(3, 1), customers("high", 0.999, 1.0), low))
    starved = customers("high", 5.0, 1.0, capacity=50), low | {"capacity": 3}
    with pytest.raises(SolverError, match="relative error"):
        solve(queue("preemptive", *starved), ["low.sojourn.mean"], solver="ma")
    for scenario, reason in [
        (queue(threshold(3, 1), customers("high", 0.3, erlang(2, 1.0)), low), "exponential"),
        (W1.replace(discipline=threshold(3, 1, interrupted="repeat-identical")), "identical"),
        (papers_queue(0.3, 0.8, "as-printed"), "add up to at most 1"),
    ]:
        with pytest.raises(NoSolverError, match=reason):
            solve(scenario, solver="ma")
    printed = papers_queue(0.3, 0.6, "as-printed")
    assert values(printed, "low.sojourn.tail(1)") == [None]
