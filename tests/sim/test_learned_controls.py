"""Learned controls: their means, their arithmetic, and runs that use them."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebvander

from queuecheck.analytic import solve
from queuecheck.sim import simulate
from queuecheck.sim.engines import start_engine
from queuecheck.sim.inputs.streams import Streams
from queuecheck.sim.measurement import log
from queuecheck.sim.measurement.basis import BLOCK, Basis, Reading, Variable, merge_surveys, survey
from queuecheck.sim.measurement.departures import is_memoryless
from queuecheck.sim.measurement.families import families
from queuecheck.sim.statistics import ridge
from queuecheck.sim.steady_state import learning, schedule
from support import case, case_names, customers, queue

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


def standard_scores(scenario, length, batches=200, functions=10):
    """Of the sum of each product, from its spread over the batches."""
    found = families(scenario, len(scenario.classes))
    engine = start_engine("compiled", Streams(scenario, 1, innovations=True), log.Detail())
    chunks = engine.run(np.array([5000.0]), 0, rich=True)
    surveys = [[survey(f.variables, f.read(chunk)) for f in found] for chunk in chunks]
    bases = [
        Basis(family.variables, merge_surveys(each), functions)
        for family, each in zip(found, zip(*surveys, strict=True), strict=True)
    ]
    sums, done = np.zeros((batches + 1, len(found) * 2 * BLOCK * functions)), 0
    for chunk in engine.run(np.linspace(5000, length, batches + 1)[1:], 0, rich=True):
        for place, (family, basis) in enumerate(zip(found, bases, strict=True)):
            basis.add(family.read(chunk), sums[done:], place * 2 * BLOCK * functions)
        done += len(chunk.boundaries) - 1
    assert np.isfinite(sums).all()
    sums = sums[:, np.count_nonzero(sums, axis=0) > batches / 2]
    return sums.sum(axis=0) / np.sqrt((sums**2).sum(axis=0))


@pytest.mark.parametrize("name", EVERY_KIND_OF_DRAW + SLOW)
def test_every_product_has_mean_zero(name):
    """Their sums are about normal. All 15,000 pass for all but one seed in 1,000."""
    assert np.abs(standard_scores(case(name), 100_000)).max(initial=0) < 5.4


@pytest.mark.parametrize("order", ["srpt", "sjf"])
def test_departures_are_no_controls_where_the_rule_knows_the_sizes(order):
    assert is_memoryless(queue("fcfs", customers("a", 0.5, 1.0)))
    assert not is_memoryless(queue(order, customers("a", 0.5, 1.0)))


def test_a_basis_adds_up_chebyshev_polynomials_times_innovations():
    rng = np.random.default_rng(1)
    entries, places = rng.exponential(size=(3, 2000)), np.arange(0, 2000, 2)
    innovations = rng.normal(size=(BLOCK, 1000)).astype(np.float32)
    reading, variables = (
        Reading(entries, places, innovations, np.array([7, 7, 1000])),
        [Variable({0: 1, 2: 3})],
    )
    sums = np.zeros((3, 6 * BLOCK))
    Basis(variables, survey(variables, reading), 6).add(reading, sums, 0)
    x = entries[0, places] + 3 * entries[2, places]
    x -= x.min()
    terms = chebvander((x - x.mean()) / (x + x.mean()), 5)[:, :, None] * innovations.T[:, None]
    expected = [part.sum(axis=0).ravel() for part in np.split(terms, [7, 7])]
    np.testing.assert_allclose(sums, expected, atol=1e-3)


def test_the_ridge_finds_what_is_there_and_nothing_in_noise():
    rng = np.random.default_rng(2)
    controls, slopes = rng.normal(size=(4000, 30)).astype(np.float32), rng.normal(size=30)
    noise = rng.normal(size=(4000, 2))
    targets = noise + np.outer(controls @ slopes, [1, 0])
    halves = map(ridge.Products.of, np.split(controls, 2), np.split(targets, 2))
    fitted = ridge.fit(*halves, plain=0)
    least_squares = np.linalg.lstsq(controls.astype(float), targets[:, 0])[0]
    assert fitted.slopes[:, 0] == pytest.approx(least_squares, abs=0.01)
    assert fitted.gains == pytest.approx([1 + slopes @ slopes, 1], rel=0.15)


@pytest.fixture
def early_lessons(monkeypatch):
    monkeypatch.setattr(schedule, "LEARNING_PAYS", 200_000)
    monkeypatch.setattr(learning, "MOST_FUNCTIONS", 16)


def width(row):
    return row.high - row.low


def test_a_long_run_learns_narrower_intervals_that_hold_the_truth(early_lessons, monkeypatch):
    """M/M/5. The three intervals raise a false alarm for at most one seed in 3,000."""
    scenario = queue("fcfs", customers("a", 3.5, 1.0), server={"count": 5})
    metrics = ["a.wait.mean", "a.number.variance", "a.wait.quantile(0.9)"]
    options = {"customers": 1_000_000, "confidence": 0.9999, "seed": 5, "workers": 1}
    learned, exact = simulate(scenario, metrics, **options), solve(scenario, metrics)
    monkeypatch.setattr(schedule, "LEARNING_PAYS", 1e12)
    usual = simulate(scenario, metrics, **options)
    for metric in metrics:
        assert learned[metric].low <= exact[metric].value <= learned[metric].high
        assert width(learned[metric]) < width(usual[metric]) / 1.2
    assert learned.customers == pytest.approx(1_000_000, rel=0.02)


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
