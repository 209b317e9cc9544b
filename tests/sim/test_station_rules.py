"""Event logs of admission and of absences, and metrics, worked out from their rules."""

import numpy as np
import pytest

from queuecheck.sim import simulate, timeline
from support import customers, exponential, fixed, queue
from support.logs import jobs, spans, units

pytestmark = pytest.mark.parametrize("engine", ["compiled", "simpy"])
SINGLE = {"vacation": fixed(4), "vacation_policy": "single"}


def batches(size, *times, **extra):
    arrivals = {"kind": "trace", "times": list(times)}
    return customers("a", arrivals, fixed(1), batch=fixed(size), **extra)


def test_a_full_buffer_takes_part_of_a_batch(engine):
    assert spans(engine, "fcfs", batches(3, 0, 1, capacity=2)) == [
        (0, 1), (1, 2), "lost", (2, 3), "lost", "lost",
    ]  # fmt: skip


def test_a_shared_capacity_counts_all_classes_and_lets_the_higher_in_first(engine):
    assert spans(engine, "preemptive", units("H", 0.5, 0.7), units("L", 0, 0.5), capacity=2) == [
        (0, 2), (0.5, 1.5), "lost", "lost",
    ]  # fmt: skip


def test_balking_counts_all_classes_and_those_of_the_same_instant(engine):
    found = spans(engine, "fcfs", units("H", 0, 0.5, 0.5), units("L", 0, 0, 0.7, balking=[0, 0, 1]))
    assert found == [(0, 1), (1, 2), "balked", (2, 3), (3, 4), "balked"]


def test_capacity_is_tested_before_balking(engine):
    assert spans(engine, "fcfs", batches(2, 0, balking=[0, 1], capacity=1)) == [(0, 1), "lost"]


@pytest.mark.parametrize("rule", ["fcfs", "preemptive", "srpt"])
def test_nobody_waits_for_infinitely_many_servers(engine, rule):
    classes = jobs("H", (1, 5)), jobs("L", (0, 3), (0, 1), patience=fixed(0))
    assert spans(engine, rule, *classes, server={"count": "infinite"}) == [(0, 3), (0, 1), (1, 6)]


@pytest.mark.parametrize(
    ("server", "times", "starts"),
    [
        (SINGLE, [1, 6, 20], [4, 9, 20]),
        ({"n_policy": 2}, [1, 3, 4.5, 7, 9], [3, 4, 5, 9, 10]),
        ({"setup": fixed(2)}, [1, 2, 5, 7], [3, 4, 5, 9]),
        ({"n_policy": 2, "setup": fixed(2)}, [1, 3], [5, 6]),
        ({"vacation": fixed(4), "n_policy": 2}, [1, 5], [8, 9]),
        ({"vacation": fixed(4), "setup": fixed(2)}, [1, 8], [6, 13]),
        ({"vacation": fixed(4), "n_policy": 2, "setup": fixed(2)}, [1, 5], [10, 11]),
        (SINGLE | {"setup": fixed(2)}, [1, 20], [6, 22]),
        (SINGLE | {"n_policy": 2}, [1, 5], [5, 6]),
        (SINGLE | {"n_policy": 2, "setup": fixed(2)}, [1, 5, 10, 11], [7, 8, 15, 16]),
    ],
)
def test_vacations_come_first_then_the_n_policy_then_the_setup(engine, server, times, starts):
    assert [span[0] for span in spans(engine, "fcfs", units("a", *times), server=server)] == starts


@pytest.mark.parametrize(
    ("server", "second", "start"),
    [
        ({"vacation": fixed(4)}, 3, 4),
        (SINGLE, 3, 4),
        (SINGLE, 5, 5),
        ({"setup": fixed(4)}, 3, 5),
        ({"setup": fixed(4)}, 6, 10),  # nobody was there at 5, so it has switched off
    ],
)
def test_abandonment_neither_ends_nor_restarts_an_absence(engine, server, second, start):
    impatient = units("a", 1, second, patience={"kind": "trace", "values": [1, 9]})
    assert spans(engine, "fcfs", impatient, server=server) == ["abandoned", (start, start + 1)]


def test_a_server_that_was_called_back_serves_fewer_than_its_n_policy(engine):
    impatient = units("a", 1, 2, patience={"kind": "trace", "values": [2, 9]})
    server = {"n_policy": 2, "setup": fixed(2)}
    assert spans(engine, "fcfs", impatient, server=server) == ["abandoned", (4, 5)]


@pytest.mark.parametrize("server", [SINGLE, {"setup": fixed(2)}, {"n_policy": 2}])
def test_the_server_does_not_leave_if_a_customer_comes_at_time_zero(engine, server):
    assert spans(engine, "fcfs", units("a", 0), server=server) == [(0, 1)]


def test_the_server_keeps_its_last_class_while_it_is_off(engine):
    server = {"setup": fixed(1), "switchover": fixed(2)}
    found = spans(engine, "non-preemptive", units("H", 1, 5), units("L", 10), server=server)
    assert found == [(2, 3), (6, 7), (13, 14)]


def test_a_vacation_runs_alongside_a_switchover(engine):
    """The switchover lasts from 6 to 9. L leaves at 7, so a vacation lasts from 7 to 11."""
    classes = jobs("H", (1, 2), (8, 1)), units("L", 5, patience=fixed(2))
    found = spans(engine, "fcfs", *classes, server={"vacation": fixed(4), "switchover": fixed(3)})
    assert found == [(4, 6), "abandoned", (14, 15)]


def path(engine, scenario, count=150):
    return timeline(scenario, customers=count, engine=engine, seed=2).to_frame()


def test_a_random_order_never_idles_or_interrupts_and_picks_uniformly(engine):
    """Each of 3 places has the chance 1/3. The bounds fail for 1 seed in 10,000."""
    found = path(engine, queue("random", batches(3, *range(0, 750, 5))), 450)
    places = (found.start - found.arrival).to_numpy().reshape(-1, 3)
    assert (np.sort(places) == [0, 1, 2]).all()
    assert (abs((places == 0).sum(axis=0) - 50) <= 24).all()


def test_one_in_orbit_is_passed_by_an_arrival_that_finds_the_server_free(engine):
    found = spans(engine, "fcfs", units("a", 0, 0.5, 1, 3, retrial={"rate": 1e-6}, capacity=2))
    assert (found[0], found[2], found[3]) == ((0, 1), (1, 2), (3, 4))
    assert found[1][0] > 4


def test_the_orbit_counts_in_a_capacity_and_keeps_the_server_from_its_vacation(engine):
    patient = units("H", 4, 4.5, 4.7, retrial={"rate": 1e-6}, capacity=2)
    found = spans(engine, "fcfs", patient, units("L", 6), server={"vacation": fixed(4)})
    assert (found[0], found[2], found[3]) == ((4, 5), "lost", (6, 7))


def test_an_interrupted_job_waits_in_line_and_not_in_the_orbit(engine):
    low = jobs("L", (0, 2), retrial={"rate": 1e-6})
    assert spans(engine, "preemptive", units("H", 1), low) == [(0, 3), (1, 2)]


def test_a_constant_retrial_rate_brings_back_the_oldest(engine):
    retrial = {"rate": 0.5, "constant": True}
    found = path(engine, queue("fcfs", customers("a", 0.2, 1.0, retrial=retrial)))
    from_orbit = found.start[found.start > found.arrival]
    assert len(from_orbit) > 10
    assert from_orbit.is_monotonic_increasing


@pytest.mark.parametrize("when", ["serving", "always"])
def test_a_job_keeps_its_work_through_repairs(engine, when):
    server = {"breakdown": {"rate": 0.5, "repair": fixed(0.7), "when": when}}
    found = path(engine, queue("fcfs", customers("a", 0.1, fixed(1)), server=server))
    repairs = (found.departure - found.start - 1) / 0.7
    assert repairs.to_numpy() == pytest.approx(repairs.round(), abs=1e-9)
    assert repairs.max() > 1.5
    could_start = np.maximum(found.arrival, found.departure.shift(fill_value=0))
    assert (found.start > could_start + 1e-9).any() == (when == "always")


def test_a_job_is_preempted_only_after_the_repair(engine):
    """The server all but surely fails before time 1."""
    server = {"breakdown": {"rate": 20, "repair": fixed(100)}}
    low, high = spans(engine, "preemptive", jobs("H", (1, 1e-9)), jobs("L", (0, 1)), server=server)
    assert 100 < high[0] < 101 < low[1]


def test_a_source_has_at_most_one_customer_in_the_system(engine):
    sources = {"kind": "finite", "sources": 3, "rate": 2}
    found = path(engine, queue("fcfs", customers("a", sources, 1.0, patience=exponential(1))))
    present = [((found.arrival <= t) & (t < found.departure)).sum() for t in found.arrival]
    assert max(present) == 3


def test_marked_classes_take_turns_if_their_phases_say_so(engine):
    first = customers("a", {"kind": "marked", "d1": [[0, 1], [0, 0]]}, 0.1)
    pairs = {"kind": "marked", "batches": [[[0, 0], [0, 0]], [[0, 0], [1, 0]]]}
    scenario = queue("fcfs", first, customers("b", pairs, 0.1), marked={"d0": [[-1, 0], [0, -1]]})
    assert "".join(path(engine, scenario, 30)["class"]) in "abb" * 12


def test_a_slotted_map_moves_once_a_slot(engine):
    cycle = {"kind": "map", "d0": [[0, 1, 0], [0, 0, 1], [0, 0, 0]]}
    cycle["d1"] = [[0, 0, 0], [0, 0, 0], [1, 0, 0]]
    found = path(engine, queue("fcfs", customers("a", cycle, fixed(1)), time="slotted"), 20)
    assert set(found.arrival.diff().dropna()) == {3}


def assert_replay(engine, scenario, truths):
    result = simulate(scenario, truths, engine=engine, seed=1)
    assert {name: row.estimate for name, row in result.items()} == pytest.approx(truths)


def test_the_metrics_of_a_preemptive_history(engine):
    """L is served in [0, 1], [3, 5], [5, 6] and [8, 10], and H in [1, 3]."""
    scenario = queue("preemptive", jobs("H", (1, 2)), jobs("L", (0, 3), (2, 1), (8, 2)))
    truths = {
        "L.queue.mean": 0.5,
        "L.queue.pmf(2)": 0.1,
        "L.queue.moment(2)": 0.7,
        "H.queue.mean": 0,
        "system.queue.tail(0)": 0.4,
        "system.number.mean": 1.3,
        "system.number.moment(2)": 2.5,
        "system.number.pmf(3)": 0.1,
        "L.number_at_arrival.mean": 1 / 3,
        "system.number_at_arrival.mean": 3 / 4,
        "system.number_at_departure.mean": 3 / 4,
        "L.total_wait.mean": 5 / 3,
        "L.total_wait.quantile(0.5)": 2,
        "L.positive_wait.mean": 3,
        "L.positive_wait.quantile(0.1)": 3,
        "system.wait.tail(0)": 1 / 4,
        "system.sojourn.quantile(0.75)": 4,
        "L.service_level(0)": 2 / 3,
        "L.service_level(3)": 1,
        "L.sojourn.by_size(1,3)": 3.5,
        "system.sojourn.by_size(0,2)": 8 / 3,
        "L.slowdown.mean": (5 / 3 + 4 + 1) / 3,
        "system.slowdown.quantile(0.7)": 5 / 3,
        "system.work.mean": (2.5 + 3.5 + 8 + 2) / 10,
        "system.busy_period.mean": 4,
        "system.busy_period.variance": 4,
        "system.busy_period.quantile(0.9)": 6,
        "system.utilization": 0.8,
        "system.throughput": 0.4,
        "system.preemptions.mean": 1 / 4,
    }
    assert_replay(engine, scenario, truths)


def test_the_metrics_of_those_who_are_not_served(engine):
    """H's are served in [0, 4], gone at 2, lost at 1.5 and served in [4, 5]. L balks at 3."""
    patience = {"kind": "trace", "values": [9, 1, 9, 9]}
    high = jobs("H", (0, 4), (1, 1), (1.5, 1), (2.5, 1), patience=patience, capacity=2)
    truths = {
        "H.time_in_queue.mean": 2.5 / 3,
        "H.time_in_queue.quantile(0.5)": 1,
        "H.wait.mean": 0.75,
        "H.service_level(1)": 1 / 4,
        "H.number_at_arrival.mean": 1,
        "L.balking": 1,
        "system.balking": 1 / 5,
        "system.loss": 1 / 5,
        "system.abandonment": 1 / 5,
        "system.service_level(2)": 2 / 5,
        "system.number_at_arrival.pmf(2)": 2 / 5,
        "system.work.mean": (8 + 1 + 1.5 + 0.5) / 5,
    }
    assert_replay(engine, queue("fcfs", high, units("L", 3, balking=[0, 1])), truths)


def test_an_arrival_finds_those_of_its_batch_that_were_admitted(engine):
    truths = {"a.number_at_arrival.mean": 5 / 4, "a.loss": 0.5}
    assert_replay(engine, queue("fcfs", batches(4, 0, capacity=2)), truths)


def test_the_metrics_of_absences(engine):
    """Setup in [1, 3], H in [3, 4], switchover in [4, 7], L in [7, 8]."""
    server = {"setup": fixed(2), "switchover": fixed(3)}
    truths = {"system.setup": 2 / 7, "system.switching": 3 / 7, "system.busy_period.mean": 7}
    assert_replay(engine, queue("fcfs", units("H", 1), units("L", 2), server=server), truths)


def test_a_job_holds_the_server_during_a_repair_but_does_not_use_it(engine):
    """It stays for 1 + N, with N Poisson of mean 20. One seed in 1,000 would fail this."""
    scenario = queue("fcfs", units("a", 0), server={"breakdown": {"rate": 20, "repair": fixed(1)}})
    names = ["a.utilization", "system.broken", "a.total_wait.mean", "a.queue.mean"]
    result = simulate(scenario, names, customers=200, confidence=0.999, engine=engine, seed=1)
    used, broken, *waiting = result.values()
    assert used.low < 1 / 20 < used.high < 0.06
    assert [used.estimate + broken.estimate, *(row.estimate for row in waiting)] == pytest.approx(
        [1, 0, 0]
    )


@pytest.mark.parametrize("order", ["ps", "fb"])
def test_the_metrics_of_sharing(engine, order):
    truths = {"H.utilization": 1 / 4, "L.utilization": 3 / 4, "system.work.mean": 7 / 4}
    truths |= {"system.queue.mean": 0, "system.wait.mean": 0, "system.total_wait.mean": 0}
    assert_replay(engine, queue(order, units("H", 1), jobs("L", (0, 3))), truths)


def test_the_utilization_of_infinitely_many_servers_is_the_number_in_service(engine):
    scenario = queue("fcfs", jobs("a", (0, 4), (1, 2)), server={"count": "infinite"})
    assert_replay(engine, scenario, {"a.utilization": 1.5, "system.work.mean": 2.5})


def test_slotted_work_and_busy_periods_use_the_state_at_the_end_of_an_instant(engine):
    """The work is 2, 1, 1, 0, 0, 2, 1. One leaves as another comes at 2, in one busy period."""
    scenario = queue("fcfs", jobs("a", (0, 2), (2, 1), (5, 2)), time="slotted")
    assert_replay(engine, scenario, {"system.work.mean": 1, "system.busy_period.mean": 2.5})
