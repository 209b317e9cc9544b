"""Machihara's solver against reference cases and closed forms, and at the edges of its range."""

import math
from decimal import Decimal

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from queuecheck.analytic import NoSolverError, SolverError, effective_load, solve
from queuecheck.model.errors import NoSteadyStateError
from support import case, case_names, customers, erlang, exponential, fixed, queue, stages
from support.preemptive import MODES, pair

UNIFORM = {"kind": "uniform", "low": 0.2, "high": 1.4}
EMPIRICAL = {"kind": "empirical", "values": [0.3, 0.3, 0.8, 1.7]}


def shaped(kind, mean, cv):
    return {"kind": kind, "mean": mean, "cv": cv}


def bursts(rate, speed=1.0):
    generator = [[-0.2 * speed, 0.2 * speed], [0.1 * speed, -0.1 * speed]]
    return {"kind": "mmpp", "generator": generator, "rates": [2 * rate, rate / 2]}


def disguised(rate):
    """Poisson arrivals, written with two phases."""
    return {"kind": "mmpp", "generator": [[-0.2, 0.2], [0.1, -0.1]], "rates": [rate, rate]}


def values(scenario, *names):
    return [row.value for row in solve(scenario, names, solver="machihara").values()]


def assert_within_error(scenario, expected, accuracy):
    """Each value is right within its own stated error, which is at most `accuracy`."""
    for name, row in solve(scenario, expected, solver="machihara").items():
        assert row.value is not None, (name, row.note)
        assert abs(row.value - expected[name]) <= row.error + 1e-14, name
        assert row.error <= accuracy * max(1, expected[name]), name


@pytest.mark.parametrize("name", [*case_names("preemptive-*"), "peer-preemptive-2"])
def test_reference_cases(name):
    scenario = case(name)
    for metric, row in solve(scenario, solver="machihara").items():
        claim = scenario.claims[metric]
        half_digit = 10.0 ** Decimal(str(claim)).as_tuple().exponent / 2
        assert row.value == pytest.approx(claim, rel=1e-7, abs=half_digit * ("peer" in name)), (
            metric
        )


def gaver(scenario):
    """The closed forms for Poisson arrivals (Gaver; Jaiswal, Priority Queues)."""
    high, low = scenario.classes
    rate, mgf = high.arrivals.mean_rate, low.service.mgf
    busy, busy2 = (high.service.moment(k) / (1 - high.load) ** (2 * k - 1) for k in (1, 2))
    g = busy + 1 / rate
    f = busy2 + 2 * g / rate

    def slope(t):
        step = 2e-3
        near, far = (mgf(t + k * step) - mgf(t - k * step) for k in (1, 2))
        return (8 * near - far) / (12 * step)

    if scenario.interrupted == "resume":
        count = rate * low.service.moment(1)
        square = low.service.moment(2) / (1 - high.load) ** 2 + count * busy2
    elif scenario.interrupted == "repeat-identical":
        count = mgf(rate) - 1
        square = 2 * g**2 * (mgf(2 * rate) - 2 * mgf(rate) + 1) + f * count - 2 * g * slope(rate)
    else:
        count = 1 / mgf(-rate) - 1
        square = 2 * (g * count) ** 2 + f * count - 2 * g * slope(-rate) / mgf(-rate) ** 2
    load = low.arrivals.mean_rate * g * count
    wait = low.arrivals.mean_rate * square / (2 * (1 - load)) + busy2 / (2 * g)
    return {
        "low.preemptions.mean": count,
        "low.completion.mean": g * count,
        "low.completion.moment(2)": square,
        "low.wait.mean": wait,
        "low.number.mean": low.arrivals.mean_rate * (wait + g * count),
        "system.empty": (1 - high.load) * (1 - load),
    }


LIGHT = [
    fixed(0.9),
    UNIFORM,
    EMPIRICAL,
    {"kind": "empirical", "values": np.random.default_rng(2).random(500).tolist()},
    exponential(0.7),
    erlang(30, 0.9),
    shaped("gamma", 0.4, 1.5),
    shaped("weibull", 0.8, 0.5),
    stages(UNIFORM, shaped("gamma", 0.2, 1.2)),
]
HEAVY = [
    shaped("lognormal", 0.8, 1.5),
    shaped("weibull", 0.8, 2),
    {"kind": "pareto", "shape": 2.2, "minimum": 0.4},
]


@pytest.mark.parametrize(
    ("mode", "service"),
    [(mode, service) for mode in MODES for service in LIGHT]
    + [(mode, service) for mode in MODES[:2] for service in HEAVY],
    ids=lambda value: value if isinstance(value, str) else value["kind"],
)
def test_gavers_closed_forms(mode, service):
    scenario = pair(mode, disguised(0.3), shaped("lognormal", 0.6, 0.8), 0.35, service)
    expected = gaver(scenario)
    assert values(scenario, *expected) == pytest.approx(list(expected.values()), rel=2e-9)


def test_a_moment_on_the_brink_of_being_infinite():
    """Repeat-identical gives a power tail of index 2.25 here, and the mean wait needs order 2."""
    scenario = pair("repeat-identical", 0.4, 0.5, 0.2, 1 / 0.9)
    expected = gaver(scenario)
    assert values(scenario, *expected) == pytest.approx(list(expected.values()), rel=2e-9)
    assert "infinite" in solve(scenario, ["low.wait.variance"])["low.wait.variance"].note


@pytest.mark.parametrize("service", [erlang(3, 0.8), shaped("lognormal", 0.8, 0.7), UNIFORM])
def test_agrees_with_the_mg1_solver(service):
    scenario = pair("resume", 0.3, shaped("gamma", 0.7, 1.3), 0.4, service)
    statistics = ["mean", "variance", "moment(6)", "tail(2.5)", "quantile(0.9)"]
    names = [
        f"{c}.{t}.{s}" for c in ("high", "low") for t in ("wait", "sojourn") for s in statistics
    ]
    names += ["low.number.variance", "low.number.pmf(3)", "low.number_at_departure.tail(40)"]
    ours, theirs = (solve(scenario, names, solver=name) for name in ("machihara", "mg1"))
    for name in names:
        gap = abs(ours[name].value - theirs[name].value)
        assert gap <= ours[name].error + theirs[name].error <= 1e-5 * max(1, ours[name].value), name


def test_repeat_identical_with_a_map_is_the_mix_over_fixed_lengths():
    """Without a low queue all jobs start alike, and a fixed length is the same when redrawn."""
    high = {"kind": "renewal", "interarrival": erlang(3, 2.5)}
    names = ["low.completion.moment(2)", "low.preemptions.mean", "low.completion.tail(7)"]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    parts = [
        values(pair("repeat-different", high, 0.5, 0, fixed(0.8 + 0.6 * x)), *names) for x in nodes
    ]
    whole = values(pair("repeat-identical", high, 0.5, 0, UNIFORM), *names)
    assert whole == pytest.approx(weights @ parts / 2, rel=1e-6)


def test_completion_on_a_lattice_follows_the_borel_tanner_law():
    """A job of length 1 is held up by n high jobs of length 0.25 with a chance known exactly."""
    scenario = pair("resume", disguised(1.2), fixed(0.25), 0.2, fixed(1))
    n = np.arange(3)
    tails = 1 - np.cumsum(stats.poisson.pmf(n, 1.2 * (1 + n / 4)) / (1 + n / 4))
    expected = {f"low.completion.tail({1 + k / 4})": tails[k] for k in n}
    expected |= {"low.completion.tail(1.2499999)": tails[0], "low.completion.tail(0.9999999)": 1}
    expected[f"low.completion.quantile({1 - (tails[1] + tails[2]) / 2})"] = 1.5
    assert_within_error(scenario, expected, 1e-8)


def test_md1_tails_on_and_beside_the_kinks_follow_erlang():
    def tail(x):
        terms = [
            (0.6 * (k - x)) ** k / math.factorial(k) * math.exp(0.6 * (x - k))
            for k in range(int(x) + 1)
        ]
        return 1 - 0.4 * sum(terms)

    expected = {f"job.wait.tail({x})": tail(x) for x in (0, 0.5, 0.98, 1, 2, 3.3)}
    expected |= {"job.sojourn.tail(1)": 0.6, "job.sojourn.tail(2)": tail(1)}
    expected |= {"job.sojourn.quantile(0.3)": 1, "job.wait.quantile(0.4)": 0}
    assert_within_error(queue("fcfs", customers("job", disguised(0.6), fixed(1))), expected, 1e-6)


def test_an_undisturbed_job_is_the_only_atom_under_repeat():
    scenario = pair("repeat-identical", 0.5, fixed(0.5), 0.1, {**EMPIRICAL, "values": [1, 3]})
    expected = {"low.completion.tail(1)": 1 - math.exp(-0.5) / 2, "low.completion.tail(0.9)": 1}
    assert_within_error(scenario, expected, 1e-6)


def test_atoms_that_cannot_be_listed_are_refused():
    scenario = pair("resume", 0.3, {**EMPIRICAL, "values": [1, math.sqrt(2)]}, 0.2, fixed(1))
    with pytest.raises(SolverError, match="too many atoms"):
        values(scenario, "low.completion.tail(2)")


def test_erlang_arrivals_to_one_class_give_the_gi_m_1_queue():
    arrivals = {"kind": "renewal", "interarrival": erlang(4, 1.25)}
    root = min(np.roots(np.polysub(np.polymul([1, 0], np.poly([4.2] * 4)), [3.2**4])).real)
    expected = {
        "job.sojourn.mean": 1 / (1 - root),
        "job.sojourn.moment(12)": math.factorial(12) / (1 - root) ** 12,
        "job.wait.tail(3)": root * math.exp(-3 * (1 - root)),
        "job.number.pmf(2)": 0.8 * (1 - root) * root,
        "job.number_at_departure.pmf(50)": (1 - root) * root**50,
    }
    assert_within_error(queue("non-preemptive", customers("job", arrivals, 1.0)), expected, 1e-7)


@pytest.mark.parametrize("mode", MODES)
def test_a_class_without_arrivals(mode):
    names = ["job.sojourn.variance", "job.wait.tail(1)", "job.number.pmf(1)", "system.empty"]
    job, nobody = customers("job", bursts(0.4), erlang(2, 1)), customers("nobody", bursts(0), 2.0)
    alone = values(queue("fcfs", job), *names)
    for classes in ([job, nobody], [nobody, job]):
        scenario = queue({"kind": "preemptive", "interrupted": mode}, *classes)
        assert values(scenario, *names) == pytest.approx(alone, abs=1e-9)
        assert values(scenario, "nobody.number.mean", "nobody.utilization") == [0, 0]


@pytest.mark.parametrize("mode", MODES)
def test_the_unit_of_time_does_not_matter(mode):
    def measured(unit):
        high, low = bursts(0.3 / unit, 3 / unit), bursts(0.2 / unit, 5 / unit)
        scenario = pair(mode, high, erlang(2, 0.5 * unit), low, shaped("gamma", unit, 0.5))
        names = ["low.sojourn.moment(2)", f"low.sojourn.tail({4 * unit})", "low.number.variance"]
        return np.array(values(scenario, *names)) / [unit**2, 1, 1]

    assert measured(1e-6) == pytest.approx(measured(1e6), rel=1e-8)


@pytest.mark.parametrize("high", [0.3, 0.99])
def test_load_0999(high):
    """The phases that disguise the Poisson input change no value, but make the work real."""
    low = 0.999 - high
    scenario = pair("resume", disguised(high), 1.0, disguised(low), 1.0)
    mean = 1 / (1 - high) / (1 - high - low)
    names = [f"low.sojourn.tail({mean})", "low.number.pmf(3)", "low.wait.variance"]
    plain = solve(pair("resume", high, 1.0, low, 1.0), names, solver="mg1")
    expected = {"low.sojourn.mean": mean, "low.number.mean": low * mean}
    assert_within_error(scenario, expected | {name: plain[name].value for name in names}, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
def test_slow_phases_do_not_spoil_the_moments(mode):
    """Each order would magnify rounding 1e5 times. The phases change no value, as above."""
    names = ["low.sojourn.moment(4)", "low.wait.mean", "low.number.variance", "high.wait.variance"]
    slow = [{**bursts(0, 1e-4), "rates": [rate, rate]} for rate in (0.3, 0.25)]
    plain = values(pair(mode, 0.3, shaped("gamma", 0.5, 0.8), 0.25, fixed(1)), *names)
    scenario = pair(mode, slow[0], shaped("gamma", 0.5, 0.8), slow[1], fixed(1))
    assert_within_error(scenario, dict(zip(names, plain, strict=True)), 1e-7)


def test_the_stability_limit_of_repeat_identical():
    """With instant high jobs, the saturated queue is a chain of attempts, by the high phase."""
    d0, d1 = pair("resume", bursts(0.4), 1, 0, 1).classes[0].arrivals.markovian()
    undisturbed = linalg.expm(1.5 * d0)
    in_attempt = integrate.quad_vec(lambda x: linalg.expm(x * d0), 0, 1.5)[0]
    attempts = np.linalg.inv(np.eye(2) - in_attempt @ d1)
    phases = linalg.null_space((attempts @ undisturbed - np.eye(2)).T, rcond=1e-9)[:, 0]
    limit = phases.sum() / (phases @ attempts @ in_attempt.sum(axis=1))

    def at(share):
        return pair("repeat-identical", bursts(0.4), fixed(1e-12), share * limit, fixed(1.5))

    assert effective_load(at(1)) == pytest.approx(1, rel=1e-10)
    assert values(at(0.999), "system.empty")[0] == pytest.approx(0.001, rel=0.1)
    assert at(1.01).load < 0.8
    with pytest.raises(NoSteadyStateError, match=r"class 'low' .* effective load.* is 1\.01;"):
        values(at(1.01), "low.wait.mean")


def test_repeat_different_can_be_stable_above_load_one():
    scenario = pair("repeat-different", bursts(0.5), 0.4, 0.5, shaped("gamma", 2, 3))
    assert effective_load(scenario) < 1 < scenario.load
    number, sojourn = values(scenario, "low.number.mean", "low.sojourn.mean")
    assert number == pytest.approx(0.5 * sojourn, rel=1e-10)


def test_the_effective_load_may_be_infinite():
    assert effective_load(pair("repeat-identical", bursts(0.1), 1, 0.01, HEAVY[0])) == math.inf
    assert effective_load(pair("resume", bursts(1.1), 1, 0.01, 1)) == math.inf


def test_refusals():
    many = {"kind": "renewal", "interarrival": erlang(9, 4)}
    with pytest.raises(SolverError, match="81 joint phases; the limit is 64"):
        values(pair("resume", many, 1, many, 1), "low.wait.mean")
    with pytest.raises(SolverError, match="up to 4095 customers"):
        values(pair("resume", 0.1, 1, 0.1, 1), "low.number.pmf(5000)")
    with pytest.raises(NoSolverError, match="does not cover finite buffers"):
        effective_load(queue("fcfs", customers("job", 0.5, 1.0, capacity=3)))
    with pytest.raises(NoSolverError, match="needs Markovian arrivals"):
        values(pair("resume", {"kind": "renewal", "interarrival": fixed(3)}, 1, 0.1, 1))
