"""What `simulate` measures and promises.

Unless a test says otherwise, its intervals are at 99.99%: it raises a false alarm for at most one
seed in 10,000 per interval.
"""

import math
import tracemalloc

import pytest
from scipy import stats

from queuecheck.model import InputError, NoSteadyStateError
from queuecheck.sim import simulate, timeline
from queuecheck.sim.compiled import engine as compiled
from queuecheck.sim.steady_state import schedule
from support import W1, W2, case, customers, erlang, exponential, fixed, queue

ENGINES = pytest.mark.parametrize("engine", ["compiled", "simpy"])
LOW = "low.sojourn.mean"
LENGTHS = {"compiled": 1_000_000, "simpy": 40_000}
BURSTS = {"kind": "mmpp", "generator": [[-0.2, 0.2], [0.1, -0.1]], "rates": [0.9, 0.0]}


def assert_covers(scenario, truths, engine="compiled", **options):
    options = {"customers": LENGTHS[engine], "confidence": 0.9999, "seed": 11} | options
    result = simulate(scenario, truths, engine=engine, **options)
    for name, truth in truths.items():
        assert result[name].low <= truth <= result[name].high, name
    return result


def preemptive(mode, high, low):
    return queue({"kind": "preemptive", "interrupted": mode}, high, low)


@ENGINES
def test_every_kind_of_metric_of_the_mm1_queue(engine):
    rate = 0.4  # the sojourn time is exponential with this rate
    assert_covers(
        queue("fcfs", customers("a", 0.6, 1.0)),
        {
            "a.number.mean": 1.5,
            "a.number.variance": 0.6 / 0.4**2,
            "a.number.pmf(2)": 0.4 * 0.6**2,
            "a.number.tail(2)": 0.6**3,
            "a.number_at_departure.mean": 1.5,
            "a.number_at_departure.pmf(0)": 0.4,
            "a.sojourn.variance": 1 / rate**2,
            "a.sojourn.moment(3)": 6 / rate**3,
            "a.sojourn.quantile(0.9)": math.log(10) / rate,
            "a.wait.tail(0)": 0.6,
            "a.wait.quantile(0.3)": 0,
            "a.completion.mean": 1,
            "a.preemptions.mean": 0,
            "a.utilization": 0.6,
            "a.throughput": 0.6,
            "system.empty": 0.4,
            "joint.pmf(1)": 0.24,
        },
        engine,
    )


@pytest.mark.slow
def test_the_interval_covers_at_its_nominal_rate():
    """A true 95% interval fails this for at most one set of seeds in 1,000."""
    results = [
        simulate(W1, [LOW], precision=0.02, seed=seed, workers=1)[LOW] for seed in range(200)
    ]
    hits = sum(row.low <= 50 / 7 <= row.high for row in results)
    assert stats.binomtest(hits, len(results), p=0.95).pvalue > 0.001


def test_heavy_traffic_from_an_empty_start_with_default_options():
    result = assert_covers(W2, {LOW: 200 / 7}, customers=None)
    assert result[LOW].high - result[LOW].low <= 0.02 * result[LOW].estimate
    assert result[LOW].note is None


def test_a_queue_that_never_empties_is_warmed_up():
    """Overloaded M/M/1/300 takes 1,500 arrivals to fill, and then is short of full by 1/(ρ - 1)."""
    scenario = queue("fcfs", customers("a", 1.25, 1.0, capacity=300))
    assert_covers(scenario, {"a.number.mean": 296, "a.loss": 0.2}, customers=200_000)


@pytest.mark.parametrize(("scenario", "cut"), [(W1, 20), (W2, 200)])
def test_control_variates_cut_the_variance(scenario, cut):
    """The cuts are about 50 and 800, and their estimates vary by some 15%."""
    plain, controlled = (
        simulate(scenario, [LOW], customers=3_000_000, plain=plain, seed=5)[LOW]
        for plain in (True, False)
    )
    assert ((plain.high - plain.low) / (controlled.high - controlled.low)) ** 2 > cut


def test_a_second_moment_has_controls_of_its_own():
    """The M/M/1 sojourn is exponential. The cut is about 300, and 12 without cubic controls."""
    scenario, metric = queue("fcfs", customers("a", 0.9, 1.0)), "a.sojourn.moment(2)"
    plain, controlled = (
        assert_covers(scenario, {metric: 2 / 0.1**2}, customers=3_000_000, plain=plain)[metric]
        for plain in (True, False)
    )
    assert ((plain.high - plain.low) / (controlled.high - controlled.low)) ** 2 > 100


def test_many_classes_pool_their_controls():
    classes = [customers(f"c{k}", 0.04, 1.0) for k in range(20)]
    result = assert_covers(queue("preemptive", *classes), {"c19.sojourn.mean": 1 / (0.24 * 0.2)})
    assert result["c19.sojourn.mean"].note is None


@pytest.mark.slow
@ENGINES
@pytest.mark.parametrize("service", [exponential(0.6), erlang(4, 0.6)], ids=["M", "E4"])
def test_the_three_modes_against_gavers_completion_times(engine, service):
    phases, rate = service.get("phases", 1), 0.15
    undisturbed, attempts = ((1 - sign * rate * 0.6 / phases) ** -phases for sign in (-1, 1))
    cycle = 1 / rate + 1 / (1 - rate)  # a high idle period and a high busy period
    truths = {
        "resume": 0.6 / (1 - rate),
        "repeat-different": (1 / undisturbed - 1) * cycle,
        "repeat-identical": (attempts - 1) * cycle,
    }
    assert (truths["resume"] == pytest.approx(truths["repeat-different"])) == (phases == 1)
    for mode, truth in truths.items():
        scenario = preemptive(mode, customers("high", rate, 1.0), customers("low", 0.5, service))
        result = assert_covers(scenario, {"low.completion.mean": truth}, engine)
        row = result["low.completion.mean"]
        if engine == "compiled":
            others = [other for other in truths.values() if abs(other - truth) > 1e-9]
            assert not any(row.low <= other <= row.high for other in others)


@ENGINES
def test_a_seed_gives_the_same_result_with_any_number_of_workers(engine):
    metrics = [LOW, "low.wait.quantile(0.9)", "system.empty"]
    one, three = (
        simulate(W1, metrics, customers=8000, engine=engine, seed=4, workers=n) for n in (1, 3)
    )
    assert one.to_dict() == three.to_dict()


def test_a_seed_gives_the_same_estimates_in_both_engines():
    scenario = case("threshold-small-buffer")
    ours, theirs = (
        simulate(scenario, customers=20_000, engine=e, seed=4) for e in ("compiled", "simpy")
    )
    assert ours.customers == theirs.customers
    for name, row in ours.items():
        assert (row.low, row.high) == pytest.approx((theirs[name].low, theirs[name].high), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [W1, case("threshold-continuous"), case("threshold-ma-030")])
def test_setting_the_clock_back_changes_nothing(scenario, monkeypatch):
    steady = simulate(scenario, customers=2_000_000, seed=1)
    monkeypatch.setattr(compiled, "CLOCK_LIFE", 1000)
    for name, row in simulate(scenario, customers=2_000_000, seed=1).items():
        assert row.estimate == pytest.approx(steady[name].estimate, rel=1e-7)


def test_ties_survive_a_long_run(monkeypatch):
    """Each low job ends just as a high one arrives. One missed tie would be a preemption."""
    monkeypatch.setattr(compiled, "CLOCK_LIFE", 50_000)
    high = customers("high", {"kind": "renewal", "interarrival": fixed(0.3)}, fixed(0.1))
    low = customers("low", {"kind": "renewal", "interarrival": fixed(0.9)}, fixed(0.2))
    metrics = ["low.preemptions.mean", "low.sojourn.tail(0.3)", "low.sojourn.quantile(0.5)"]
    result = simulate(queue("preemptive", high, low), metrics, customers=3_000_000, seed=1)
    assert [row.estimate for row in result.values()] == pytest.approx([0, 0, 0.3], abs=1e-9)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_answer_rescales_with_time(factor):
    scaled = queue(
        "preemptive",
        customers("high", 0.3 / factor, factor),
        customers("low", 0.5 / factor, factor),
    )
    metrics = [LOW, "low.wait.quantile(0.9)"]
    ours, theirs = (simulate(s, metrics, customers=100_000, seed=2) for s in (scaled, W1))
    for name in metrics:
        assert ours[name].high == pytest.approx(theirs[name].high * factor, rel=1e-3)


@ENGINES
def test_a_class_without_arrivals_changes_nothing(engine):
    classes = W1.to_dict()["classes"]
    silent = queue("preemptive", *classes, customers("none", 0, 1.0))
    options = {"customers": 5000, "engine": engine, "seed": 2}
    result = simulate(silent, [LOW, "none.sojourn.mean", "none.number.mean"], **options)
    assert result[LOW].estimate == pytest.approx(simulate(W1, [LOW], **options)[LOW].estimate)
    assert result["none.sojourn.mean"].estimate is None
    assert result["none.number.mean"].high == 0


@ENGINES
def test_an_arrival_process_with_a_silent_phase(engine):
    assert_covers(
        queue("fcfs", customers("a", BURSTS, 0.5)), {"a.throughput": 0.3}, engine, plain=True
    )


def test_an_event_never_seen_gets_an_interval_of_honest_width():
    name = "low.number.tail(70)"  # about 1e-7
    row = simulate(W1, [name], customers=100_000, seed=1)[name]
    assert (row.estimate, row.low) == (0, 0)
    assert 10 / 100_000 < row.high < 0.01  # customers come in clumps, so the rule of three is wrong
    assert "never seen" in row.note


def test_a_short_run_says_that_it_is_not_to_be_trusted():
    assert "not to be trusted" in simulate(W2, [LOW], customers=5000, seed=1)[LOW].note


def test_a_missed_precision_is_reported_and_the_budget_kept():
    result = simulate(W1, [LOW], precision=1e-4, max_customers=200_000, seed=1)
    assert result.customers <= 200_000
    assert "needs about" in result[LOW].note


@ENGINES
@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (
            preemptive("resume", customers("H", 0.5, 1.0), customers("L", 0.6, 1.0)),
            r"'L'.* 0\.6.* 1\.1",
        ),
        (
            preemptive(
                "repeat-identical", customers("H", 0.5, 0.4), customers("L", 0.2, fixed(2.5))
            ),
            "'L'.*repeated work",
        ),
        (
            preemptive(
                "repeat-identical",
                customers("H", 0.01, 1.0),
                customers("L", 0.01, {"kind": "lognormal", "mean": 1, "cv": 0.5}),
            ),
            "'L'.*any load",
        ),
        (
            preemptive(
                "repeat-identical", customers("H", BURSTS, 0.4), customers("L", 0.15, fixed(9 / 2))
            ),
            "'L'.*kept growing",
        ),
        (
            queue(
                "fcfs",
                customers("H", 0.3, 1.0),
                customers("L", 0.4, 1.0),
                server={"switchover": fixed(2)},
            ),
            "kept growing",
        ),
    ],
)
def test_an_unstable_queue_gets_no_interval(engine, scenario, message):
    with pytest.raises(NoSteadyStateError, match=message):
        simulate(scenario, customers=30_000, engine=engine, seed=1)


@pytest.mark.slow
def test_a_growing_queue_is_stopped_long_before_the_budget():
    scenario = queue(
        "fcfs", customers("H", 0.3, 1.0), customers("L", 0.4, 1.0), server={"switchover": fixed(1)}
    )
    with pytest.raises(NoSteadyStateError, match=r"after \d,\d{3},\d{3} arrivals"):
        simulate(scenario, customers=10**9, seed=1)


@ENGINES
def test_heavy_tails_get_no_interval(engine):
    def pareto(shape):
        service = {"kind": "pareto", "shape": shape, "minimum": 0.4}
        scenario = queue("preemptive", customers("high", 0.2, 1.0), customers("low", 0.3, service))
        return simulate(
            scenario, ["low.wait.mean", "high.wait.mean"], customers=3000, engine=engine, seed=1
        )

    infinite, noisy = pareto(1.8), pareto(3.0)
    assert (infinite["low.wait.mean"].estimate, infinite["low.wait.mean"].high) == (None, None)
    assert "infinite" in infinite["low.wait.mean"].note
    assert noisy["low.wait.mean"].estimate > 0
    assert noisy["low.wait.mean"].high is None
    assert infinite["high.wait.mean"].high > 0  # the high class never sees the low one


@pytest.mark.slow
def test_memory_does_not_grow_with_the_run_or_with_the_number_of_runs(monkeypatch):
    def memory(customers, runs=1):
        tracemalloc.start()
        for seed in range(runs):
            simulate(
                W1, [LOW, "low.sojourn.quantile(0.99)"], customers=customers, seed=seed, workers=1
            )
        used = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return used

    memory(1000)
    assert memory(20_000_000)[1] < 1.2 * memory(5_000_000)[1]  # each with one lesson
    monkeypatch.setattr(schedule, "LEARNING_PAYS", 1e12)
    assert memory(10_000_000)[1] < 1.2 * memory(1_000_000)[1]
    assert memory(1000, runs=12)[1] < 1.5 * memory(1000, runs=2)[1]


@ENGINES
def test_a_replay_gives_what_happened(engine):
    """L is served in [0, 2], [3, 5] and [6, 12]."""
    high = customers("H", {"kind": "trace", "times": [2, 5]}, fixed(1))
    low = customers("L", {"kind": "trace", "times": [0]}, fixed(10))
    truths = {
        "L.sojourn.mean": 12,
        "H.utilization": 1 / 6,
        "joint.pmf(0,1)": 5 / 6,
        "H.wait.quantile(0.9)": 0,
    }
    result = simulate(queue("preemptive", high, low), truths, engine=engine)
    assert {name: row.estimate for name, row in result.items()} == pytest.approx(truths)
    assert {(row.low, row.high) for row in result.values()} == {(None, None)}


@ENGINES
def test_a_replay_ends_with_its_traced_customers_and_clips_the_others(engine):
    """The endless class is in service in [3, 5] and from 6, when L leaves at 6."""
    endless = customers("H", {"kind": "renewal", "interarrival": fixed(3)}, fixed(2))
    scenario = queue(
        "preemptive", endless, customers("L", {"kind": "trace", "times": [0]}, fixed(4))
    )
    assert simulate(scenario, ["H.utilization"], engine=engine)[
        "H.utilization"
    ].estimate == pytest.approx(1 / 3)
    assert [visit.departure for visit in timeline(scenario, engine=engine)] == [6, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"customers": 0}, "customers must be a whole number"),
        ({"customers": 10, "precision": 0.1}, "not both"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"engine": "simpi"}, "did you mean 'simpy'"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(W1, **options)


@pytest.mark.parametrize("count", [1, 7, 100])
def test_a_tiny_run_gives_a_result(count):
    result = simulate(
        W1, [LOW, "low.wait.quantile(0.5)", "low.number.variance"], customers=count, seed=1
    )
    assert all("not to be trusted" in row.note for row in result.values())
