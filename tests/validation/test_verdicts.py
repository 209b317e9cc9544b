"""Bands, rulings and the sequential test, on intervals made up for the purpose."""

import math
from statistics import NormalDist

import pytest
from hypothesis import given, strategies as st

from queuecheck.analytic import Value
from queuecheck.model.metrics import parse_metric
from queuecheck.sim.statistics.intervals import IntervalEstimate
from queuecheck.validation.bands import Band, Tolerance, equivalence_test, verdict_by_exact, worst
from queuecheck.validation.verdicts import SequentialTest
from support import customers, queue

SCENARIO = queue("fcfs", customers("a", 0.01, 20.0), customers("b", 0.01, 20.0))
MEAN, OTHER = (parse_metric(f"{name}.sojourn.mean", SCENARIO) for name in "ab")
BAND = Band(MEAN, 100.0, 1.0)


def normal(estimate, error, **extra):
    def interval(alpha):
        reach = -NormalDist().inv_cdf(alpha / 2) * error
        return estimate - reach, estimate + reach

    return IntervalEstimate(estimate, interval, **extra)


def decision(ci):
    return equivalence_test(BAND, ci, 0.05, 0.001)


@pytest.mark.parametrize(
    ("estimate", "error", "verdict"),
    [
        (100.0, 0.5, "agree"),  # 1.96 errors fit into the band
        (100.0, 0.52, "inconclusive"),
        (100.9, 0.05, "agree"),
        (100.9, 0.06, "inconclusive"),
        (102.0, 0.30, "disagree"),  # 3.29 errors do not reach the band
        (102.0, 0.31, "inconclusive"),  # although the 95% interval is far from it
        (98.0, 0.30, "disagree"),
        (98.0, 0.31, "inconclusive"),
    ],
)
def test_the_interval_is_inside_the_band_or_well_outside(estimate, error, verdict):
    assert decision(normal(estimate, error)).verdict == verdict


@pytest.mark.parametrize("estimate", [100.0, 200.0])
def test_doubtful_batches_neither_pass_nor_accuse(estimate):
    assert decision(normal(estimate, 0.01, failed_diagnostic="skewed")).verdict == "inconclusive"


def test_no_run_is_long_enough_without_an_interval():
    assert decision(IntervalEstimate(100.0, note="infinite variance")).growth == math.inf
    assert decision(IntervalEstimate(None, failed_diagnostic="too few customers")).growth < math.inf


@given(st.floats(95, 105).filter(lambda x: abs(abs(x - 100) - 1) > 0.01), st.floats(0.01, 0.2))
def test_the_growth_asked_for_brings_a_verdict(estimate, error):
    first = decision(normal(estimate, error))
    later = decision(normal(estimate, error / math.sqrt(1.001 * first.growth)))
    assert later.verdict == ("agree" if abs(estimate - 100) < 1 else "disagree")


def test_the_worst_verdict_counts():
    assert worst(["agree", "inconclusive", "agree"]) == "inconclusive"
    assert worst(["agree", "disagree", "inconclusive"]) == "disagree"


@pytest.mark.parametrize(
    ("name", "value", "reach", "floored"),
    [
        ("a.sojourn.mean", 50.0, 0.5, False),
        ("a.sojourn.mean", 1e-3, 1e-5, False),  # a time has a unit, and so no floor
        ("a.wait.quantile(0.1)", 0.0, 20e-4, True),  # but for 0: a share of the mean service
        ("a.number.tail(3)", 0.5, 0.005, False),
        ("a.number.tail(9)", 1e-3, 1e-4, True),
        ("a.number.mean", 1e-3, 1e-4, True),
        ("a.throughput", 1e-3, 1e-5, False),
    ],
)
def test_bands_and_their_floors(name, value, reach, floored):
    band = Tolerance(0.01, None).for_claim(value, parse_metric(name, SCENARIO), SCENARIO)
    assert (band.half_width, band.floored) == (pytest.approx(reach), floored)


@pytest.mark.parametrize(
    ("claim", "exact", "error", "verdict"),
    [
        (1.009e-20, 1e-20, 1e-30, "agree"),
        (1.011e-20, 1e-20, 1e-30, "disagree"),
        (1.005e-20, 1e-20, 1e-22, None),  # the solver's error reaches out of the band
        (1e-12, 9e-11, 2e-9, None),  # the exact value has no right digit
        (1e-3, 9e-11, 2e-9, "disagree"),
        (0.0, 1e-20, 1e-30, "disagree"),
        (0.0, 1e-17, 1e-15, "agree"),  # either side may have rounded a true 0
        (1e-17, 0.0, 0.0, "agree"),
        (1e-9, 0.0, 0.0, "disagree"),
    ],
)
def test_a_claim_against_an_exact_value_and_its_error(claim, exact, error, verdict):
    band = Tolerance(0.01, None).strict(claim, parse_metric("a.number.tail(9)", SCENARIO), SCENARIO)
    assert verdict_by_exact(band, Value(exact, error), SCENARIO) == verdict


class SteadyRun:
    """Its estimate stays put, and its standard error is `batches` over the root of its length."""

    def __init__(self, estimate, batches):
        self.centre, self.batches = estimate, batches
        self.length, self.alphas = 0, {}

    def extend(self, customers, budget, goal=0):
        before, self.length = self.length, min(customers, budget)
        return self.length > before

    def finish(self):
        return False

    def estimate(self, metric):
        def interval(alpha):
            self.alphas.setdefault((self.length, metric), []).append(alpha)
            return normal(self.centre, self.batches / math.sqrt(self.length)).interval(alpha)

        return IntervalEstimate(self.centre, interval)


def judge(run, bands, budget):
    test = SequentialTest(run, [band.metric for band in bands], 0.95, budget)
    test.settle(dict.fromkeys(bands, budget))
    return {test.decision(band).verdict for band in bands}


def test_the_risks_of_all_looks_and_metrics_stay_within_the_stated_ones():
    run = SteadyRun(100.9, 5000)
    assert judge(run, [BAND, Band(OTHER, 100.0, 1.0)], 10**12) == {"agree"}
    assert len(run.alphas) > 10
    assert 0.025 < sum(map(max, run.alphas.values())) <= 0.05
    assert 0.0005 < sum(map(min, run.alphas.values())) <= 0.001


def test_a_hopeless_run_stops_long_before_its_budget():
    run = SteadyRun(100.0, 1e6)
    assert judge(run, [BAND], 10**9) == {"inconclusive"}
    assert run.length < 10**9 / 30


def test_a_hopeless_run_still_finds_a_gross_error():
    run = SteadyRun(3000.0, 1e6)
    assert judge(run, [BAND], 10**9) == {"disagree"}
