"""Holding a solver against the claims of a reference case."""

from decimal import Decimal

import pytest

from queuecheck.analytic import solve


def assert_claims(scenario, solver):
    """Each claim is matched to 1e-7, or to its last digit."""
    solution = solve(scenario, solver=solver)
    for name, claim in scenario.claims.items():
        digits = Decimal(repr(claim)).as_tuple()
        last_digit = 10.0**digits.exponent if len(digits.digits) >= 5 else 0.0
        assert solution[name].value == pytest.approx(claim, rel=1e-7, abs=last_digit / 2), name
        assert solution[name].error < 1e-7 * max(claim, 1), name
