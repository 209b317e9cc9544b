"""The solver for marked arrivals against reference cases, other solvers and the simulation."""

import math

import pytest
from hypothesis import given, settings, strategies as st

from queuecheck import simulate
from queuecheck.analytic import NoSolverError, SolverError, solve
from support import W1, case, case_names, customers, erlang, exponential, fixed, queue, stages
from support.claims import assert_claims

UNIFORM = {"kind": "uniform", "low": 0.25, "high": 1.0}
PHASES = {"kind": "phases", "probs": [0.3, 0.2, 0.5], "rate": 3.0}
OBSERVED = {"kind": "empirical", "values": [0.25, 0.5, 1.0]}
STAGED = stages(erlang(2, 0.4), fixed(0.25), exponential(0.2))


def mmpp(rate, pace=0.1, contrast=0.4):
    """Without a contrast these are Poisson arrivals in disguise."""
    rates = [rate * (1 + 2 * contrast), rate * (1 - contrast)]
    return {"kind": "mmpp", "generator": [[-2 * pace, 2 * pace], [pace, -pace]], "rates": rates}


def cut_at(threshold):
    return {"kind": "time-discretionary", "threshold": threshold}


def assert_same(scenario, reference, solver, names):
    ours, theirs = solve(scenario, names, solver="workload"), solve(reference, names, solver=solver)
    for name in names:
        stated = ours[name].error + theirs[name].error
        assert abs(ours[name].value - theirs[name].value) <= stated, name
        assert stated < 1e-6 * max(1, theirs[name].value), name


@pytest.mark.parametrize("name", [*case_names("peer-*"), "closed-marked-preemptive"])
def test_claims(name):
    assert_claims(case(name), "workload")


@settings(max_examples=4)
@given(
    st.sampled_from(["fcfs", "non-preemptive", "preemptive", "phase-level"]),
    st.lists(st.sampled_from([UNIFORM, PHASES, OBSERVED, STAGED]), min_size=3, max_size=3),
    st.sampled_from([0.01, 0.6, 0.9999]),
    st.sampled_from([1e-3, 1.0]),
    st.sampled_from("abc"),
)
def test_poisson_arrivals_in_disguise_give_the_classical_values(kind, services, load, pace, name):
    rate = load / queue(kind, *map(customers, "abc", [1.0] * 3, services)).load
    plain = queue(kind, *map(customers, "abc", [rate] * 3, services))
    disguised = queue(kind, *map(customers, "abc", [rate, mmpp(rate, pace, 0), rate], services))
    names = [f"{name}.{metric}" for metric in ["sojourn.variance", "number.pmf(2)", "wait.tail(0)"]]
    assert_same(disguised, plain, "jaiswal-jain" if kind == "phase-level" else "mg1", names)


@pytest.mark.parametrize(
    ("solver", "kind", "high", "low", "tails"),
    [
        ("machihara", "preemptive", erlang(2, 0.5), {"kind": "gamma", "mean": 1, "cv": 0.6}, []),
        ("machihara", "preemptive", fixed(0.5), fixed(1.0), ["completion.tail(1.5)"]),
        ("zhao", "non-preemptive", 0.5, erlang(2, 1.0), ["wait.tail(2)"]),
        ("zhao", "stage-discretionary", 0.5, stages(PHASES, erlang(2, 0.3)), ["sojourn.tail(3)"]),
    ],
)
def test_two_classes_agree_with_the_papers(solver, kind, high, low, tails):
    scenario = queue(kind, customers("a", mmpp(0.3), high), customers("b", 0.3, low))
    metrics = ["sojourn.moment(3)", "number_at_departure.tail(2)", *tails]
    assert_same(scenario, scenario, solver, ["a.wait.mean", *(f"b.{m}" for m in metrics)])


def test_a_tail_on_a_kink_and_a_far_one_keep_to_their_errors():
    plain = queue("fcfs", customers("a", 0.3, fixed(1.0)), customers("b", 0.2, fixed(1.0)))
    first, second = plain.classes
    disguised = plain.replace(classes=[first.replace(arrivals=mmpp(0.3, 1, 0)), second])
    assert_same(disguised, plain, "mg1", ["a.wait.tail(1)", "b.sojourn.tail(1)", "a.wait.tail(40)"])


def test_quantiles_on_an_atom_and_off_it():
    triangular = {"kind": "triangular", "low": 0, "mode": 0.5, "high": 1}
    discrete = {"kind": "discrete", "values": [1, 2], "probs": [0.9, 0.1]}
    scenario = queue("preemptive", customers("a", 0.3, triangular), customers("b", 0.2, discrete))
    assert_same(scenario, scenario, "mg1", ["b.completion.quantile(0.5)", "a.wait.quantile(0.95)"])


def test_the_errors_hold_when_a_service_outlasts_many_changes_of_phase():
    rare = customers("b", 1e-9, 1e5)
    plain = queue("non-preemptive", customers("a", 300, 1e-3), rare)
    disguised = queue("non-preemptive", customers("a", mmpp(300, 0.3, 0), 1e-3), rare)
    assert_same(disguised, plain, "mg1", ["a.wait.mean", "b.number.variance"])


def test_a_defective_generator_of_the_phases_is_no_obstacle():
    cycle = [[-1, 1, 0], [0, -1, 1], [4, 0, -4]]  # has the eigenvalue -3 twice
    arrivals = {"kind": "mmpp", "generator": cycle, "rates": [0.4] * 3}
    plain = queue("preemptive", customers("a", 0.3, 1.0), customers("b", 0.4, erlang(2, 1.0)))
    first, second = plain.classes
    disguised = plain.replace(classes=[first, second.replace(arrivals=arrivals)])
    names = ["a.wait.variance", "a.sojourn.tail(2)", "b.sojourn.mean", "b.number.pmf(1)"]
    assert_same(disguised, plain, "mg1", names)


def test_a_time_threshold_is_the_end_of_a_fixed_stage():
    def two(discipline, service):
        return queue(discipline, customers("a", mmpp(0.4), 0.5), customers("b", 0.3, service))

    excess = UNIFORM | {"low": 0.05, "high": 0.8}
    staged = two("stage-discretionary", stages(fixed(0.2), excess))
    names = ["a.wait.variance", "b.completion.variance", "b.number.mean"]
    assert_same(two(cut_at(0.2), UNIFORM), staged, "workload", names)


def test_a_time_threshold_has_the_mean_times_of_delay_cycles():
    """With exponential service, the share exp(-θ) of the low jobs has a protected mean of 1."""
    protected = math.exp(-0.7)
    names = ["high.wait.mean", "low.completion.mean"]
    found = solve(W1.replace(discipline=cut_at(0.7)), names)
    expected = [(0.3 + 0.5 * protected) / 0.7, (1 - protected) / 0.7 + protected]
    assert found.solver == "workload"
    assert [found[name].value for name in names] == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("discipline", "middle", "low"),
    [(cut_at(0.5), OBSERVED, erlang(2, 1.0)), ("phase-level", PHASES, STAGED)],
)
def test_marked_classes_agree_with_the_simulation(discipline, middle, low):
    """A right solver fails this for at most one seed in 1,000."""
    base = case("closed-marked-preemptive")
    services = [base.classes[0].service, middle, low]
    classes = [c.replace(service=s) for c, s in zip(base.classes, services, strict=True)]
    scenario = queue(discipline, *classes, marked=base.marked)
    names = ["high.wait.mean", "middle.sojourn.mean", "low.completion.mean", "low.number.pmf(1)"]
    exact = solve(scenario, names, solver="workload")
    estimates = simulate(scenario, names, customers=300_000, confidence=0.9999, seed=1, workers=1)
    for name in names:
        assert estimates[name].low <= exact[name].value <= estimates[name].high, name
        assert estimates[name].high - estimates[name].low < 0.1 * exact[name].value, name


def test_what_is_out_of_reach_is_refused_by_name():
    high = customers("high", 0.3, 1.0)
    gaps = {"kind": "renewal", "interarrival": fixed(5.0)}
    lognormal = {"kind": "lognormal", "mean": 1, "cv": 1}
    for scenario, reason in [
        (queue("fcfs", high, customers("low", gaps, 1.0)), "needs Markovian arrivals"),
        (queue(cut_at(1), high, customers("low", 0.3, lognormal)), "at a threshold"),
        (W1.replace(discipline=cut_at(1) | {"interrupted": "repeat-different"}), "repeated work"),
    ]:
        with pytest.raises(NoSolverError, match=reason):
            solve(scenario, solver="workload")
    many = queue("fcfs", *(customers(name, mmpp(0.1), 1.0) for name in "abcde"))
    with pytest.raises(SolverError, match="32 joint phases; the limit is 16"):
        solve(many, solver="workload")


def test_a_tail_with_kinks_and_many_phases_matches_that_of_poisson_arrivals():
    services = {"a": fixed(1.0), "b": {"kind": "lognormal", "mean": 1, "cv": 1.5}, "c": UNIFORM}
    disguised, plain = (
        queue("non-preemptive", *(customers(name, arrivals, s) for name, s in services.items()))
        for arrivals in (mmpp(0.2, contrast=0), 0.2)
    )
    assert_same(disguised, plain, "mg1", ["b.wait.tail(1.5)"])
