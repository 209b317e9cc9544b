"""Event logs of the orders of service and the disciplines, worked out from their rules."""

import pytest

from support import fixed
from support.logs import jobs, spans, units

pytestmark = pytest.mark.parametrize("engine", ["compiled", "simpy"])
PLACES = pytest.mark.parametrize("place", ["discipline", "class"])


def ordered(engine, place, order, pairs, **extra):
    if place == "discipline":
        return spans(engine, order, jobs("a", *pairs), **extra)
    return spans(engine, "preemptive", jobs("a", *pairs, order=order), **extra)


ONE_SERVER = {
    "fcfs": [(0, 4), (4, 7), (7, 8), (8, 10), (10, 15)],
    "lcfs": [(0, 4), (12, 15), (11, 12), (9, 11), (4, 9)],
    "sjf": [(0, 4), (7, 10), (4, 5), (5, 7), (10, 15)],
    "lcfs-preemptive": [(0, 15), (1, 12), (2, 3), (3, 10), (4, 9)],
    "psjf": [(0, 10), (1, 7), (2, 3), (3, 5), (10, 15)],
    "srpt": [(0, 5), (7, 10), (2, 3), (5, 7), (10, 15)],  # the first job wins ties at 1 and 3
}
TWO_SERVERS = {
    "fcfs": [(0, 5), (1, 6), (5, 7), (6, 10), (7, 10)],
    "lcfs": [(0, 5), (1, 6), (8, 10), (6, 10), (5, 8)],
    "sjf": [(0, 5), (1, 6), (5, 7), (7, 11), (6, 9)],
    "lcfs-preemptive": [(0, 10), (1, 10), (2, 7), (3, 7), (3.5, 6.5)],
    "psjf": [(0, 8.5), (1, 11.5), (2, 4), (3, 7.5), (3.5, 6.5)],
    "srpt": [(0, 5), (1, 9), (2, 4), (7, 11), (4, 7)],
}


@PLACES
@pytest.mark.parametrize("order", ONE_SERVER)
def test_an_order_with_one_server(engine, place, order):
    pairs = (0, 4), (1, 3), (2, 1), (3, 2), (4, 5)
    assert ordered(engine, place, order, pairs) == ONE_SERVER[order]


@PLACES
@pytest.mark.parametrize("order", TWO_SERVERS)
def test_the_jobs_with_the_best_keys_hold_two_servers(engine, place, order):
    pairs = (0, 5), (1, 5), (2, 2), (3, 4), (3.5, 3)
    assert ordered(engine, place, order, pairs, server={"count": 2}) == TWO_SERVERS[order]


@PLACES
@pytest.mark.parametrize("order", ["sjf", "psjf", "srpt"])
def test_equal_sizes_go_by_arrival(engine, place, order):
    assert ordered(engine, place, order, [(0, 2), (0.5, 2), (1, 2)]) == [(0, 2), (2, 4), (4, 6)]


def test_remaining_work_that_differs_by_rounding_alone_is_a_tie(engine):
    """In floating point 0.4 - 0.1 is above 0.3."""
    assert spans(engine, "srpt", jobs("a", (0, 0.4), (0.1, 0.3))) == [(0, 0.4), (0.4, 0.7)]


@PLACES
@pytest.mark.parametrize(
    ("order", "expected"),
    [("ps", [(0, 5.5), (1, 3.5), (2, 6)]), ("fb", [(0, 6), (1, 2), (2, 5)])],
)
def test_sharing(engine, place, order, expected):
    assert ordered(engine, place, order, [(0, 3), (1, 1), (2, 2)]) == expected


def test_no_job_gets_more_than_one_of_two_shared_servers(engine):
    three = jobs("a", (0, 2), (0, 2), (1, 2))
    assert spans(engine, "ps", three, server={"count": 2}) == [(0, 2.5), (0, 2.5), (1, 3.5)]


def test_weights_share_the_server_by_job(engine):
    """The rates are 1/2, 1/4 and 1/4 until time 2."""
    rule = {"kind": "ps", "weights": [2, 1]}
    assert spans(engine, rule, units("H", 0), jobs("L", (0, 1), (0, 2))) == [(0, 2), (0, 3), (0, 4)]


@pytest.mark.parametrize(
    ("order", "expected"),
    [("lcfs", [(0, 2), (3, 5), (2, 3)]), ("srpt", [(0, 2), (3, 5), (2, 3)])],
)
def test_in_one_line_a_class_is_only_a_label(engine, order, expected):
    assert spans(engine, order, jobs("H", (1, 2)), jobs("L", (0, 2), (1.5, 1))) == expected


@pytest.mark.parametrize("order", ["lcfs", "sjf", "random"])
def test_a_job_that_a_higher_class_interrupted_goes_first(engine, order):
    low = jobs("L", (0, 4), (1, 1), order=order)
    assert spans(engine, "preemptive", units("H", 2), low) == [(0, 5), (5, 6), (2, 3)]


@pytest.mark.parametrize("order", ["lcfs-preemptive", "psjf", "srpt"])
def test_a_preemptive_order_chooses_again_after_a_higher_class(engine, order):
    low = jobs("L", (0, 4), (2.5, 1), order=order)
    assert spans(engine, "preemptive", units("H", 2), low) == [(0, 6), (2, 3), (3, 4)]


@pytest.mark.parametrize(
    ("order", "expected"),
    [("ps", [(0, 4), (1, 2), (2, 5)]), ("fb", [(0, 5), (1, 2), (2, 5)])],
)
def test_a_sharing_class_stands_still_for_a_higher_one(engine, order, expected):
    low = jobs("L", (0, 2), (1.5, 2), order=order)
    assert spans(engine, "preemptive", units("H", 1), low) == expected


def test_the_discipline_picks_the_class_and_the_order_its_job(engine):
    high, low = (
        units("H", 0.2, 0.4, order="lcfs"),
        jobs("L", (0, 1), (0.1, 3), (0.5, 2), order="sjf"),
    )
    assert spans(engine, "non-preemptive", high, low) == [(0, 1), (5, 8), (2, 3), (1, 2), (3, 5)]


@pytest.mark.parametrize(("arrival", "start"), [(2, 4), (2.5, 4), (3, 5)])
@pytest.mark.parametrize(
    "rule", [{"kind": "accumulating", "rates": [2, 1]}, {"kind": "edf", "deadlines": [1, 2.5]}]
)
def test_a_low_job_that_has_waited_long_goes_first_but_loses_a_tie(engine, rule, arrival, start):
    """At time 4 the low job has the priority 3, and its deadline was 3.5."""
    first, _, high = spans(engine, rule, units("H", arrival), jobs("L", (0, 4), (1, 1)))
    assert (first, high) == ((0, 4), (start, start + 1))


def polling(visit):
    return {"kind": "polling", "visit": visit} | ({"limit": 2} if visit == "limited" else {})


@pytest.mark.parametrize(
    ("visit", "switchover", "starts"),
    [
        ("exhaustive", None, [0, 4, 1, 2, 3]),
        ("gated", None, [0, 1, 2, 3, 4]),
        ("limited", None, [0, 2, 1, 3, 4]),
        ("exhaustive", 0.5, [0, 4.5, 1, 2, 3]),
        ("gated", 0.5, [0, 1.5, 3, 4, 5]),
        ("limited", 0.5, [0, 2.5, 1, 4, 5]),
    ],
)
def test_polling(engine, visit, switchover, starts):
    server = {"switchover": fixed(switchover)} if switchover else {}
    classes = units("a", 0, 0.2, 0.4, 0.6), units("b", 0.1)
    assert [span[0] for span in spans(engine, polling(visit), *classes, server=server)] == starts


@pytest.mark.parametrize("visit", ["exhaustive", "gated", "limited"])
def test_the_polling_server_goes_round_an_empty_system(engine, visit):
    """Visits begin at 0 (a), 1 (b), 2 (c), 3 (a) and 4 (b); then at 6 (c) and 8 (a)."""
    classes = units("a", 7.5), units("b", 1.5), units("c", 6)
    found = spans(engine, polling(visit), *classes, server={"switchover": fixed(1)})
    assert found == [(4, 5), (6, 7), (8, 9)]


@pytest.mark.parametrize("visit", ["exhaustive", "gated", "limited"])
def test_without_switchover_the_polling_server_rests_where_it_is(engine, visit):
    classes = units("a", 5), units("b", 0, 5), units("c", 5)
    assert spans(engine, polling(visit), *classes) == [(0, 1), (7, 8), (5, 6), (6, 7)]


def test_a_gated_visit_serves_only_those_behind_the_gate_in_any_order(engine):
    first = jobs("a", (0, 2), (0, 3), (1, 1), order="sjf")
    assert spans(engine, polling("gated"), first, units("b", 0.5)) == [
        (0, 2), (2, 5), (5, 6), (6, 7),
    ]  # fmt: skip


def test_a_gated_visit_does_not_replace_one_who_abandons(engine):
    first = jobs("a", (0, 2), (0, 1), (1.5, 1), patience={"kind": "trace", "values": [9, 1, 9]})
    assert spans(engine, polling("gated"), first, units("b", 0.5)) == [
        (0, 2), "abandoned", (2, 3), (3, 4),
    ]  # fmt: skip
