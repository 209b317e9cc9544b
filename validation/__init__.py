"""Verdicts on exact values, on claims, and on the user's own analytic code."""

from .auditing.auditor import audit
from .auditing.results import Audit
from .hunting.hunter import hunt
from .hunting.results import Hunt, Trial
from .results import Finding, Validation
from .testing import assert_agrees
from .validator import validate

__all__ = [
    "Audit",
    "Finding",
    "Hunt",
    "Trial",
    "Validation",
    "assert_agrees",
    "audit",
    "hunt",
    "validate",
]
