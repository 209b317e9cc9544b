"""Verdicts on very small probabilities. A right value is accused at most once in 1,000 seeds."""

import pytest

from queuecheck.analytic import Value
from queuecheck.validation import steady, validate
from support import customers, lognormal, queue

BUFFER = queue("fcfs", customers("a", 0.5, 1.0, capacity=29))
LOSS = 0.5**30 / (1 - 0.5**30)


@pytest.fixture
def no_solver(monkeypatch):
    monkeypatch.setattr(steady, "exact_values", lambda *_: (None, {}, "withheld"))


def judged(claim, scenario=BUFFER, **options):
    claims = None if claim is None else {"a.loss": claim}
    return validate(scenario, ["a.loss"], claims=claims, seed=1, workers=1, **options)["a.loss"]


@pytest.mark.usefixtures("no_solver")
@pytest.mark.parametrize(
    ("claim", "tolerance", "verdict"),
    [
        (LOSS, 0.1, "agree"),
        (1.3 * LOSS, 0.1, "disagree"),
        (2 * LOSS, 0.01, "disagree"),
        (0, 0.01, "disagree"),
        ({"at_most": 2e-9}, 0.01, "agree"),
        ({"at_most": 5e-10}, 0.01, "disagree"),
    ],
)
def test_a_tiny_claim_gets_a_verdict_without_an_exact_value(claim, tolerance, verdict):
    row = judged(claim, tolerance=tolerance)
    assert (row.verdict, row.basis, row.trusted) == (verdict, "simulation", True)
    assert "importance sampling gave the interval" in row.note


@pytest.mark.usefixtures("no_solver")
def test_the_users_floor_still_holds():
    assert judged(5 * LOSS, absolute_tolerance=1e-8).verdict == "agree"
    assert "importance" not in judged(LOSS, absolute_tolerance=1e-3).note


@pytest.mark.usefixtures("no_solver")
def test_a_budget_that_is_too_small_says_what_is_needed():
    result = validate(BUFFER, claims={"a.loss": LOSS}, max_customers=10**6, seed=1)
    assert result.verdict == "inconclusive"
    assert result.customers_needed > 10**7


@pytest.mark.usefixtures("no_solver")
def test_where_the_method_does_not_apply_the_note_says_why():
    row = judged(LOSS, queue("fcfs", customers("a", 0.5, lognormal(1), capacity=99)))
    assert row.verdict == "inconclusive"
    assert "importance sampling does not apply: a service time has a heavy tail" in row.note


@pytest.mark.parametrize("claim", [None, LOSS])
def test_our_own_value_is_checked(claim):
    row = judged(claim)
    assert row.verdict == "agree"
    assert 0.8 * LOSS < row.low < row.high < 1.2 * LOSS


@pytest.mark.parametrize("claim", [None, 2 * LOSS])
def test_a_wrong_solver_is_caught(monkeypatch, claim):
    def wrong(_scenario, metrics, _solver):
        return "wrong", dict.fromkeys(metrics, Value(2 * LOSS, 0.0)), None

    monkeypatch.setattr(steady, "exact_values", wrong)
    assert judged(claim).verdict == "disagree"
