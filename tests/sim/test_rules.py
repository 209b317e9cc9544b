"""Event logs worked out from the rules, in both engines. H is the high class, L the low one."""

import pytest

from queuecheck.sim import timeline
from support import customers, erlang, exponential, fixed, queue, stages

pytestmark = pytest.mark.parametrize("engine", ["compiled", "simpy"])


def at(*times):
    return {"kind": "trace", "times": list(times)}


def history(engine, discipline, *classes, **extra):
    """Class, start, departure and preemptions of each customer, in order of arrival."""
    visits = timeline(queue(discipline, *classes, **extra), engine=engine, seed=1)
    times = [[t if t is None else round(t, 9) for t in (v.start, v.departure)] for v in visits]
    return [(v.class_name, *ts, v.preemptions) for v, ts in zip(visits, times, strict=True)]


def high(*times, service=1, **extra):
    return customers("H", at(*times), fixed(service), **extra)


def low(*times, service, **extra):
    return customers(
        "L", at(*times), service if isinstance(service, dict) else fixed(service), **extra
    )


@pytest.mark.parametrize(
    ("mode", "departure"), [("resume", 12), ("repeat-identical", 16), ("repeat-different", 16)]
)
def test_an_interrupted_job_resumes_or_repeats(engine, mode, departure):
    rule = {"kind": "preemptive", "interrupted": mode}
    assert history(engine, rule, high(2, 5), low(0, service=10)) == [
        ("L", 0, departure, 2), ("H", 2, 3, 0), ("H", 5, 6, 0),
    ]  # fmt: skip


def test_an_interrupted_job_goes_before_those_of_its_class_that_wait(engine):
    assert history(engine, "preemptive", high(2), low(0, 1, service=3)) == [
        ("L", 0, 4, 1), ("L", 4, 7, 0), ("H", 2, 3, 0),
    ]  # fmt: skip


@pytest.mark.parametrize(("kind", "order"), [("fcfs", (3, 2)), ("non-preemptive", (2, 3))])
def test_who_goes_next(engine, kind, order):
    visits = history(
        engine, kind, high(1.5), customers("L", at(0, 1), {"kind": "trace", "values": [2, 1]})
    )
    assert (visits[2][1], visits[1][1]) == order


def test_a_job_that_ends_as_a_higher_class_arrives_is_not_preempted(engine):
    """In floating point 0.1 + 0.2 is later than 0.3."""
    rule = {"kind": "preemptive", "interrupted": "repeat-identical"}
    assert history(engine, rule, high(0.3), low(0.1, service=0.2)) == [
        ("L", 0.1, 0.3, 0), ("H", 0.3, 1.3, 0),
    ]  # fmt: skip


def test_the_server_is_assigned_once_after_all_arrivals_of_an_instant(engine):
    assert history(engine, "preemptive", high(2), low(0, 1, service=2)) == [
        ("L", 0, 2, 0), ("L", 3, 5, 0), ("H", 2, 3, 0),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("arrival", "mode", "low_leaves", "high_starts"),
    [
        (1, "resume", 7, 1),
        (3, "resume", 7, 3),
        (3, "repeat-identical", 8, 3),  # only the second stage is done again
        (2, "repeat-identical", 7, 2),  # the first stage has just ended, so nothing is
        (4, "resume", 6, 6),  # the last stage has just begun
    ],
)
def test_a_job_yields_in_its_preemptible_stages(engine, arrival, mode, low_leaves, high_starts):
    rule = {"kind": "stage-discretionary", "preemptible_stages": 2, "interrupted": mode}
    ours, theirs = history(engine, rule, high(arrival), low(0, service=stages(*[fixed(2)] * 3)))
    assert (ours[2], theirs[1]) == (low_leaves, high_starts)


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("resume", [("L", 0, 6, 1), ("H", 2, 3, 0), ("H", 6, 7, 0)]),  # 2 + 1 reaches 3 at time 4
        ("repeat-identical", [("L", 0, 10, 2), ("H", 2, 3, 0), ("H", 4, 5, 0)]),
    ],
)
def test_a_job_yields_until_its_attained_service_reaches_the_threshold(engine, mode, expected):
    rule = {"kind": "time-discretionary", "threshold": 3, "interrupted": mode}
    assert history(engine, rule, high(2, 4), low(0, service=5)) == expected


def test_phase_level_yields_between_stages_but_not_after_the_last(engine):
    service = stages(fixed(2), fixed(2), fixed(2))
    assert history(engine, "phase-level", high(1, 1.5, 6, 8), low(0, service=service)) == [
        ("L", 0, 9, 2), ("H", 2, 3, 0), ("H", 3, 4, 0), ("H", 6, 7, 0), ("H", 9, 10, 0),
    ]  # fmt: skip


def test_the_threshold_rule_preempts_at_upper_and_hands_back_at_lower(engine):
    rule = {"kind": "threshold", "upper": 3, "lower": 1}
    assert history(engine, rule, high(1, 2, 3), low(0, 0.5, service=5)) == [
        ("L", 0, 7, 1), ("L", 8, 13, 0), ("H", 3, 4, 0), ("H", 4, 5, 0), ("H", 7, 8, 0),
    ]  # fmt: skip


def test_in_slots_an_arrival_at_a_departure_keeps_the_high_class_in_service(engine):
    rule = {"kind": "threshold", "upper": 2, "lower": 1}
    assert history(engine, rule, high(1, 2, 3), low(0, service=4), time="slotted") == [
        ("L", 0, 6, 1), ("H", 2, 3, 0), ("H", 3, 4, 0), ("H", 6, 7, 0),
    ]  # fmt: skip


def test_a_preempted_job_keeps_its_place_in_the_buffer(engine):
    assert history(engine, "preemptive", high(1), low(0, 1.5, 3, service=2, capacity=1)) == [
        ("L", 0, 3, 1), ("H", 1, 2, 0), ("L", None, None, 0), ("L", 3, 5, 0),
    ]  # fmt: skip


@pytest.mark.parametrize(("arrival", "start"), [(1, 4), (4, 4), (5, 8)])
def test_a_class_without_vacation_service_waits_for_the_vacation_to_end(engine, arrival, start):
    visits = history(engine, "preemptive", high(arrival), server={"vacation": fixed(4)})
    assert visits == [("H", start, start + 1, 0)]


def test_a_job_unfinished_at_the_end_of_a_working_vacation_starts_its_regular_service(engine):
    slow = low(1, 1.5, service=3, vacation_service=fixed(2))
    assert history(engine, "preemptive", high(2), slow, server={"vacation": fixed(4)}) == [
        ("L", 1, 3, 0), ("L", 3, 8, 1), ("H", 4, 5, 0),
    ]  # fmt: skip


def test_a_last_departure_with_an_arrival_starts_no_vacation(engine):
    visits = history(engine, "fcfs", high(1, 5), server={"vacation": fixed(4)})
    assert visits == [("H", 4, 5, 0), ("H", 5, 6, 0)]


def test_a_higher_class_that_arrives_in_a_switchover_is_turned_to_when_it_ends(engine):
    server = {"switchover": fixed(2)}
    assert history(engine, "preemptive", high(0, 2), low(0.5, service=1), server=server) == [
        ("H", 0, 1, 0), ("L", 8, 9, 0), ("H", 5, 6, 0),
    ]  # fmt: skip


PHASES = {"kind": "phases", "probs": [1.0], "rate": 1.5}
STAGES = stages(erlang(2, 0.5), exponential(0.4))


@pytest.mark.parametrize(
    ("rule", "service", "limit"),
    [
        ({"kind": "threshold", "upper": 1, "lower": 0}, STAGES, "preemptive"),
        ({"kind": "threshold", "upper": 10**6, "lower": 0}, STAGES, "non-preemptive"),
        ({"kind": "phase-level"}, PHASES, "non-preemptive"),
        ({"kind": "phase-level"}, erlang(3, 1.0), "non-preemptive"),
        ({"kind": "stage-discretionary", "preemptible_stages": 0}, STAGES, "non-preemptive"),
        ({"kind": "stage-discretionary", "preemptible_stages": 2}, STAGES, "preemptive"),
        ({"kind": "time-discretionary", "threshold": 0}, STAGES, "non-preemptive"),
        ({"kind": "time-discretionary", "threshold": 1e9}, STAGES, "preemptive"),
    ],
)
def test_limiting_cases_take_the_path_of_the_classical_discipline(engine, rule, service, limit):
    classes = customers("H", 0.3, 1.0), customers("L", 0.5, service)
    ours, theirs = (
        timeline(queue(discipline, *classes), customers=500, engine=engine, seed=3).to_frame()
        for discipline in (rule, limit)
    )
    for column in ("start", "departure", "preemptions"):
        assert ours[column].tolist() == pytest.approx(theirs[column].tolist(), rel=1e-9)
    assert ours["preemptions"].any() == (limit == "preemptive")
