"""Verdicts on exact values, on claims, and on the user's own analytic code."""

from .results import Finding, Validation
from .validator import validate

__all__ = ["Finding", "Validation", "validate"]
