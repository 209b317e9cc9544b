"""The rates that a timeline draws under sharing."""

import numpy as np
import pytest

from queuecheck.sim import timeline
from queuecheck.sim.paths.shares import service_rates
from support import customers, fixed, queue
from support.logs import jobs


def rates_of(scenario, rank, **options):
    found = timeline(scenario, seed=1, **options)
    return found, service_rates(scenario, found.customers, found._states, rank)


def test_under_fb_an_old_job_stands_still_until_the_new_one_has_caught_up():
    found, steps = rates_of(queue("fb", jobs("a", (0, 3), (1, 2))), 0)
    assert steps == {0: [(1, 1), (2, 0), (4, 0.5), (5, 1)], 1: [(2, 1), (4, 0.5)]}
    assert len(found.plot().axes[1].patches) == 2


@pytest.mark.parametrize("rule", ["fb", {"kind": "ps", "weights": [3, 1]}, "preemptive"], ids=str)
def test_the_rates_of_a_job_add_up_to_its_size(rule):
    order = "fb" if rule == "preemptive" else "fcfs"
    classes = customers("H", 0.5, 0.6), customers("L", 0.3, fixed(2), order=order)
    server = {"setup": fixed(1), "breakdown": {"rate": 0.1, "repair": fixed(1)}}
    found, steps = rates_of(queue(rule, *classes, server=server), 1, customers=40)
    assert len(steps) > 5
    for place, own in steps.items():
        ends, rates = np.transpose(own)
        assert np.diff(ends, prepend=found[place].arrival) @ rates == pytest.approx(2)
