from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, strategies as st

from queuecheck.analytic import NoSolverError, joint_distribution
from queuecheck.experiments.spare_parts import availability, simulate_availability
from queuecheck.model import InputError, NoSteadyStateError
from support import W1, case, customers, fixed, queue

FLEET = {"machines": 100, "installed": 4, "required": 2}


@pytest.mark.parametrize(
    ("name", "stocks", "expected"),
    [
        ("joint-spares-090-hml", [0, 0, 7], 0.99994081),
        ("joint-spares-095-lmh", [1, 8, 28], 0.99283056),
    ],
)
def test_rows_of_table_1(name, stocks, expected):
    assert availability(case(name), stocks, **FLEET) == pytest.approx(expected, abs=1e-6)


@given(st.data(), st.integers(1, 3), st.integers(1, 3), st.integers(0, 2), st.integers(0, 12))
def test_against_every_placement_of_the_backorders(data, machines, installed, stock, in_repair):
    required = data.draw(st.integers(1, installed))
    places = machines * installed
    placements = list(combinations(range(places), min(max(in_repair - stock, 0), places)))
    works = [sum(p < installed for p in empty) <= installed - required for empty in placements]
    certain = np.eye(in_repair + 1)[in_repair]
    found = availability(certain, stock, machines=machines, installed=installed, required=required)
    assert found == pytest.approx(np.mean(works), abs=1e-12)


def test_one_machine_with_one_part_works_while_the_stock_lasts():
    shop = queue("preemptive", customers("part", 0.6, 1.0))
    assert availability(shop, 3, machines=1, epsilon=1e-10) == pytest.approx(1 - 0.6**4)


def test_each_number_goes_with_its_own_class():
    joint = joint_distribution(W1)
    assert availability(joint, [1, 4], machines=1) == pytest.approx(joint[:2, :5].sum())
    redundant = availability(joint, 0, machines=1, installed=[2, 5], required=[1, 1])
    assert redundant == pytest.approx(joint[:2, :5].sum())


def test_simulation_covers_the_exact_value():
    """A right estimate fails this for about one seed in 1,000."""
    fleet = {"machines": 5, "installed": 2, "required": 1}
    found = simulate_availability(
        W1, [0, 2], **fleet, customers=1_600_000, confidence=0.999, seed=1
    )
    assert found.low < availability(W1, [0, 2], **fleet) < found.high
    assert found.high - found.low < 0.02


def test_simulation_takes_a_shop_that_no_solver_does():
    """One machine without stock works while the shop is empty. False alarms: 1 in 1,000."""
    shop = queue("fcfs", customers("a", 0.2, fixed(1.0)), customers("b", 0.1, fixed(3.0)))
    with pytest.raises(NoSolverError):
        availability(shop, 0, machines=1)
    found = simulate_availability(shop, 0, machines=1, customers=100_000, confidence=0.999, seed=1)
    assert found.low < 0.5 < found.high


def test_no_shortage_gives_no_interval():
    found = simulate_availability(W1, 1000, machines=1, customers=3200, seed=1)
    assert (found.estimate, found.low) == (1.0, None)
    assert "too few shortages" in found.note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stocks": [1, 2, 3]}, "stocks has 3 entries, for 2 kinds"),
        ({"stocks": -1}, "stocks must be a whole number of at least 0"),
        ({"stocks": [1, 0.5]}, "stocks must be a whole number"),
        ({"machines": 0}, "machines must be"),
        ({"required": 2}, r"required \(2\) must be at most installed \(1\)"),
        ({"shop": np.ones((2, 2))}, "adds up to 1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        availability(**{"shop": W1, "stocks": 1, "machines": 2} | options)


def test_an_overloaded_shop_is_refused():
    with pytest.raises(NoSteadyStateError):
        simulate_availability(queue("fcfs", customers("part", 1.1, 1.0)), 1, machines=1)
