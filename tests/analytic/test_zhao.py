"""The solver of Zhao et al. against reference cases, closed forms and state-by-state chains."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from queuecheck.analytic import (
    NoSolverError,
    SolverError,
    high_cap,
    paper_cap,
    rectangle_tails,
    solve,
)
from queuecheck.analytic.zhao.solver import Zhao
from queuecheck.model import InputError, NoSteadyStateError, load
from queuecheck.model.metrics import parse_metric
from support import W1, case, case_names, customers, erlang, exponential, fixed, queue, stages
from support.claims import assert_claims
from support.stage_chain import metrics_from_the_rules

RESTARTS = {
    "resume": {},
    "repeat-different": {"interrupted": "repeat-different"},
    "stationary-phase": {"interrupted": "stationary-phase"},
    "as-printed": {"interrupted": "stationary-phase", "chain": "as-printed"},
}
HYPER = {"kind": "hyperexponential", "probs": [0.8, 0.2], "rates": [2.0, 1 / 3]}


def staged(restart="resume", preemptible=1):
    return {"kind": "stage-discretionary", "preemptible_stages": preemptible, **RESTARTS[restart]}


def example(restart="resume", high=0.3, low=0.3, first=None, unit=1.0, preemptible=1):
    """Poisson arrivals and Erlang times, at load 0.75 by default."""
    service = stages(first or erlang(3, unit), erlang(2, unit / 2))
    classes = customers("high", high / unit, erlang(2, unit)), customers("low", low / unit, service)
    return queue(staged(restart, preemptible), *classes)


def values(scenario, *metrics, solver="zhao"):
    return [row.value for row in solve(scenario, metrics, solver=solver).values()]


def random_queue(seed, discipline, loads, shape):
    """`shape` has the phases of the two MAPs, of the high service and of each low stage."""
    rng = np.random.default_rng(seed)

    def arrivals(phases, rate):
        d0, d1 = rng.uniform(0.1, 1, (2, phases, phases))
        np.fill_diagonal(d0, 0)
        d0 -= np.diag((d0 + d1).sum(axis=1))
        factor = rate / d1.sum(axis=1).mean()
        return {"kind": "map", "d0": (factor * d0).tolist(), "d1": (factor * d1).tolist()}

    def time(phases, mean):
        matrix, alpha = rng.uniform(0, 1, (phases, phases)), rng.dirichlet(np.ones(phases))
        matrix -= np.diag(matrix.sum(axis=1) + rng.uniform(0.3, 2, phases))
        matrix *= np.linalg.solve(-matrix.T, alpha).sum() / mean
        return {"kind": "ph", "alpha": alpha.tolist(), "matrix": matrix.tolist()}

    low_service = stages(*(time(phases, 1 / len(shape[3:])) for phases in shape[3:]))
    high = customers("high", arrivals(shape[0], loads[0]), time(shape[2], 1.0))
    return queue(discipline, high, customers("low", arrivals(shape[1], loads[1]), low_service))


SEEDS = st.integers(0, 2**32)
SHAPES = st.lists(st.integers(1, 2), min_size=4, max_size=6)


@pytest.mark.parametrize("name", [*case_names("stage-*"), "peer-preemptive-2"])
def test_claims(name):
    assert_claims(case(name), "zhao")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("restart", "preemptible", "shape"),
    [
        ("resume", 0, [2, 2, 1, 2]),
        ("resume", 1, [2, 1, 2, 2, 2]),
        ("repeat-different", 2, [1, 2, 1, 2, 2, 1]),
        ("stationary-phase", 1, [2, 2, 1, 2, 1]),
        ("as-printed", 2, [2, 1, 1, 2, 2]),
    ],
)
@settings(max_examples=2)
@given(SEEDS)
def test_random_queues_match_a_chain_built_from_the_rules(restart, preemptible, shape, seed):
    """The chain's room, for 8 and 10 jobs, costs it up to 1e-7."""
    scenario = random_queue(seed, staged(restart, preemptible), (0.04, 0.05), shape)
    expected = metrics_from_the_rules(scenario)
    found = dict(zip(expected, values(scenario, *expected), strict=True))
    assert found == pytest.approx(expected, rel=1e-6)


@settings(max_examples=6)
@given(SEEDS, SHAPES, st.sampled_from(list(RESTARTS)), st.integers(0, 3))
def test_littles_law_holds_and_the_server_works_whenever_it_can(seed, shape, restart, preemptible):
    scenario = random_queue(seed, staged(restart, preemptible), (0.3, 0.35), shape)
    parts = "number.mean", "throughput", "sojourn.mean", "wait.mean", "completion.mean"
    names = [f"{name}.{part}" for name in ("high", "low") for part in (*parts, "utilization")]
    empty, *found = values(scenario, "system.empty", *names)
    for number, rate, sojourn, wait, completion, _ in (found[:6], found[6:]):
        assert number == pytest.approx(rate * sojourn, rel=1e-9)
        assert sojourn == pytest.approx(wait + completion, rel=1e-9)
    assert empty + sum(found[5::6]) == pytest.approx(1, abs=1e-10)


@settings(max_examples=3)
@given(SEEDS)
def test_work_is_conserved(seed):
    """With one exponential service time, the total number does not depend on whom it is spent."""
    high, low = (
        {**c.to_dict(), "service": exponential(1.0)}
        for c in random_queue(seed, "fcfs", (0.3, 0.4), [2, 2, 1, 1]).classes
    )
    orders = [("preemptive", high, low), ("preemptive", low, high), ("non-preemptive", high, low)]
    totals = [sum(values(queue(*order), "high.number.mean", "low.number.mean")) for order in orders]
    assert totals == pytest.approx([totals[0]] * 3, rel=1e-9)


@pytest.mark.parametrize(
    ("high", "low", "unit"),
    [(0.3, 0.3, 1e6), (0.3, 0.466, 1e-6), (0.95, 0.02, 1), (1e-7, 1e-7, 1)],
)
def test_poisson_means_match_closed_forms_within_the_stated_error(high, low, unit):
    work = (high * 1.5 + low * (2.25 + 1 / 3 + 1 / 8)) / (2 * (1 - high - 1.5 * low))
    expected = {
        "high.wait.mean": (high * 1.5 + low * 0.375) / (2 * (1 - high)),
        "low.sojourn.mean": (work + 1) / (1 - high) + 0.5,
    }
    solution = solve(example(high=high, low=low, unit=unit), expected, solver="zhao")
    for name, mean in expected.items():
        assert abs(solution[name].value - mean * unit) <= solution[name].error < 1e-6 * mean * unit


@pytest.mark.parametrize(
    ("scenario", "other"),
    [
        (W1, "mg1"),
        (W1.replace(discipline={"kind": "non-preemptive"}), "mg1"),
        (example(low=0.466, unit=1e6).replace(discipline={"kind": "preemptive"}), "mg1"),
        (case("preemptive-different-map-ph"), "machihara"),
    ],
)
def test_other_solvers_agree_within_the_stated_errors(scenario, other):
    x = values(scenario, "low.sojourn.mean")[0] / 2
    statistics = "variance", "moment(3)", f"tail({x})"
    names = [f"low.{t}.{s}" for t in ("wait", "completion", "sojourn") for s in statistics]
    names += ["high.wait.moment(8)", "low.wait.quantile(0.9)", "low.number.tail(3)"]
    ours, theirs = solve(scenario, names, solver="zhao"), solve(scenario, names, solver=other)
    for name in names:
        assert abs(ours[name].value - theirs[name].value) <= ours[name].error + theirs[name].error


def test_the_highest_moment_gets_a_larger_cap():
    row = solve(W1, ["high.sojourn.moment(20)"], solver="zhao")["high.sojourn.moment(20)"]
    exact = np.prod(np.arange(1, 21) / 0.7)
    assert abs(row.value - exact) <= row.error < 1e-7 * exact


def test_far_probabilities_are_zero_or_tiny_and_never_negative():
    names = "high.number.pmf(1000)", "low.number.tail(1e12)", "joint.pmf(500,2)"
    assert values(example(), *names) == [0, 0, 0]
    assert 0 <= values(example(), "low.sojourn.tail(1e4)")[0] < 1e-9


@pytest.mark.parametrize("preemptible", [0, 1, 2])
def test_the_rectangle_algorithm_agrees_with_inversion(preemptible):
    scenario = case("stage-map-resume").replace(discipline=staged("as-printed", preemptible))
    times = [0, 0.5, 12]
    for name in ("high", "low"):
        inverted = values(scenario, *(f"{name}.sojourn.tail({x})" for x in times))
        assert rectangle_tails(scenario, name, times) == pytest.approx(inverted, abs=5e-10)


def test_the_rectangle_algorithm_keeps_to_its_delta_where_the_weights_would_underflow():
    scenario = queue("preemptive", customers("high", 0.97, 1.0), customers("low", 0.01, 1.0))
    tail = rectangle_tails(scenario, "high", [400], delta=1e-8)
    assert tail == pytest.approx(np.exp(-0.03 * 400), abs=1e-8)
    with pytest.raises(InputError, match="did you mean 'high'"):
        rectangle_tails(scenario, "hihg", [1])


@settings(max_examples=6)
@given(SEEDS, SHAPES, st.integers(0, 2), st.sampled_from([1e-2, 1e-5, 1e-8]))
def test_the_cap_leaves_less_than_epsilon_above_it(seed, shape, preemptible, epsilon):
    scenario = random_queue(seed, staged(preemptible=preemptible), (0.4, 0.3), shape)
    assert values(scenario, f"high.number.tail({high_cap(scenario, epsilon)})")[0] <= epsilon


def test_the_papers_cap_is_too_large_or_missing_or_no_bound():
    assert (paper_cap(example(), 1e-10), high_cap(example(), 1e-10)) == (20, 16)
    assert paper_cap(example(high=0.7, low=0.1), 1e-10) is None
    slow = {"kind": "hyperexponential", "probs": [0.99, 0.01], "rates": [2, 0.02]}
    low = customers("low", 0.4, stages(exponential(0.2), slow))
    scenario = queue(staged(), customers("high", 0.1, 0.5), low)
    caps = paper_cap(scenario, 1e-3), high_cap(scenario, 1e-3)
    papers, ours = values(scenario, *(f"high.number.tail({cap})" for cap in caps))
    assert ours < 1e-3 < papers / 2


@pytest.mark.parametrize("first", [erlang(3, 1.0), HYPER])
@pytest.mark.parametrize("restart", RESTARTS)
def test_the_stability_limit_is_exact(restart, first):
    stage1, stage2 = example(first=first).classes[1].service.stages
    f1, f2 = stage1.mgf(-0.3), stage2.mgf(-0.3)
    exposed = {
        "repeat-different": (1 - f1) / (0.3 * f1),
        "as-printed": f2 + (1 - f2) * (1 / (1 - f1) - 1 / 0.3),
    }
    limit = 0.7 / (exposed.get(restart, 1.0) + 0.5)
    assert values(example(restart, low=0.9999 * limit, first=first), "system.empty")[0] < 2e-4
    with pytest.raises(NoSteadyStateError, match=r"class 'low' has no steady state: .* 0\.7001, 1"):
        Zhao(example(restart, low=1.0001 * limit, first=first))


def test_a_high_class_that_fills_the_server_has_no_steady_state():
    with pytest.raises(NoSteadyStateError, match=r"class 'high' .* its load is 1\.1"):
        solve(example("as-printed", high=1.1), solver="zhao")


@pytest.mark.parametrize("preemptible", [0, 1, 2])
def test_a_class_of_rate_zero_leaves_the_other_alone(preemptible):
    alone = example("as-printed", high=0, preemptible=preemptible)
    wait = 0.3 * (2.25 + 1 / 3 + 1 / 8) / (2 * 0.55)
    names = "low.wait.mean", "high.number.mean", "high.wait.mean"
    assert values(alone, *names) == [pytest.approx(wait), 0, None]
    alone = example(low=0, preemptible=preemptible)
    names = "high.wait.mean", "low.number.tail(0)", "low.wait.tail(1)"
    assert values(alone, *names) == [pytest.approx(0.45 / 1.4), 0, None]


def test_bursts_that_need_blocks_of_order_ten_thousand():
    scenario = load(Path(__file__).parents[2] / "examples" / "bursty-stages.toml")
    solver = Zhao(scenario)
    names = "low.number.mean", "low.sojourn.mean", "system.empty"
    number, sojourn, empty = (solver.evaluate(parse_metric(n, scenario)).value for n in names)
    assert high_cap(scenario, 1e-9) > 500
    assert (number, empty) == pytest.approx((0.4 * sojourn, 0.1), rel=1e-9)


def test_what_is_out_of_reach_is_refused_by_name():
    with pytest.raises(SolverError, match="blocks of order"):
        Zhao(example(high=0.9995, low=1e-4))
    general = example().classes[1].replace(service=fixed(1.0))
    for scenario, reason in [
        (example().replace(classes=[example().classes[0], general]), "phase type"),
        (example().replace(discipline=staged() | {"interrupted": "repeat-identical"}), "identical"),
        (example().replace(discipline={"kind": "fcfs"}), "priority"),
    ]:
        with pytest.raises(NoSolverError, match=reason):
            solve(scenario, solver="zhao")


@pytest.mark.parametrize("discipline", ["preemptive", staged()], ids=["preemptive", "staged"])
def test_tails_with_many_phases_match_a_solver_that_has_none(discipline):
    bursts = {"kind": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": [0.1, 0.4]}
    low = customers("low", 0.3, stages(erlang(6, 0.7), erlang(3, 0.5)))
    scenario = queue(discipline, customers("high", bursts, erlang(8, 1.0)), low)
    names = ["high.sojourn.tail(2)", "low.wait.tail(2)", "low.sojourn.tail(4)"]
    ours, theirs = (solve(scenario, names, solver=solver) for solver in ("zhao", "workload"))
    for name in names:
        stated = ours[name].error + theirs[name].error
        assert abs(ours[name].value - theirs[name].value) <= stated < 1e-6, name
