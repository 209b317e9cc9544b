"""The classical formulas, against the reference cases, chains built state by state, and mpmath."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import linalg

from queuecheck.analytic import NoSolverError, SolverError, solve
from queuecheck.analytic.solution import SOLVERS
from queuecheck.analytic.textbook.conservation import Conservation
from queuecheck.analytic.textbook.solver import FORMULAS
from queuecheck.model import NoSteadyStateError
from support import case, case_names, customers, erlang, exponential, fixed, queue
from support.claims import assert_claims

quick = settings(max_examples=12, derandomize=True, deadline=None)
COUNTS = ["mean", "variance", "pmf(0)", "pmf(2)", "tail(3)"]
TRIANGULAR = {"kind": "triangular", "low": 0.2, "mode": 0.5, "high": 2.0}
DISCRETE = {"kind": "discrete", "values": [0.5, 2.0, 9.0], "probs": [0.75, 0.25, 0.0]}
BOUNDED = {"kind": "pareto", "shape": 1.2, "minimum": 0.3, "maximum": 15.0}


def one_class(arrivals, service, order="fcfs", server=None, **extra):
    return queue(order, customers("a", arrivals, service, **extra), server=server or {})


def assert_values(scenario, expected, slack=0.0, worst=1e-7):
    """Each lies within the stated error, give or take the `slack` of the reference."""
    solution = solve(scenario, list(expected), solver="textbook")
    for name, value in expected.items():
        row = solution[name]
        assert row.value is not None, name
        assert abs(row.value - value) <= row.error + slack * max(1, value), name
        assert row.error <= worst * max(1, value), name


def assert_agreement(scenario, names, solver, other=None):
    theirs = solve(other or scenario, names, solver=solver)
    for name in names:
        assert_values(scenario, {name: theirs[name].value}, theirs[name].error)


def chain(start, moves):
    """The stationary law of the states that `moves(state)`, as (rate, state), can reach."""
    places, entries, states = {start: 0}, [], [start]
    for state in states:
        for rate, target in moves(state):
            if rate and target not in places:
                places[target] = len(states)
                states.append(target)
            entries += [(places[state], places[target], rate)] if rate else []
    generator = np.zeros((len(states), len(states)))
    for source, target, rate in entries:
        generator[source, target] += rate
        generator[source, source] -= rate
    generator[:, 0] = 1
    return dict(zip(states, np.linalg.solve(generator.T, np.eye(len(states))[0]), strict=True))


def statistics(name, law, count):
    pmf = np.bincount([count(state) for state in law], list(law.values()), 5)
    n = np.arange(len(pmf))
    values = [pmf @ n, pmf @ n**2 - (pmf @ n) ** 2, pmf[0], pmf[2], pmf[4:].sum()]
    return {f"{name}.{statistic}": v for statistic, v in zip(COUNTS, values, strict=True)}


@pytest.mark.parametrize("name", [n for n in case_names("closed-*") if "marked" not in n])
def test_the_reference_cases(name):
    assert_claims(case(name), "textbook")


def test_the_solver_names_just_the_features_of_its_formulas():
    named = frozenset().union(*(formula.features for formula in (*FORMULAS, Conservation)))
    assert SOLVERS["textbook"].features == named


@pytest.mark.parametrize(
    ("servers", "load"), [(1, 0.5), (7, 0.99999), (10_000, 0.9), (10_000, 0.999)]
)
def test_erlang_b_and_c_keep_their_digits(servers, load):
    with mpmath.workdps(40):
        offered, blocked = mpmath.mpf(servers * load), mpmath.mpf(1)
        for n in range(1, servers + 1):
            blocked = offered * blocked / (n + offered * blocked)
        waiting = servers * blocked / (servers - offered * (1 - blocked))
        spare = servers - offered
        delay = {
            "a.wait.tail(0)": waiting,
            "a.wait.tail(0.3)": waiting * mpmath.exp(-spare * 0.3),
            "a.wait.moment(3)": 6 * waiting / spare**3,
            "a.queue.mean": offered * waiting / spare,
        }
    server = {"count": servers}
    lossy = one_class(servers * load, fixed(1.0), server=server, capacity=servers)
    assert_values(lossy, {"a.loss": float(blocked)})
    assert solve(lossy, ["a.loss"], solver="textbook")["a.loss"].error < 1e-10 * blocked
    delay = {name: float(value) for name, value in delay.items()}
    assert_values(one_class(servers * load, 1.0, server=server), delay)


@pytest.mark.parametrize("rate", [9_900, 10_400])
def test_erlang_a_with_patience_like_service_has_a_poisson_number(rate):
    scenario = one_class(rate, 1.0, server={"count": 10_000}, patience=exponential(1.0))
    with mpmath.workdps(30):
        waiting = 1 - mpmath.gammainc(10_000, rate, regularized=True)
        # The offered wait exceeds t if 10,000 of those present stay so long.
        staying = rate * mpmath.exp(-mpmath.mpf(0.02))
        tail = mpmath.exp(-0.02) * (1 - mpmath.gammainc(10_000, staying, regularized=True))
    expected = {"a.number.mean": rate, "a.time_in_queue.tail(0)": float(waiting)}
    assert_values(scenario, expected | {"a.time_in_queue.tail(0.02)": float(tail)})


@quick
@given(
    servers=st.integers(1, 4),
    places=st.integers(1, 8),
    rate=st.floats(0.2, 5),
    impatience=st.sampled_from([0.0, 0.3, 2.0]),
    sources=st.sampled_from([None, 6, 15]),
    balking=st.lists(st.floats(0, 0.8), min_size=1, max_size=7),
)
def test_the_erlang_queue_against_a_tagged_customer(
    servers, places, rate, impatience, sources, balking
):
    room = servers + places

    def arriving(n):
        return rate * (1 - n / sources) if sources else rate

    def staying(n):
        return (n < room) * (1 - balking[min(n, len(balking) - 1)])

    def moves(n):
        yield arriving(n) * staying(n), n + 1
        yield min(n, servers) + max(0, n - servers) * impatience, n - 1

    law = chain(0, moves)
    offered = sum(p * arriving(n) for n, p in law.items())
    # Phase 0 is service, and phase j the j-th place in line.
    entry = np.bincount(
        [max(0, n - servers + 1) for n in law],
        [p * arriving(n) * staying(n) / offered for n, p in law.items()],
        places + 2,
    )
    ahead = servers + impatience * np.arange(places + 1)
    rates = np.diag(ahead, -1) - np.diag(np.append(1, ahead + impatience))
    served = np.linalg.solve(-rates, np.eye(places + 2)[0])
    later, line = linalg.expm(0.7 * rates), np.linalg.inv(-rates[1:, 1:])
    expected = statistics("a.number", law, int) | {
        "a.loss": law.get(room, 0) * arriving(room) / offered,
        "a.abandonment": entry @ (1 - served),
        "a.sojourn.tail(0.7)": entry @ later @ served / (entry @ served),
        "a.wait.moment(2)": 2 * entry[1:] @ line @ line @ served[1:] / (entry @ served),
        "a.service_level(0.7)": entry @ served - entry @ later[:, 1:] @ served[1:],
        "a.time_in_queue.tail(0.7)": entry @ later[:, 1:].sum(axis=1) / entry.sum(),
        "a.time_in_queue.moment(2)": 2 * entry[1:] @ (line @ line).sum(axis=1) / entry.sum(),
    }
    arrivals = {"kind": "finite", "sources": sources, "rate": rate / sources} if sources else rate
    extra = {"patience": exponential(1 / impatience)} if impatience else {}
    extra |= {"capacity": room, "balking": balking}
    assert_values(one_class(arrivals, 1.0, server={"count": servers}, **extra), expected, 1e-12)


@quick
@given(room=st.integers(1, 25), rate=st.floats(0.1, 3))
def test_finite_room_against_a_chain_of_phases(room, rate):
    def count(phases):
        return math.ceil(phases / 3)

    law = chain(0, lambda k: [(rate * (count(k) < room), k + 3), (3 * (k > 0), k - 1)])
    loss = sum(p for k, p in law.items() if count(k) == room)
    wait = sum(p * k / 3 for k, p in law.items() if count(k) < room) / (1 - loss)
    expected = statistics("a.number", law, count) | {"a.loss": loss, "a.wait.mean": wait}
    assert_values(one_class(rate, erlang(3, 1.0), capacity=room), expected, 1e-12)


@quick
@given(servers=st.integers(1, 30), load=st.floats(0.2, 0.8), gamma=st.booleans())
def test_renewal_arrivals_against_a_chain_of_phases(servers, load, gamma):
    rate = servers * load

    def moves(state):
        n, phase = state
        yield 2 * rate, (min(n + phase, servers + 120), 1 - phase)
        yield min(n, servers), (n - 1, phase)

    law = chain((0, 0), moves)
    found = {state: 2 * p for state, p in law.items() if state[1]}
    expected = statistics("a.number", law, lambda state: state[0])
    expected |= statistics("a.number_at_arrival", found, lambda state: state[0])
    expected["a.wait.mean"] = expected["a.number.mean"] / rate - 1
    gap = {"kind": "gamma", "mean": 1 / rate, "cv": 0.5**0.5} if gamma else erlang(2, 1 / rate)
    scenario = one_class({"kind": "renewal", "interarrival": gap}, 1.0, server={"count": servers})
    assert_values(scenario, expected, 1e-10, worst=1e-4)


@settings(quick, max_examples=20)
@given(
    vacations=st.sampled_from([None, "single", "multiple"]),
    needed=st.integers(1, 4),
    setup=st.booleans(),
    failing=st.booleans(),
    pairs=st.sampled_from([0.0, 0.5]),
)
def test_absences_against_a_chain(vacations, needed, setup, failing, pairs):
    def called(n):
        return n, "off" if n < needed else "setup" if setup else "on"

    def moves(state):
        n, mode = state
        for size, share in ((1, 1 - pairs), (2, pairs)):
            more = min(n + size, 70)
            yield 0.2 * share, called(more) if mode == "off" else (more, mode)
        if mode == "on":
            yield 1.0, (n - 1, "on" if n > 1 else "away" if vacations else "off")
            yield 0.3 * failing, (n, "broken")
        elif mode == "away":
            yield 0.8, called(n) if n >= needed or vacations == "single" else state
        elif mode != "off":
            yield 2.0, (n, "on")

    law = chain((0, "away" if vacations else "off"), moves)
    expected = statistics("a.number", law, lambda state: state[0])
    expected |= statistics("a.queue", law, lambda s: s[0] - (s[1] in ("on", "broken")))
    for name, mode in {"vacation": "away", "setup": "setup", "broken": "broken"}.items():
        expected[f"system.{name}"] = sum(p for state, p in law.items() if state[1] == mode)
    server = {"n_policy": needed} | ({"setup": exponential(0.5)} if setup else {})
    server |= {"vacation": exponential(1.25), "vacation_policy": vacations} if vacations else {}
    server |= {"breakdown": {"rate": 0.3, "repair": exponential(0.5)}} if failing else {}
    batch = {"kind": "discrete", "values": [1, 2], "probs": [1 - pairs, pairs]}
    assert_values(one_class(0.2, 1.0, server=server, batch=batch), expected, 1e-11)


def test_multiple_vacations_add_the_rest_of_one_to_the_wait():
    """The wait of M/M/1 at load 1/2, plus a uniform time on (0, 2)."""
    scenario = one_class(0.5, 1.0, server={"vacation": fixed(2.0)})
    tails = {
        x: (max(0, 2 - x) + math.exp(-max(0, x - 2) / 2) - math.exp(-x / 2)) / 2 for x in (1, 2, 7)
    }
    expected = {f"a.wait.tail({x})": tail for x, tail in tails.items()}
    assert_values(scenario, expected | {"a.wait.variance": 3 + 1 / 3})


@pytest.mark.parametrize("constant", [False, True])
def test_retrials_against_a_chain(constant):
    def moves(state):
        orbit, busy = state
        yield 0.4, (min(orbit + busy, 80), 1)
        yield busy, (orbit, 0)
        yield 1.5 * (min(orbit, 1) if constant else orbit) * (not busy), (orbit - 1, 1)

    law = chain((0, 0), moves)
    mean = sum(p * sum(state) for state, p in law.items())
    scenario = one_class(0.4, 1.0, retrial={"rate": 1.5, "constant": constant})
    assert_values(scenario, {"a.number.mean": mean, "system.empty": law[0, 0]}, 1e-12)


def test_repairs_can_overload_a_constant_retrial_rate():
    server = {"breakdown": {"rate": 1.0, "repair": fixed(1.0)}}
    scenario = one_class(0.4, 1.0, server=server, retrial={"rate": 1.0, "constant": True})
    with pytest.raises(NoSteadyStateError, match="retrials"):
        solve(scenario, solver="textbook")


@pytest.mark.parametrize("load", [0.5, 0.999])
def test_srpt_and_fb_against_mpmath(load):
    def work(x):
        return load * (1 - (1 + x) * mpmath.exp(-x))

    def srpt(x):
        """The cut-off second moment of an exponential size is twice the work up to x."""
        return mpmath.exp(-x) * (work(x) / (1 - work(x)) ** 2 + 1 / (1 - work(x)))

    mean = float(mpmath.quad(srpt, [0, 2, 5, 8, 12, 20, 80]))
    assert_values(one_class(load, 1.0, "srpt"), {"a.sojourn.mean": mean})
    assert_values(one_class(load, 1.0, "fb"), {"a.sojourn.mean": 1 / (1 - load)})


@pytest.mark.parametrize(("order", "rule"), [("sjf", "non-preemptive"), ("psjf", "preemptive")])
def test_two_sizes_are_two_priority_classes(order, rule):
    classes = customers("short", 0.45, fixed(0.5)), customers("long", 0.15, fixed(2.0))
    means = solve(queue(rule, *classes), ["short.sojourn.mean", "long.sojourn.mean"], solver="mg1")
    short, long = (row.value for row in means.values())
    expected = {"a.sojourn.by_size(0,0.5)": short, "a.sojourn.by_size(0.5,inf)": long}
    assert_values(one_class(0.6, DISCRETE, order), expected)


@pytest.mark.parametrize(
    ("rule", "limit"),
    [
        ({"kind": "edf", "deadlines": [1, 300]}, "non-preemptive"),
        ({"kind": "edf", "deadlines": [2, 2]}, "fcfs"),
        ({"kind": "accumulating", "rates": [1, 0]}, "non-preemptive"),
        ({"kind": "accumulating", "rates": [2, 2]}, "fcfs"),
    ],
)
def test_dynamic_priorities_have_the_static_ones_as_limits(rule, limit):
    classes = customers("a", 0.3, TRIANGULAR), customers("b", 0.2, 1.0)
    names = ["a.wait.mean", "b.wait.mean"]
    assert_agreement(queue(rule, *classes), names, "mg1", queue(limit, *classes))


@pytest.mark.parametrize(
    "scenario",
    [
        one_class(2.0, 1.0, server={"count": 2}, patience=exponential(2.0)),
        one_class(0.4, erlang(2, 1.0), retrial={"rate": 2.0}),
        one_class(
            0.4,
            1.0,
            server={"breakdown": {"rate": 0.2, "repair": erlang(2, 1.0), "when": "always"}},
        ),
    ],
    ids=["patience", "retrials", "breakdowns"],
)
def test_it_agrees_with_the_generated_chain(scenario):
    assert_agreement(scenario, ["a.number.mean", "a.wait.mean", "system.empty"], "chain")


def test_it_agrees_with_the_other_solvers():
    names = [f"a.number.{statistic}" for statistic in COUNTS]
    names += ["a.wait.mean", "a.sojourn.mean", "system.empty"]
    assert_agreement(one_class(0.7, 1.0, server={"vacation": exponential(2.0)}), names, "ma")
    names += ["a.wait.tail(2)", "a.sojourn.tail(2)", "a.sojourn.moment(3)"]
    assert_agreement(one_class(0.7, 1.0), names, "mg1")
    renewal = {"kind": "renewal", "interarrival": erlang(3, 1.4)}
    assert_agreement(one_class(renewal, 1.0), names, "machihara")


@pytest.mark.parametrize("rule", ["non-preemptive", "phase-level"])
def test_a_priority_queue_without_preemption_gets_the_totals(rule):
    scenario = queue(rule, customers("high", 0.3, 1.0), customers("low", 0.5, 1.0))
    assert_values(scenario, {"system.queue.mean": 3.2, "system.service_level(0)": 0.2})


def test_a_preemptive_queue_gets_the_further_metrics():
    """With one exponential service the total is that of M/M/1, at load 0.8."""
    scenario = queue("preemptive", customers("high", 0.3, 1.0), customers("low", 0.5, 1.0))
    expected = {
        "system.number.mean": 4,
        "system.queue.mean": 3.2,
        "system.total_wait.mean": 4,
        "system.work.mean": 4,
        "system.busy_period.moment(2)": 2 / 0.2**3,
        "high.positive_wait.quantile(0.5)": math.log(2) / 0.7,
        "high.service_level(1)": 1 - 0.3 * math.exp(-0.7),
    }
    assert_values(scenario, expected)


@pytest.mark.parametrize("service", [TRIANGULAR, DISCRETE, BOUNDED], ids=lambda law: law["kind"])
def test_mg1_takes_the_further_laws(service):
    """Up to the shortest service, P(wait ≤ x) = (1 - ρ)·exp(λx), whatever the law."""
    scenario = one_class(0.5, service)
    row = solve(scenario, ["a.wait.tail(0.2)"], solver="mg1")["a.wait.tail(0.2)"]
    assert abs(row.value - (1 - (1 - scenario.load) * math.exp(0.1))) <= row.error < 1e-7
    tails = ["a.completion.tail(0.5)", "a.completion.tail(1.7)", "a.completion.quantile(0.9)"]
    assert_agreement(one_class(0.5, service, server={"count": "infinite"}), tails, "mg1", scenario)


@pytest.mark.parametrize(
    "scenario",
    [
        one_class(0.5, fixed(1.0), server={"count": 2}),
        one_class(0.5, 1.0, patience=fixed(1.0)),
        one_class(0.5, fixed(1.0), server={"vacation": fixed(1.0)}, capacity=3),
        one_class(0.5, 1.0, server={"setup": fixed(0.0)}),
        one_class(0.5, 1.0, "srpt", server={"count": 2}),
        queue({"kind": "accumulating", "rates": [0, 0]}, *(customers(n, 0.2, 1.0) for n in "ab")),
        queue(
            {"kind": "polling", "visit": "gated"}, customers("a", 0.2, 1), customers("b", 0.3, 1)
        ),
    ],
)
def test_it_declines_what_has_no_formula(scenario):
    with pytest.raises(NoSolverError, match="textbook"):
        solve(scenario, solver="textbook")


def test_it_refuses_past_its_limits():
    with pytest.raises(SolverError, match="at most 5,000"):
        solve(one_class(0.5, fixed(1.0), capacity=10**6), ["a.loss"], solver="textbook")
    with pytest.raises(SolverError, match="spreads over"):
        solve(one_class(1.0, 1.0, capacity=10**12), ["a.loss"], solver="textbook")
