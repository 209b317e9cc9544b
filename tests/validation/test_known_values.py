"""Published values and the known errors of other tools, each with the verdict that it deserves.

A right value is rejected for at most one seed in 1,000.
"""

import pytest

from queuecheck.validation import steady, validate
from support import W1, case, customers, erlang, queue

RUN = {"seed": 1, "workers": 1}
B = queue("preemptive", customers("high", 0.3, 1.0), customers("low", 0.4, erlang(4, 1.0)))
MM1 = queue("fcfs", customers("jobs", 0.8, 1.0))


@pytest.mark.parametrize(
    ("scenario", "metric", "wrong", "right"),
    [
        (W1, "low.sojourn.mean", 8.163, 7.143),
        (W1, "low.sojourn.moment(2)", 128, 110.8),
        (B, "low.sojourn.mean", 4.762, 4.048),
        pytest.param(
            case("peer-non-preemptive-3"),
            "middle.number.variance",
            0.8717,
            0.9143,
            marks=pytest.mark.slow,
        ),
        (MM1, "jobs.number.mean", 3.2, 4),
    ],
    ids=["class too many", "back of the class", "no variability", "recursion", "number waiting"],
)
def test_the_errors_of_released_tools_are_caught(scenario, metric, wrong, right):
    options = RUN | {"tolerance": 0.01 if metric.endswith("mean") else 0.02}  # the others are dear
    rejected = validate(scenario, claims={metric: wrong}, **options)
    assert rejected.verdict == "disagree"
    assert "claim" in rejected[metric].failed
    assert validate(scenario, claims={metric: right}, **options).verdict == "agree"


def test_a_short_run_cannot_pass_a_right_value(monkeypatch):
    monkeypatch.setattr(steady, "exact_values", lambda *_: (None, {}, "withheld"))
    result = validate(W1, claims={"low.sojourn.mean": 7.143}, max_customers=10_000, **RUN)
    assert result.verdict == "inconclusive"
    assert result.customers <= 10_000 < result.customers_needed


@pytest.mark.parametrize(
    ("name", "solver", "metrics"),
    [
        ("joint-spares-090-hml", "sleptchenko", ["sku3.number.mean", "joint.pmf(0,1,3)"]),
        ("phase-unequal-rates", "jaiswal-jain", ["high.phases.mean", "low.sojourn.mean"]),
        ("preemptive-different-map-ph", "machihara", ["low.sojourn.mean", "low.wait.tail(5)"]),
        ("stage-erlang-resume", "zhao", ["low.sojourn.mean", "high.sojourn.tail(3)"]),
        ("threshold-ma-030", "ma", ["high.number.mean", "low.number.mean", "system.vacation"]),
    ],
)
def test_each_paper_agrees_with_the_simulation(name, solver, metrics):
    result = validate(case(name), metrics, solver=solver, tolerance=0.03, **RUN)
    assert (result.verdict, result.solver, result.same_path) == ("agree", solver, True)
    assert all(row.analytic == pytest.approx(row.claim, rel=1e-6) for row in result.values())


def test_the_printed_chain_of_zhao_et_al_is_not_their_queue():
    result = validate(
        case("stage-erlang-as-printed"), ["high.sojourn.mean", "low.sojourn.mean"], **RUN
    )
    assert result.verdict == "disagree"
    assert result["high.sojourn.mean"].verdict == "agree"
    assert result["low.sojourn.mean"].failed == ("analytic", "claim")
