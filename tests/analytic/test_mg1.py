"""The solvers mg1 and jaiswal-jain against closed forms, explicit chains and conservation laws."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from queuecheck.analytic import NoSolverError, SolverError, phase_generating_function, solve
from queuecheck.model import InputError
from support import W1, case, case_names, customers, erlang, exponential, fixed, queue, stages
from support.chains import expectation
from support.priority_chain import PriorityChain

DISCIPLINES = ["fcfs", "non-preemptive", "preemptive", "phase-level"]
PARETO = {"kind": "pareto", "shape": 1.8, "minimum": 0.4}


def value(scenario, metric, solver=None):
    return solve(scenario, [metric], solver=solver)[metric].value


def phases(probs, rate):
    return {"kind": "phases", "probs": probs, "rate": rate}


def markovian_services(m):
    return [
        exponential(m),
        erlang(2, m),
        {"kind": "hyperexponential", "probs": [0.25, 0.75], "rates": [0.625 / m, 1.25 / m]},
        phases([0.5, 0.0, 0.5], 2 / m),
        stages(exponential(0.7 * m), erlang(2, 0.3 * m)),
    ]


def all_services(m):
    return [
        *markovian_services(m),
        fixed(m),
        {"kind": "uniform", "low": 0.0, "high": 2 * m},
        {"kind": "lognormal", "mean": m, "cv": 1.5},
        {"kind": "pareto", "shape": 3.0, "minimum": 2 * m / 3},
        {"kind": "empirical", "values": [0.0, 0.5 * m, 2.5 * m]},
        stages(fixed(m / 2), {"kind": "gamma", "mean": m / 2, "cv": 2.0}),
    ]


@st.composite
def queues(draw, disciplines, services, count, most_load):
    classes = []
    for rank in range(count):
        mean, load = draw(st.floats(0.5, 1.5)), draw(st.floats(0.3, 1)) * most_load / count
        classes.append(customers(f"c{rank}", load / mean, draw(st.sampled_from(services(mean)))))
    return queue(draw(st.sampled_from(disciplines)), *classes)


@pytest.mark.parametrize("name", case_names("phase-*") + case_names("joint-*"))
def test_claims_of_the_cases(name):
    scenario = case(name)
    solution = solve(scenario)
    for metric, claim in scenario.claims.items():
        assert solution[metric].value == pytest.approx(claim, rel=1e-8), metric
        assert solution[metric].error < 1e-7 * claim, metric


def test_values_that_other_tools_get_wrong():
    b = queue("preemptive", customers("high", 0.3, 1.0), customers("low", 0.4, erlang(4, 1.0)))
    assert value(W1, "low.sojourn.mean") == pytest.approx(50 / 7, rel=1e-13)
    assert value(W1, "low.sojourn.moment(2)") == pytest.approx(110.8, abs=0.05)
    assert value(b, "low.sojourn.mean") == pytest.approx(4.048, abs=0.0005)
    assert value(queue("fcfs", customers("all", 0.8, 1.0)), "all.number.mean") == pytest.approx(4)


@pytest.mark.parametrize("load", [0.1, 0.8, 0.999])
@pytest.mark.parametrize("discipline", [*DISCIPLINES, "stage-discretionary"])
def test_one_class_is_mm1_under_any_discipline(discipline, load):
    mean = 1 / (1 - load)
    exact = {
        "a.sojourn.moment(6)": 720 * mean**6,
        "a.wait.variance": load * (2 - load) * mean**2,
        f"a.wait.tail({3 * mean})": load * math.exp(-3),
        "a.wait.tail(0)": load,
        f"a.wait.quantile({(1 - load) / 2})": 0,
        "a.sojourn.quantile(0.99)": mean * math.log(100),
        "a.completion.tail(2)": math.exp(-2),
        "a.number.variance": load * mean**2,
        "a.number_at_departure.tail(4)": load**5,
        "joint.pmf(3)": load**3 / mean,
        "system.empty": 1 - load,
        "a.utilization": load,
        "a.throughput": load,
        **dict.fromkeys(["a.preemptions.mean", "a.loss", "a.abandonment", "system.vacation"], 0),
    }
    solution = solve(queue(discipline, customers("a", load, 1.0)), exact, solver="mg1")
    for metric, right in exact.items():
        row = solution[metric]
        assert row.value == pytest.approx(right, rel=1e-7), metric
        assert abs(row.value - right) <= row.error + 1e-15 * right, metric


@pytest.mark.parametrize("x", [0.5, 1.0, 1.01, 2.0, 3.7])
def test_md1_wait_follows_erlang_even_on_a_kink(x):
    terms = [(0.7 * (k - x)) ** k / math.factorial(k) * math.exp(0.7 * (x - k)) for k in range(4)]
    exact = 1 - 0.3 * sum(terms[: int(x) + 1])
    scenario = queue("fcfs", customers("a", 0.7, fixed(1.0)))
    assert value(scenario, f"a.wait.tail({x})") == pytest.approx(exact, abs=1e-9)
    assert value(scenario, f"a.sojourn.tail({x + 1})") == pytest.approx(exact, abs=1e-9)


def test_a_time_that_equals_x_but_for_rounding_is_not_above_it():
    scenario = queue("fcfs", customers("a", 1.0, stages(fixed(0.1), fixed(0.2))))
    assert value(scenario, "a.completion.tail(0.3)") == pytest.approx(0, abs=1e-10)
    assert value(scenario, "a.sojourn.tail(0.3)") == pytest.approx(0.3, abs=1e-9)
    assert value(scenario, "a.sojourn.quantile(0.6)") == pytest.approx(0.3, rel=1e-15)
    assert value(scenario, "a.completion.variance") == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(
    ("discipline", "service", "final"),
    [("preemptive", fixed(1.0), 0.0), ("phase-level", stages(fixed(1.0), fixed(0.25)), 0.25)],
)
def test_deterministic_completion_has_the_borel_law(discipline, service, final):
    scenario = queue(discipline, customers("h", 0.4, fixed(1.0)), customers("l", 0.2, service))
    borel = [math.exp(-0.4 * n) * (0.4 * n) ** (n - 1) / math.factorial(n) for n in range(1, 9)]
    for n, below in enumerate(np.cumsum(borel), 1):
        assert value(scenario, f"l.completion.tail({n + final})") == pytest.approx(
            1 - below, abs=1e-10
        )
        assert value(scenario, f"l.completion.quantile({below - 1e-4})") == pytest.approx(n + final)


def test_an_atom_behind_thousands_of_interrupting_jobs():
    classes = customers("h", 3000, fixed(1e-4)), customers("l", 0.5, fixed(1.0))
    n = np.arange(4301)
    exact = 1 - np.sum(stats.poisson.pmf(n, 3000 + 0.3 * n) / (1 + 1e-4 * n))  # Borel and Tanner
    tail = value(queue("preemptive", *classes), "l.completion.tail(1.43)")
    assert tail == pytest.approx(exact, abs=1e-9)


def test_rounded_data_have_atoms_on_their_lattice():
    """With values from 1 to 600, a completion of at most 2 is one job of 1 or 2, or two of 1."""
    data = {"kind": "empirical", "values": list(range(1, 601))}
    scenario = queue("preemptive", customers("h", 1e-3, data), customers("l", 1e-3, data))
    exact = (math.exp(-1e-3) + math.exp(-2e-3) * (1 + 1e-3 / 600)) / 600
    assert 1 - value(scenario, "l.completion.tail(2)") == pytest.approx(exact, abs=1e-9)


def test_a_quantile_on_a_flat_stretch_is_its_left_end():
    scenario = queue("fcfs", customers("a", 0.1, {"kind": "empirical", "values": [1, 1, 3, 7]}))
    assert [value(scenario, f"a.completion.quantile({p})") for p in (0.5, 0.51, 0.75)] == [1, 3, 3]


def test_heavy_tails_leave_the_finite_moments():
    scenario = queue("preemptive", customers("h", 0.3, 1.0), customers("l", 0.3, PARETO))
    wait = solve(scenario, ["l.wait.mean"])["l.wait.mean"]
    assert wait.value is None
    assert "infinite" in wait.note
    assert value(scenario, "h.sojourn.variance") == pytest.approx(1 / 0.7**2)
    assert value(scenario, "l.completion.mean") == pytest.approx(0.9 / 0.7)
    above = queue("preemptive", customers("h", 0.3, PARETO), customers("l", 0.3, 1.0))
    assert value(above, "l.completion.mean") == pytest.approx(1 / 0.73)
    assert value(above, "h.completion.tail(2)") == pytest.approx(0.2**1.8, abs=1e-9)
    # One long job makes a long wait (Pakes): P(W > x) ~ λ/(1 - ρ) · ∫ P(S > y) dy from x on.
    asymptote = 0.3 / 0.73 * 0.4**1.8 * 1e4**-0.8 / 0.8
    assert value(above, "h.wait.tail(1e4)") == pytest.approx(asymptote, rel=0.01)
    with pytest.raises(SolverError, match="too far out"):
        value(above, "h.wait.tail(1e14)", "mg1")


@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_answers_rescale_with_time(discipline, scale):
    def values(unit):
        low = stages(fixed(0.5 * unit), erlang(2, unit))
        classes = customers("h", 0.3 / unit, unit), customers("l", 0.3 / unit, low)
        powers = {"l.sojourn.moment(3)": 3, "l.wait.quantile(0.9)": 1, "l.number.pmf(2)": 0}
        powers |= {f"l.sojourn.tail({4 * unit})": 0, "l.preemptions.mean": 0}
        solution = solve(queue(discipline, *classes), powers)
        return [solution[metric].value / unit**power for metric, power in powers.items()]

    assert values(scale) == pytest.approx(values(1.0), rel=1e-8)


@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize("place", range(3))
def test_a_class_with_no_arrivals_changes_nothing(discipline, place):
    classes = [customers("h", 0.3, 1.0), customers("l", 0.4, phases([0.5, 0.5], 2.0))]
    metrics = ["h.wait.variance", "l.sojourn.tail(3)", "l.phases.mean", "l.preemptions.mean"]
    without = solve(queue(discipline, *classes), metrics)
    classes.insert(place, customers("idle", 0.0, PARETO | {"shape": 0.5}))
    scenario = queue(discipline, *classes)
    for metric in metrics:
        assert value(scenario, metric) == pytest.approx(without[metric].value, rel=1e-12)
    assert value(scenario, "idle.number.pmf(0)") == 1
    assert value(scenario, "idle.number.mean") == 0


@settings(max_examples=12)
@given(queues(DISCIPLINES[1:], markovian_services, 2, 0.25))
def test_two_classes_agree_with_a_chain(scenario):
    chain, exact = PriorityChain(scenario, limit=20), {}
    for k, entry in enumerate(scenario.classes):
        exact[f"c{k}.number.pmf(1)"] = expectation(chain.law, lambda s, k=k: s[0][k] == 1)
        exact[f"c{k}.number.tail(2)"] = expectation(chain.law, lambda s, k=k: s[0][k] > 2)
        for time in ("wait", "sojourn"):
            tagged, start = chain.tagged(k, time)
            exact[f"c{k}.{time}.moment(2)"] = tagged.absorption_moment(start, 2)
            exact[f"c{k}.{time}.tail(1.5)"] = tagged.absorption_tail(start, 1.5)
        if entry.service.kind == "phases":
            exact[f"c{k}.phases.mean"] = expectation(chain.law, lambda s, k=k: mean_phases(s, k))
    exact["c1.preemptions.mean"] = (
        expectation(
            chain.law,
            lambda s: sum(
                r for r, t in chain.moves(s) if s[2] == 1 and t[2] == 0 and t[1][1] is not None
            ),
        )
        / scenario.classes[1].arrivals.rate
    )
    solution = solve(scenario, exact)
    assert {metric: solution[metric].value for metric in exact} == pytest.approx(exact, rel=1e-6)


def mean_phases(state, rank):
    """For jobs of one or three phases, equally likely."""
    number, phase = state[0][rank], state[1][rank]
    return 2 * number if phase is None else 2 * (number - 1) + 3 - phase


@pytest.mark.parametrize("discipline", DISCIPLINES[1:])
def test_a_middle_class_agrees_with_a_chain(discipline):
    middle, low = phases([0.3, 0.7], 2.0), stages(exponential(0.3), exponential(0.6))
    classes = customers("h", 0.05, 0.8), customers("m", 0.04, middle), customers("l", 0.06, low)
    scenario = queue(discipline, *classes)
    tagged, start = PriorityChain(scenario, limit=11).tagged(1, "sojourn")
    assert value(scenario, "m.sojourn.mean") == pytest.approx(
        tagged.absorption_moment(start, 1), 1e-7
    )
    assert value(scenario, "m.sojourn.tail(2)") == pytest.approx(
        tagged.absorption_tail(start, 2), 1e-7
    )


@settings(max_examples=40)
@given(st.integers(1, 5).flatmap(lambda n: queues(DISCIPLINES, all_services, n, 0.98)))
def test_mean_waits_obey_the_classical_laws(scenario):
    """Work is conserved (Kleinrock), and a sojourn is a wait and a completion."""
    kind, loads = scenario.discipline.kind, [entry.load for entry in scenario.classes]
    residuals = [c.arrivals.rate * c.service.moment(2) / 2 for c in scenario.classes]
    work = sum(residuals) / (1 - sum(loads))
    waits = [value(scenario, f"c{k}.wait.mean") for k in range(len(loads))]
    # The lowest class waits for all the work, and with priorities for all that overtakes it.
    assert waits[-1] * (1 if kind == "fcfs" else 1 - sum(loads[:-1])) == pytest.approx(
        work, rel=1e-11
    )
    if kind in ("fcfs", "non-preemptive"):
        assert np.dot(loads, waits) + sum(residuals) == pytest.approx(work, rel=1e-11)
    if kind == "preemptive":
        begun = np.divide(residuals, 1 - np.cumsum([0, *loads[:-1]]))
        assert np.dot(loads, waits) + begun.sum() == pytest.approx(work, rel=1e-11)
    sojourn = waits[-1] + value(scenario, f"c{len(loads) - 1}.completion.mean")
    assert value(scenario, f"c{len(loads) - 1}.sojourn.mean") == pytest.approx(sojourn, rel=1e-11)


@settings(max_examples=8)
@given(queues(DISCIPLINES, lambda m: all_services(m)[3:7], 2, 0.4))
def test_the_probabilities_of_the_number_obey_littles_law(scenario):
    tails = solve(scenario, [f"c1.number.tail({n})" for n in range(40)])
    little = scenario.classes[1].arrivals.rate * value(scenario, "c1.sojourn.mean")
    assert sum(row.value for row in tails.values()) == pytest.approx(little, rel=1e-8)


def test_the_generating_function_of_the_phases_agrees_with_a_chain():
    odd = [0.5, 0.0, 0.5]
    classes = customers("h", 0.15, phases(odd, 3.0)), customers("l", 0.08, phases(odd, 1.2))
    scenario = queue("phase-level", *classes)
    x, y = np.array([[0], [0.3], [1], [0.6j], [-1]]), np.array([0, 0.6, 1, -0.5 + 0.5j])

    def powers(state, rank, z):
        number, phase = state[0][rank], state[1][rank]
        fresh = (z + z**3) / 2
        return fresh**number if phase is None else fresh ** (number - 1) * z ** (3 - phase)

    law = PriorityChain(scenario, limit=18).law
    exact = expectation(law, lambda state: powers(state, 0, x) * powers(state, 1, y))
    assert phase_generating_function(scenario, x, y) == pytest.approx(exact, abs=1e-10)


def test_the_generating_function_refuses_what_it_does_not_cover():
    with pytest.raises(NoSolverError, match="phase-level"):
        phase_generating_function(W1, 0.5, 0.5)
    with pytest.raises(NoSolverError, match="'phases' service"):
        phase_generating_function(queue("phase-level", customers("a", 0.5, 1.0)), 0.5, 0.5)
    with pytest.raises(InputError, match="≤ 1"):
        phase_generating_function(case("phase-equal-rates"), 1.5, 0.5)
