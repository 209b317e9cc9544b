"""Learned controls: their means, their arithmetic, and runs that use them."""

import numpy as np
import pytest
from hypothesis import given, reject, settings, strategies as st
from numpy.polynomial.chebyshev import chebvander

from queuecheck.analytic import solve
from queuecheck.model.distributions import Exponential, Geometric
from queuecheck.model.errors import InputError
from queuecheck.sim import simulate
from queuecheck.sim.engines import start_engine
from queuecheck.sim.inputs.streams import Streams
from queuecheck.sim.measurement import log, transitions
from queuecheck.sim.measurement.basis import BLOCK, Basis, Reading, Variable, merge_surveys, survey
from queuecheck.sim.measurement.draws import Draw
from queuecheck.sim.measurement.families import families
from queuecheck.sim.measurement.transitions import Transitions
from queuecheck.sim.models.engine import MODELS
from queuecheck.sim.statistics.selection import Selection
from queuecheck.sim.steady_state import schedule
from support import case, case_names, customers, queue
from support.scenarios import stations

EVERY_KIND_OF_DRAW = [
    "closed-batch-single-vacation", "closed-erlang-a", "closed-retrial-breakdown",
    "markov-bmap-single-vacation", "markov-call-centre", "markov-machine-repair",
    "markov-slotted-marked", "stage-hyper-stationary-phase", "threshold-ma-030",
]  # fmt: skip
SLOW = [
    pytest.param(name, marks=pytest.mark.slow)
    for name in case_names()
    if name not in EVERY_KIND_OF_DRAW and "as-printed" not in name
]


def standard_scores(scenario, length, batches=200, functions=10, only=object):
    """Of the sum of each product, from its spread over the batches."""
    found = [each for each in families(scenario, len(scenario.classes)) if isinstance(each, only)]
    engine = start_engine("compiled", Streams(scenario, 1, innovations=True), log.Detail())
    chunks = engine.run(np.array([5000.0]), 0, rich=True, counts=True)
    surveys = [[survey(f.variables, f.read(chunk)) for f in found] for chunk in chunks]
    bases = [
        Basis(family.variables, merge_surveys(each), functions, family.blocks, quadratic=False)
        for family, each in zip(found, zip(*surveys, strict=True), strict=True)
    ]
    columns = BLOCK * np.cumsum([0, *map(len, bases)])
    sums, done = np.zeros((batches + 1, columns[-1]), np.float32), 0
    for chunk in engine.run(np.linspace(5000, length, batches + 1)[1:], 0, rich=True, counts=True):
        for family, basis, column in zip(found, bases, columns, strict=False):
            basis.add(family.read(chunk), sums[done:], column)
        done += len(chunk.boundaries) - 1
    assert np.isfinite(sums).all()
    sums = sums[:, np.count_nonzero(sums, axis=0) > batches / 2].astype(float)
    return sums.sum(axis=0) / np.sqrt((sums**2).sum(axis=0))


@pytest.mark.parametrize("name", EVERY_KIND_OF_DRAW + SLOW)
def test_every_product_has_mean_zero(name):
    """Their sums are about normal. All 15,000 pass for all but one seed in 1,000."""
    assert np.abs(standard_scores(case(name), 100_000)).max(initial=0) < 5.4


@settings(max_examples=60)
@given(st.sampled_from(list(MODELS)).flatmap(stations))
def test_transitions_have_mean_zero_at_any_station(scenario):
    """With every input made memoryless. The examples pass for all but one seed in 1,000."""
    slotted = scenario.time == "slotted"

    def memoryless(law):
        mean = max(law.moment(1), 1.25 if slotted else 0.1)
        return Geometric(p=1 / mean) if slotted else Exponential(mean=mean)

    classes = [
        c.replace(
            service=memoryless(c.service),
            vacation_service=c.vacation_service and memoryless(c.vacation_service),
        )
        for c in scenario.classes
    ]
    vacation = scenario.server.vacation and memoryless(scenario.server.vacation)
    try:
        scenario = scenario.replace(
            classes=classes, server=scenario.server.replace(vacation=vacation)
        )
    except InputError:
        reject()
    assert np.abs(standard_scores(scenario, 25_000, only=Transitions)).max(initial=0) < 5.4


@pytest.mark.parametrize("rule", ["srpt", "sjf"])
def test_a_service_has_a_memory_where_the_rule_knows_its_size(rule, monkeypatch):
    scenario = queue(rule, customers("a", 0.7, 1.0))
    assert np.abs(standard_scores(scenario, 50_000, only=Transitions)).max() < 5.4
    monkeypatch.setattr(transitions, "is_blind_to_sizes", lambda _: True)
    assert np.abs(standard_scores(scenario, 50_000, only=Transitions)).max() > 8


def test_the_innovations_of_an_exponential_draw():
    lengths = np.array([[0, 0.1, 1, 7, 20, 60, 1e9]])
    found = Draw.of(Exponential(mean=2), 0).innovations(lengths, np.arange(7))
    powers = np.array([[1], [3], [9]])
    np.testing.assert_allclose(
        found[1:], np.exp(-powers * lengths / 6) - 3 / (3 + powers), atol=1e-7
    )


def test_a_basis_adds_up_chebyshev_polynomials_times_innovations():
    rng = np.random.default_rng(1)
    entries, places = rng.exponential(size=(3, 2000)), np.arange(0, 2000, 2)
    innovations = rng.normal(size=(BLOCK, 1000)).astype(np.float32)
    reading, variables = (
        Reading(entries, places, innovations, np.array([7, 7, 1000])),
        [Variable({0: 1, 2: 3})],
    )
    sums = np.zeros((3, 8 * BLOCK), np.float32)
    basis = Basis(variables, survey(variables, reading), 6, 1, quadratic=False)
    basis.add(reading, sums, 0)
    basis.only(np.array([0, 4])).add(reading, sums, 6 * BLOCK)
    x = entries[0, places] + 3 * entries[2, places]
    x -= x.min()
    terms = chebvander((x - x.mean()) / (x + x.mean()), 5)[:, [*range(6), 0, 4], None]
    terms = terms * innovations.T[:, None]
    expected = [part.sum(axis=0).ravel() for part in np.split(terms, [7, 7])]
    np.testing.assert_allclose(sums, expected, atol=1e-3)


def test_forward_selection_finds_what_is_there_and_gains_nothing_from_noise():
    rng = np.random.default_rng(2)
    controls = (rng.normal(size=(4000, 42)) * rng.uniform(0.1, 10, 42)).astype(np.float32)
    there = [0, 1, *range(10, 14), *range(30, 34)]  # the plain ones, and the groups 2 and 7
    slopes = np.array([1, 1, 1, 1, 1, 1, 2, 2, 2, 2]) / controls[:, there].std(axis=0)
    targets = (controls[:, there] @ slopes + rng.normal(size=4000))[:, None]
    least_squares = np.linalg.lstsq(controls[:, there].astype(float), targets)[0]
    selection = Selection(controls, targets, np.ones(1), held_out=1000, plain=2, size=4)
    groups, errors = zip(*selection.path(np.arange(10), 10), strict=True)
    assert groups[:2] == (7, 2)
    assert sorted(groups) == list(range(10))
    assert errors == pytest.approx([5 / 21] + [1 / 21] * 9, rel=0.15)
    assert selection.slopes(np.array([2, 7])) == pytest.approx(least_squares, rel=1e-3)


@pytest.fixture
def early_lessons(monkeypatch):
    monkeypatch.setattr(schedule, "LEARNING_PAYS", 200_000)


def width(row):
    return row.high - row.low


def test_a_long_run_learns_narrower_intervals_that_hold_the_truth(monkeypatch):
    """M/M/5. The three intervals raise a false alarm for at most one seed in 3,000."""
    scenario = queue("fcfs", customers("a", 3.5, 1.0), server={"count": 5})
    metrics = ["a.wait.mean", "a.number.variance", "a.wait.quantile(0.9)"]
    options = {"customers": 4_000_000, "confidence": 0.9999, "seed": 5, "workers": 1}
    learned, exact = simulate(scenario, metrics, **options), solve(scenario, metrics)
    monkeypatch.setattr(schedule, "LEARNING_PAYS", 1e12)
    usual = simulate(scenario, metrics, **options)
    for metric in metrics:
        assert learned[metric].low <= exact[metric].value <= learned[metric].high
        assert width(learned[metric]) < width(usual[metric]) / 1.2
    assert learned.customers == pytest.approx(4_000_000, rel=0.02)


@pytest.mark.parametrize(
    ("other", "rounding"),
    [
        ({"workers": 3}, 0),
        pytest.param({"engine": "simpy", "workers": 2}, 0.01, marks=pytest.mark.slow),
    ],
)
def test_neither_workers_nor_engine_change_what_is_learned(early_lessons, other, rounding):
    scenario, metric = queue("fcfs", customers("a", 0.5, 1.0)), "a.sojourn.tail(4)"
    ours, theirs = (
        simulate(scenario, [metric], customers=200_000, seed=1, **options)
        for options in ({"workers": 1}, other)
    )
    assert ours.warm_up == theirs.warm_up > 20_000
    assert abs(ours[metric].estimate - theirs[metric].estimate) <= rounding * width(ours[metric])


def test_a_run_to_a_precision_ends_sooner_with_a_lesson():
    """M/M/1 at the load 0.8 would need 3 million customers. A false alarm has a chance of 10⁻⁴."""
    scenario, options = queue("fcfs", customers("a", 0.8, 1.0)), {"confidence": 0.9999, "seed": 1}
    result = simulate(scenario, ["a.number.tail(10)"], precision=0.004, **options)
    assert result["a.number.tail(10)"].low <= 0.8**11 <= result["a.number.tail(10)"].high
    assert result.customers < 5_000_000


def test_a_third_moment_gets_no_lesson(early_lessons):
    scenario, options = queue("fcfs", customers("a", 0.5, 1.0)), {"customers": 200_000, "seed": 1}
    second, third = (simulate(scenario, [f"a.sojourn.moment({k})"], **options) for k in (2, 3))
    assert third.warm_up < 10_000 < second.warm_up
