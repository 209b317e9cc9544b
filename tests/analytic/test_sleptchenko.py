"""Joint queue lengths: three routes against explicit chains, balance equations and each other."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from queuecheck.analytic import (
    NoSolverError,
    SolverError,
    joint_distribution,
    joint_distribution_by_recursion,
    solve,
)
from queuecheck.model import InputError, NoSteadyStateError
from support import W1, case, customers, erlang, queue
from support.priority_chain import PriorityChain


def exponential_queue(discipline, rates, means):
    return queue(discipline, *map(customers, "abcdefgh", rates, means))


def probability(scenario, state):
    metric = f"joint.pmf({','.join(map(str, state))})"
    return solve(scenario, [metric], solver="sleptchenko")[metric].value


@settings(max_examples=12)
@given(
    st.sampled_from(["preemptive", "non-preemptive"]),
    st.lists(st.tuples(st.floats(0.3, 1), st.floats(0.7, 1.4)), min_size=1, max_size=4),
)
def test_every_route_agrees_with_a_chain(discipline, classes):
    shares, means = np.transpose(classes)
    scenario = exponential_queue(discipline, 0.1 * shares / len(means) / means, means)
    exact = np.zeros([10] * len(means))
    for state, p in PriorityChain(scenario, limit=9).law.items():
        exact[state[0]] += p
    arrays = [joint_distribution(scenario, 1e-9)]
    if discipline == "preemptive":
        arrays.append(joint_distribution_by_recursion(scenario, 1e-9))
    for state in itertools.product(range(3), repeat=len(means)):
        assert [array[state] for array in arrays] == pytest.approx(
            [exact[state]] * len(arrays), abs=1e-8
        )
    state = (1, 0, 2, 1)[: len(means)]
    assert probability(scenario, state) == pytest.approx(exact[state], rel=1e-5)


def test_the_recursion_balances_every_state_of_its_box_and_misses_at_most_epsilon():
    scenario = case("joint-spares-090-hml")
    p = joint_distribution_by_recursion(scenario, 1e-6)
    assert 0 < 1 - p.sum() <= 1e-6
    rates = [entry.arrivals.rate for entry in scenario.classes]
    mus = [entry.service.rate for entry in scenario.classes]
    steps = np.eye(3, dtype=int)
    for q in np.ndindex(*np.subtract(p.shape, 1)):
        top = next((k for k in range(3) if q[k]), 3)
        inflow = sum(rates[k] * p[*(q - steps[k])] for k in range(3) if q[k])
        inflow += sum(mus[k] * p[*(q + steps[k])] for k in range(3) if k <= top)
        assert abs(inflow - p[q] * (sum(rates) + sum(mus[top : top + 1]))) < 1e-16
    folded = joint_distribution(scenario, 1e-6)[*map(slice, p.shape)]
    assert np.abs(folded - p).sum() <= 1e-6


def test_the_whole_distribution_of_the_last_row_of_table_1():
    scenario = case("joint-spares-095-lmh")
    joint = joint_distribution(scenario)
    assert joint.min() >= 0
    assert joint[2, 5, 10] == pytest.approx(scenario.claims["joint.pmf(2,5,10)"], rel=1e-6)
    assert joint[:, :, 101:].sum() == pytest.approx(
        scenario.claims["sku1.number.tail(100)"], abs=1e-6
    )


def test_tiny_probabilities_keep_their_digits():
    alone = exponential_queue("non-preemptive", [0.5], [1.0])
    assert probability(alone, [200]) == pytest.approx(0.5**201, rel=1e-12, abs=0)
    # With no low job present, the high class's levels are geometric, with the root of (2.2).
    ratio = (1.8 - np.sqrt(1.8**2 - 1.2)) / 2
    assert probability(W1, [100, 0]) == pytest.approx(0.2 * ratio**100, rel=1e-12, abs=0)


def test_a_state_whose_series_are_multiplied_by_fft():
    scenario = case("joint-spares-090-hml")
    exact = joint_distribution(scenario, 1e-12)[4, 8, 30]
    assert probability(scenario, (4, 8, 30)) == pytest.approx(exact, abs=1e-15)


def test_a_state_too_far_out_for_the_series_comes_from_the_array():
    scenario = exponential_queue("preemptive", [0.9, 0.07], [1.0, 1.0])
    diagonal = [probability(scenario, (n, 400 - n)) for n in (3, 150, 399)]
    assert probability(scenario, (10**6, 10**9)) == 0
    array = joint_distribution(scenario, 1e-11)
    assert diagonal == pytest.approx([array[3, 397], array[150, 250], 0], abs=1e-12)
    # Equal service rates make the total an M/M/1 queue.
    assert np.fliplr(array[:, :401]).trace() == pytest.approx(0.03 * 0.97**400, rel=1e-4)


@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive"])
@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
def test_rescaled_times_a_silent_class_and_a_load_near_one(discipline, scale):
    scenario = exponential_queue(discipline, np.array([0.6, 0, 0.399]) / scale, [scale] * 3)
    total = sum(probability(scenario, (n, 0, 3 - n)) for n in range(4))
    assert total == pytest.approx(0.001 * 0.999**3, rel=1e-9)
    assert probability(scenario, (1, 1, 1)) == 0
    metrics = ["a.number.variance", "c.number.variance", "c.number.tail(900)", "system.empty"]
    ours, classical = (solve(scenario, metrics, solver=name) for name in ("sleptchenko", "mg1"))
    for metric in metrics:
        assert ours[metric].value == pytest.approx(classical[metric].value, rel=1e-9)


def test_refusals():
    with pytest.raises(InputError, match="epsilon"):
        joint_distribution(W1, 0)
    with pytest.raises(NoSolverError, match="exponential service"):
        joint_distribution(queue("preemptive", customers("a", 0.5, erlang(2, 1.0))))
    with pytest.raises(NoSolverError, match="'preemptive'"):
        joint_distribution_by_recursion(case("joint-non-preemptive-three"))
    with pytest.raises(NoSteadyStateError):
        joint_distribution(exponential_queue("preemptive", [0.5, 0.6], [1, 1]))
    many = exponential_queue("preemptive", [0.11] * 8, [1.0] * 8)
    for route in (joint_distribution, joint_distribution_by_recursion):
        with pytest.raises(SolverError, match="too large"):
            route(many)
