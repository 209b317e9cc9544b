"""The two engines against each other, and against the bookkeeping that any queue obeys."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from queuecheck.model.features import PRIORITY_RULES
from queuecheck.sim import IDLE
from queuecheck.sim.compiled import engine as compiled
from queuecheck.sim.engines import start_engine
from queuecheck.sim.inputs.streams import FIRST_SEGMENT, Streams
from queuecheck.sim.measurement import log
from queuecheck.sim.models.engine import MODELS
from queuecheck.sim.paths.same_path import first_difference
from support.scenarios import scenarios, stations

EVERYTHING = log.Detail(states=True, extended=True, last_field=log.BUSY_PERIOD)
PRIORITIES = [kind for kind in MODELS if kind in PRIORITY_RULES]
SEEDS = st.integers(0, 1000)


def logs(engine, scenario, seed, arrivals, rich=False):
    started = start_engine(engine, Streams(scenario, seed, innovations=True), EVERYTHING)
    parts = [
        [chunk[which][:, : chunk.boundaries[-1, which]].copy() for which in range(3)]
        for chunk in started.run(np.array([float(arrivals)]), 0, rich=rich)
    ]
    return started, *map(np.hstack, zip(*parts, strict=True))


@pytest.mark.parametrize("realistic", [False, True])
@pytest.mark.parametrize("kind", PRIORITIES)
@settings(max_examples=25)
@given(data=st.data(), seed=SEEDS)
def test_both_engines_give_the_same_customers_the_same_times(kind, realistic, data, seed):
    assert first_difference(data.draw(scenarios(kind, realistic)), seed, 250) is None


def restless(queue):
    """Uses every field that a policy sees, its memory, idling and reminders."""
    queue.memory[0] += 1
    if queue.memory[0] % 7 == 0:
        return IDLE, 1.0
    best, most = IDLE, -np.inf
    for rank in range(len(queue.numbers)):
        # The odd weights keep the scores from tying where the times do.
        score = queue.ages[rank] * (1 + rank * 0.137) + 0.71 * queue.attained[rank] + rank / 997
        score += queue.preemptions[rank] + (rank == queue.serving) + (rank == queue.set_up) / 3
        if queue.numbers[rank] and score + queue.vacation * rank > most:
            best, most = rank, score + queue.vacation * rank
    return best, 2.0


@settings(max_examples=40)
@given(scenarios("custom", realistic=True), SEEDS)
def test_a_policy_takes_the_same_path_in_both_engines(scenario, seed):
    assert first_difference(scenario.replace(policy=restless), seed, 250) is None


@settings(max_examples=60)
@given(st.sampled_from(PRIORITIES).flatmap(lambda kind: scenarios(kind, True)), SEEDS)
def test_both_engines_log_the_same_states_and_work(scenario, seed):
    (_, _, states, found), (_, _, their_states, they_found) = (
        logs(engine, scenario, seed, 200) for engine in ("compiled", "simpy")
    )
    rows = [log.ON_VACATION, log.SWITCHING]
    for rank, customers in enumerate(scenario.classes):
        fields = [log.NUMBER, log.IN_SERVICE] + [log.SEGMENTS] * (
            customers.service.kind == "phases"
        )
        rows += [log.class_row(field, rank) for field in fields]
    areas, their_areas = (s[rows] @ s[log.DURATION] for s in (states, their_states))
    assert areas == pytest.approx(their_areas, rel=1e-9, abs=1e-9)
    np.testing.assert_allclose(found, they_found, atol=1e-8)


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
@settings(max_examples=60)
@given(st.sampled_from(PRIORITIES).flatmap(lambda kind: scenarios(kind, True)), SEEDS)
def test_no_customer_and_no_work_is_lost(engine, scenario, seed):
    started, exits, states, _ = logs(engine, scenario, seed, 200)
    assert len(set(exits[log.SERIAL])) == exits.shape[1]
    fresh = Streams(scenario, seed)
    for rank, customers in enumerate(scenario.classes):
        own = exits[:, exits[log.WHO] % log.LOST == rank]
        assert started.arrived[rank] == own.shape[1] + started.numbers[rank]
        if customers.bounded or customers.vacation_service or not own.size:
            continue
        block = np.zeros((FIRST_SEGMENT + fresh.width, started.arrived[rank]))
        fresh.customers[rank].fill(block)
        brought = block[FIRST_SEGMENT:].clip(0).sum(axis=0)
        done = states[log.class_row(log.IN_SERVICE, rank)] @ states[log.DURATION]
        if scenario.interrupted == "resume":
            assert done <= brought.sum() + 1e-8
        if scenario.interrupted in ("resume", "repeat-identical") and not started.numbers[rank]:
            assert done >= brought.sum() - 1e-8
        if scenario.interrupted == "resume" and scenario.server.count == 1:
            finished = own.shape[1]
            assert brought[:finished].sum() - 1e-8 <= done <= brought[: finished + 1].sum() + 1e-8


def assert_same_logs(scenario, seed):
    assert first_difference(scenario, seed, 150) is None
    (_, exits, states, found), (_, their_exits, their_states, they_found) = (
        logs(engine, scenario, seed, 150) for engine in ("compiled", "simpy")
    )
    fields = [log.WAIT, log.TOTAL_WAIT, log.SIZE, log.FOUND, log.FOUND_IN_ALL]
    ours, theirs = (e[fields][:, e[log.SERIAL].argsort()] for e in (exits, their_exits))
    np.testing.assert_allclose(ours, theirs, atol=1e-7)
    periods = [np.sort(e[log.BUSY_PERIOD]) for e in (exits, their_exits)]
    np.testing.assert_allclose(*periods, atol=1e-7)
    rows = list(range(log.ON_VACATION, len(states)))
    for rank, customers in enumerate(scenario.classes):
        if customers.service.kind != "phases":
            rows.remove(log.class_row(log.SEGMENTS, rank))
    areas, their_areas = (s[rows] @ s[log.DURATION] for s in (states, their_states))
    assert areas == pytest.approx(their_areas, rel=1e-8, abs=1e-7)
    np.testing.assert_allclose(found, they_found, atol=1e-7)


@pytest.mark.parametrize("kind", MODELS)
@settings(max_examples=25)
@given(data=st.data(), seed=SEEDS)
def test_any_combination_of_features_takes_one_path_in_both_engines(kind, data, seed):
    assert_same_logs(data.draw(stations(kind)), seed)


@settings(max_examples=25)
@given(stations("custom"), SEEDS)
def test_a_policy_takes_one_path_at_any_station(scenario, seed):
    assert_same_logs(scenario.replace(policy=restless), seed)


@settings(max_examples=30)
@given(st.sampled_from(list(MODELS)).flatmap(stations), SEEDS)
def test_both_engines_log_the_same_for_the_learned_controls(scenario, seed):
    ours, theirs = (logs(e, scenario, seed, 150, rich=True)[3] for e in ("compiled", "simpy"))
    for found in ours, theirs:
        for rank, customers in enumerate(scenario.classes):
            own = found[log.RANK] == rank
            found[log.PATIENCE, own & (customers.patience is None)] = 0
            found[log.BALKING, own & (customers.balking is None)] = 0
        found[log.NEXT_ARRIVAL + 1 :, found[log.RANK] == log.DRAWN] = 0
    np.testing.assert_allclose(ours, theirs, atol=1e-7)


@settings(max_examples=30)
@given(st.sampled_from(list(MODELS)).flatmap(stations), SEEDS)
def test_both_engines_count_the_events_that_end_each_state(scenario, seed):
    def counted(engine):
        started = start_engine(engine, Streams(scenario, seed, innovations=True), log.Detail())
        totals, served = 0, np.zeros(len(scenario.classes))
        for chunk in started.run(np.array([600.0]), 0, counts=True):
            exits, length = chunk.boundaries[-1, [log.EXITS, log.STATES]]
            numbers = chunk.states[log.NUMBER :: 3, :length]
            weights = np.vstack([np.ones(length), numbers])
            totals = totals + weights @ np.diff(chunk.counts[:, : length + 1]).T
            served += (chunk.exits[log.WHO, :exits, None] == range(len(served))).sum(axis=0)
        assert chunk.counts[log.ARRIVED :: 2, length].tolist() == list(started.arrived)
        assert chunk.counts[log.COMPLETED :: 2, length].tolist() == served.tolist()
        return totals

    with mock.patch.multiple(compiled, BLOCK=1, ROUNDS=64, FEWEST_ROUNDS=64):
        np.testing.assert_array_equal(counted("compiled"), counted("simpy"))
