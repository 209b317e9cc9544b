import pytest

from queuecheck.model import InputError
from queuecheck.model.metrics import Metric, parse_metric, select_metrics
from support import W1, customers, queue


@pytest.mark.parametrize(
    ("name", "parts", "order", "time_power", "is_probability"),
    [
        ("low.sojourn.tail(10)", (1, "sojourn", "tail", (10,)), 0, 0, True),
        (" low.wait.moment (3.0) ", (1, "wait", "moment", (3,)), 3, 3, False),
        ("high.completion.quantile(.99)", (0, "completion", "quantile", (0.99,)), 0, 1, False),
        ("high.number.variance", (0, "number", "variance"), 2, 0, False),
        ("low.throughput", (1, "throughput", ""), 0, -1, False),
        ("system.empty", (None, "empty", ""), 0, 0, True),
        ("joint.pmf(0, 2)", (None, "joint", "pmf", (0, 2)), 0, 0, True),
    ],
)
def test_parsing(name, parts, order, time_power, is_probability):
    metric = parse_metric(name, W1)
    assert metric == Metric("another spelling", *parts)
    assert (metric.name, metric.order, metric.time_power) == (name, order, time_power)
    assert metric.is_probability == is_probability


def test_class_names_may_look_like_anything():
    names = ["system", "a", "a.wait", "v1.2 (new)", "優先"]
    scenario = queue("fcfs", *(customers(name, 0.1, 1.0) for name in names))
    for metric in ("wait.mean", "loss", "sojourn.tail(1.5)"):
        assert [parse_metric(f"{n}.{metric}", scenario).rank for n in names] == [0, 1, 2, 3, 4]
    assert parse_metric("system.empty", scenario).rank is None


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("lwo.wait.mean", "no class is named 'lwo'; did you mean 'low'"),
        ("low.sojurn.mean", "did you mean 'low.sojourn.mean'"),
        ("", "names look like"),
        ("low.wait.tail", "needs one number"),
        ("low.wait.tail(0,5)", "needs one number"),
        ("low.wait.mean(1)", "takes no number"),
        ("low.wait.tail(x)", "must hold numbers"),
        ("low.wait.tail(nan)", "must be finite"),
        ("low.wait.quantile(99)", "between 0 and 1"),
        ("low.wait.moment(21)", "from 1 to 20"),
        ("low.number.pmf(1.5)", "whole number"),
        ("low.number.pmf(1e30)", "above the limit"),
        ("joint.pmf(1)", "needs 2 numbers"),
        ("threshold.p1", "needs the 'threshold' discipline"),
        ("low.phases.mean", "needs 'phases' service"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(InputError, match=message):
        parse_metric(name, W1)


def test_selection_prefers_the_request_then_metrics_then_claims():
    def selected(scenario, names=None):
        return [metric.name for metric in select_metrics(scenario, names)]

    claimed = W1.replace(claims={"low.loss": 0})
    listed = claimed.replace(metrics=["high.loss"])
    assert selected(listed, "system.empty") == ["system.empty"]
    assert selected(listed) == ["high.loss"]
    assert selected(claimed) == ["low.loss"]
    defaults = selected(queue("fcfs", customers("a", 0, 1.0), customers("b", 1, 1.0, capacity=2)))
    assert "b.loss" in defaults
    assert not any(name.startswith("a.") for name in defaults)
