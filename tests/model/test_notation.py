"""Kendall's notation, other people's names for metrics, and the words of a refusal."""

import pytest

from queuecheck import kendall, solve
from queuecheck.experiments.settings import apply
from queuecheck.model import Exponential, InputError, InputWarning
from queuecheck.model.metrics import full_name, parse_metric
from support import W1, customers, exponential, fault, queue

NUMBERS = {"arrival_rate": 2, "service_mean": 1}
MM1 = queue("fcfs", customers("c", 0.5, 1.0))


@pytest.mark.parametrize(
    ("notation", "more", "metric", "value"),
    [
        ("M/M/3", {}, "Wq", 4 / 9),
        ("M/M/3/5", {}, "jobs.loss", 16 / 211),
        ("m/d/2/2", {}, "jobs.loss", 2 / 5),
        ("M/E4/inf", {}, "L", 2),
        ("M/M/1/inf/2", {}, "P0", 1 / 13),
        ("M/M/1+M", {"patience_mean": 1}, "L", 2),
        ("M/H2/1", {"arrival_rate": 0.5, "service_cv": 2}, "Wq", 2.5),
        ("M/D/1-PS", {"arrival_rate": 0.5}, "W", 2),
        ("M/M/1/∞/∞/LCFS", {"arrival_rate": 0.5}, "Wq.moment(2)", 8),
    ],
)
def test_a_queue_in_kendalls_notation_has_its_textbook_value(notation, more, metric, value):
    assert float(solve(kendall(notation, **NUMBERS | more), [metric])[metric]) == pytest.approx(
        value
    )


def test_a_general_law_says_what_it_is_taken_for():
    with pytest.warns(InputWarning, match="taken to be gamma"):
        assert kendall("M/G/3", **NUMBERS, service_cv=0.5).classes[0].service.moment(2) == 1.25


@pytest.mark.parametrize(
    ("notation", "more", "message"),
    [
        ("M/M/c", {}, "the servers must be a number"),
        ("M/M/3/2", {}, "for 2 places to wait, write 5"),
        ("M/G/3", {}, "G needs --service-cv"),
        ("M/M/3", {"service_cv": 2}, "goes with G or H2"),
        ("M/M/3", {"service_rate": 2}, "either --service-mean or"),
        ("M/M/3", {"arrival_rate": None}, "give --arrival-rate"),
        ("M/M/3", {"patience_mean": 1}, "go together"),
        ("M/X/3", {}, "unknown letter 'X'"),
    ],
)
def test_what_the_notation_lacks_is_named(notation, more, message):
    with pytest.raises(InputError, match=message):
        kendall(notation, **NUMBERS | more)


@pytest.mark.parametrize(
    ("scenario", "theirs", "ours"),
    [
        (MM1, "Lq", "c.queue.mean"),
        (MM1, "c.W", "c.sojourn.mean"),
        (MM1, "Wq", "c.wait.mean"),
        (MM1, "c.wait.p95", "c.wait.quantile(0.95)"),
        (MM1, "W.p99.9", "c.sojourn.quantile(0.999)"),
        (MM1, "c.wait.median", "c.wait.quantile(0.5)"),
        (MM1, "c.response.mean", "c.sojourn.mean"),
        (W1, "L", "system.number.mean"),
        (W1, "high.Wq", "high.wait.mean"),
        (W1, "low.Wq", "low.total_wait.mean"),
    ],
)
def test_other_names_are_understood(scenario, theirs, ours):
    assert full_name(parse_metric(theirs, scenario), scenario) == ours


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: parse_metric("c.wait.std", MM1), "'c.wait.variance'"),
        (lambda: parse_metric("p95", MM1), r"'c.wait.quantile\(0.95\)' or"),
        (lambda: parse_metric("c.wait.max", MM1), r"quantile\(0.99\)"),
        (
            lambda: parse_metric("Wq", fault("erlang-a-all-callers")),
            "'c.time_in_queue.mean' for all",
        ),
        (lambda: queue("lifo", customers("c", 0.5, 1.0)), "did you mean 'lcfs'"),
        (lambda: queue("fcfs", customers("c", 0.5, {"kind": "normal"})), "cannot be negative"),
        (lambda: apply(W1, {"low.arrivals.rate": 0.1}), "'classes.low.arrivals.rate'"),
        (lambda: MM1.replace(claims={"Wq": {"at_mots": 1}}), "did you mean 'at_most'"),
        (lambda: MM1.replace(claims={"Wq": {"value": 1, "at_most": 2}}), "not both"),
        (lambda: MM1.replace(claims={"Wq": {"value": 1, "runs": 2}}), r"needs a \[run\]"),
    ],
)
def test_a_refusal_gives_our_word(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_kind_may_have_capitals_and_spaces():
    assert (
        queue("FCFS", customers("c", {"kind": " poisson ", "rate": 0.5}, exponential(1.0))) == MM1
    )


def test_an_exponential_has_its_mean_and_its_rate_and_keeps_what_was_given():
    law = Exponential(rate=2)
    assert (law.mean, Exponential(mean=4).rate) == (0.5, 0.25)
    assert law.replace(rate=4).to_dict() == {"kind": "exponential", "rate": 4}


def test_clock_times_as_gaps_get_a_warning():
    with pytest.warns(InputWarning, match="as if they were clock times"):
        fault("clock-times-as-gaps")
