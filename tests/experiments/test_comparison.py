"""`compare`. At the confidence used, a right product fails a test for one seed in 1,000 at most."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from queuecheck import examples
from queuecheck.analytic import solve
from queuecheck.cli.app import app
from queuecheck.examples.policies import accumulating, few_preemptions
from queuecheck.experiments import compare
from queuecheck.experiments.comparison.contenders import line_up
from queuecheck.experiments.pairing import weighted_sum
from queuecheck.model import InputError, NoSteadyStateError, Threshold
from queuecheck.sim.statistics.intervals import IntervalEstimate
from support import W1, customers, fixed, queue

SURE = {"confidence": 0.999, "seed": 11, "workers": 1}
MEANS = ["high.sojourn.mean", "low.sojourn.mean"]


def width(row):
    return row.high - row.low


def test_differences_hold_the_exact_ones_and_name_the_best():
    kinds, metrics = (
        ["preemptive", "non-preemptive", "fcfs"],
        [*MEANS, "high.sojourn.quantile(0.9)"],
    )
    exact = {kind: solve(W1.replace(discipline={"kind": kind}), metrics) for kind in kinds}
    result = compare(W1, metrics, discipline=kinds, **SURE)
    for name in metrics:
        assert len(result[name].differences) == 3
        for d in result[name].differences:
            assert d.low <= exact[d.contender][name].value - exact[d.baseline][name].value <= d.high
            assert (d.note is not None) == ("quantile" in name)
    assert [standing.best for standing in result.values()] == ["preemptive", "fcfs", "preemptive"]
    assert "low.sojourn.mean: fcfs is best." in repr(result)
    assert len(result.to_frame()) == 9


def test_pairing_is_far_sharper_than_the_estimates():
    result = compare(W1, MEANS[1:], discipline="non-preemptive", customers=200_000, **SURE)
    standing = result["low.sojourn.mean"]
    assert width(standing.differences[0]) < width(standing.estimates["preemptive"]) / 4


def test_reordered_classes_keep_their_customers():
    """In order of arrival the ranks do not matter, so the same customers give the same waits."""
    scenario = W1.replace(discipline={"kind": "fcfs"})
    result = compare(
        [scenario, scenario.replace(classes=W1.classes[::-1])], MEANS, customers=70_000, **SURE
    )
    for standing in result.values():
        first, second = standing.estimates.values()
        assert second.estimate == pytest.approx(first.estimate, abs=width(first) / 10)
        assert standing.best is None


def test_runs_that_never_differ_do_not_claim_an_exact_tie():
    rules = ["non-preemptive", Threshold(upper=60, lower=0)]
    standing = compare(W1, MEANS[:1], discipline=rules, **SURE)[MEANS[0]]
    (difference,) = standing.differences
    assert difference.estimate == pytest.approx(0, abs=1e-9)
    assert 0.001 < difference.high <= 0.011 * 2.14
    assert "cannot tell" in standing.statement
    assert "differ by at most" in standing.statement


def test_precision_is_reached_or_the_budget_is_blamed():
    options = {"discipline": "non-preemptive", "precision": 0.002, **SURE}
    reached = compare(W1, MEANS[1:], **options)
    assert width(reached[MEANS[1]].differences[0]) <= 2 * 0.002 * 7.2
    assert not reached.remarks
    cut_short = compare(W1, MEANS[1:], max_customers=5000, **options)
    assert cut_short.customers <= 5000
    assert "budget" in cut_short.remarks[0]
    assert cut_short[MEANS[1]].best is None


def test_more_is_better_for_throughput_and_neither_for_idleness():
    def with_room(capacity):
        return queue("fcfs", customers("a", 1.0, 1.0, capacity=capacity), name=f"room {capacity}")

    result = compare(
        [with_room(1), with_room(3)], ["a.throughput", "a.loss", "system.empty"], **SURE
    )
    assert [standing.best for standing in result.values()] == ["room 3", "room 3", None]
    assert result["system.empty"].statement == "room 3 is lower"


def test_unstable_contenders_are_reported_and_the_rest_compared():
    """Repeated work is refused at once; the overload by switchovers shows only in the run."""
    scenario, calm = W1.replace(server={"switchover": fixed(2)}), W1.replace(name="calm")
    repeating = calm.replace(discipline={"kind": "preemptive", "interrupted": "repeat-identical"})
    contenders = [repeating.replace(name="repeats"), scenario.replace(name="switches"), calm]
    result = compare([*contenders, calm.replace(discipline={"kind": "fcfs"})], MEANS, **SURE)
    assert list(result.unstable) == ["repeats", "switches"]
    assert [standing.best for standing in result.values()] == ["calm", "calm #2"]
    assert "switches is unstable" in repr(result)
    with pytest.raises(NoSteadyStateError, match="no contender is stable"):
        compare([repeating, repeating], **SURE)


def test_a_finite_mean_beats_an_infinite_one():
    heavy = customers("low", 0.1, {"kind": "pareto", "shape": 1.8, "minimum": 1})
    scenario = queue("preemptive", customers("high", 0.3, 1.0), heavy)
    standing = compare(scenario, MEANS[:1], discipline="non-preemptive", **SURE)[MEANS[0]]
    assert standing.best == "preemptive"
    assert "infinite" in standing.estimates["non-preemptive"].note


def test_replays_compare_what_happened():
    def one(name, time, service):
        return customers(name, {"kind": "trace", "times": [time]}, fixed(service))

    scenario = queue("preemptive", one("high", 2, 1), one("low", 0, 10))
    result = compare(scenario, [*MEANS, "low.wait.mean"], discipline="fcfs")
    differences = [standing.differences[0] for standing in result.values()]
    assert [(d.estimate, d.low, d.high) for d in differences] == [
        (x, None, None) for x in (8, -1, 0)
    ]
    statements = [standing.statement for standing in result.values()]
    assert statements == ["preemptive was better", "fcfs was better", "preemptive and fcfs tied"]
    with pytest.raises(InputError, match="is finite, and cannot be compared"):
        compare([scenario, W1])


def test_sums_of_runs_with_different_warm_ups_cover():
    """Batches that share most of their noise, of which one run has dropped the first quarter."""
    rng, hits = np.random.default_rng(5), 0
    for _ in range(1000):
        noise = rng.normal(size=(8, 32))
        first, second = noise + 0.1 * rng.normal(size=(8, 32)), noise[:, 8:]
        runs = [
            IntervalEstimate(v.mean(), lambda _: (-9, 9), pseudo_values=v) for v in (first, second)
        ]
        gap = weighted_sum([(1, runs[0]), (-1, runs[1])], first.mean() - second.mean())
        low, high = gap.interval(0.1)
        hits += low <= 0 <= high
    assert stats.binomtest(hits, 1000, 0.9).pvalue > 0.001


@pytest.mark.parametrize(
    ("disciplines", "policies", "names"),
    [
        ("threshold: upper=3, lower=1", None, ["preemptive", "threshold:upper=3,lower=1"]),
        (
            ["fcfs", "time-discretionary:threshold=.5"],
            None,
            ["fcfs", "time-discretionary:threshold=0.5"],
        ),
        (None, few_preemptions, ["preemptive", "few_preemptions"]),
        ("fcfs", few_preemptions, ["fcfs", "few_preemptions"]),
        (
            ["fcfs", "custom:parameters=[2,1]"],
            accumulating,
            ["fcfs", "accumulating:parameters=[2,1]"],
        ),
    ],
)
def test_contenders(disciplines, policies, names):
    assert list(line_up(W1, disciplines, policies)) == names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to compare"),
        ({"discipline": "fifo"}, "unknown kind 'fifo'"),
        ({"discipline": "threshold:3,1"}, "write a discipline like"),
        ({"discipline": "threshold:upper=1,lower=1"}, "must be below"),
        ({"discipline": "custom"}, "--policy"),
        ({"discipline": ["fcfs"] * 51}, "limit of 50"),
        ({"discipline": "fcfs", "metrics": ["hihg.wait.mean"]}, "did you mean 'high'"),
        ({"discipline": "fcfs", "customers": 10, "precision": 0.1}, "not both"),
        ({"discipline": "fcfs", "precision": math.nan}, "between 0 and 1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        compare(W1, **options)


def test_the_plot_sets_the_high_class_against_the_low():
    scenario = W1.replace(name="_$x$")
    result = compare([scenario, W1.replace(discipline={"kind": "fcfs"})], customers=20_000, **SURE)
    figure = result.plot()
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("high.number.mean", "low.number.mean")
    points = [tuple(bars.lines[0].get_xydata()[0]) for bars in axes.containers]
    high, low = (result[f"{name}.number.mean"].estimates for name in ("high", "low"))
    assert points == [(high[name].estimate, low[name].estimate) for name in result.contenders]
    assert [text.get_text() for text in figure.legends[0].texts] == ["_$x$", "scenario 2"]


def test_the_command_gives_one_result_in_both_engines(tmp_path):
    def run(*flags):
        words = [str(examples.FOLDER / "w1.toml"), "--discipline", "fcfs", "--customers", "4e3"]
        result = CliRunner().invoke(app, ["compare", *words, "--seed", "1", "--json", *flags])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)["metrics"]["low.sojourn.mean"]["differences"][0]

    compiled = run("--workers", "2", "--plot", str(tmp_path / "plot.svg"))
    assert run("--workers", "1", "--engine", "simpy") == pytest.approx(compiled)
    assert (compiled["contender"], compiled["baseline"]) == ("fcfs", "preemptive")
    assert "<svg" in (tmp_path / "plot.svg").read_text("utf-8")
