"""The arithmetic of study files, which must never run code."""

import math

import pytest
from hypothesis import given, strategies as st

from queuecheck.experiments.optimization.formulas import (
    Expression,
    UndefinedError,
    Values,
    parse_constraints,
)
from queuecheck.experiments.optimization.linear import linearise
from queuecheck.model import InputError
from queuecheck.sim.statistics.intervals import IntervalEstimate
from support import W1

KNOWN = Values(
    {"n": 3, "a.wait.mean": 2.0, "a.number.tail(4)": 0.25, "hot lots.loss": 0.5, "kind": "x"}
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * n - 4 / 8", 6.5),
        ("-a.wait.mean ** 2", -4),
        (" max(n, 1, 2)\n + min(abs(-1), sqrt(4)) * log(exp(2))", 5),
        ("a.number.tail(n + 1) + 'hot lots.loss' + 'hot lots'.loss", 1.25),
    ],
)
def test_arithmetic(text, value):
    assert Expression(text)(KNOWN) == pytest.approx(value)


def test_the_metrics_needed_follow_the_setting():
    formula = Expression("n * a.wait.mean + joint.pmf(n, 0)")
    assert formula.metrics({"n": 2}) == ["a.wait.mean", "joint.pmf(2,0)"]


@pytest.mark.parametrize(
    "text",
    [
        "open('file')",
        "__import__('os').getcwd()",
        "().__class__",
        "n.__class__",
        "[n][0]",
        "lambda: 1",
        "n if n else 1",
        "f'{n}'",
        "(m := 1)",
        "max(*n)",
        "max(n, key=n)",
        "abs(1, 2)",
        "min(1)",
        "n ^ 2",
        "n < 2",
        "1j",
        "True",
        "kind",
        "",
        "1 # one\n + 2",
        pytest.param("(" * 1000 + "1" + ")" * 1000, id="brackets"),
        pytest.param("-" * 4000 + "1", id="signs"),
        pytest.param("1+" * 3000 + "1", id="length"),
    ],
)
def test_all_else_is_refused(text):
    with pytest.raises(InputError):
        Expression(text)(KNOWN)


@pytest.mark.parametrize(
    "text", ["1 / 0", "9 ** 9 ** 9 ** 9", "log(0)", "(-1) ** 0.5", "1e308 * 10"]
)
def test_values_that_do_not_exist(text):
    with pytest.raises(UndefinedError):
        Expression(text)(KNOWN)


@given(st.lists(st.sampled_from([*"n0129.,+-*/()'<[ \0é", "max", "a.wait.mean"])).map("".join))
def test_any_text_gives_a_number_or_a_message(text):
    try:
        value = Expression(text)(KNOWN)
    except (InputError, UndefinedError):
        return
    assert math.isfinite(value)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("n <= 3", True),
        ("n < 3", False),
        ("4 > n >= 3", True),
        ("1 < n < 2", False),
        ("0.1 * n <= 0.3", True),
    ],
)
def test_constraints(text, holds):
    checks = [c.allows(c.lesser(KNOWN) - c.greater(KNOWN), 1) for c in parse_constraints(text)]
    assert all(checks) == holds


@pytest.mark.parametrize(
    ("text", "ends"),
    [("3 - 2 * x.y", (-9, -5)), ("max(0, x.y - 5.5)", (0, 0.5)), ("abs(x.y - 5)", (0, 1))],
)
def test_an_interval_holds_all_that_its_metric_allows(text, ends):
    found = {"x.y": IntervalEstimate(5.0, lambda _: (4.0, 6.0))}
    low, high = (
        linearise(Expression(text), Values({"x.y": 5.0}, W1), found)
        .interval_estimate()
        .interval(0.05)
    )
    assert ends[0] - 1 <= low <= ends[0]
    assert ends[1] <= high <= ends[1] + 1
