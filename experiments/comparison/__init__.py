"""Scenarios or disciplines side by side, on common random numbers."""

from .comparer import compare
from .results import Comparison, Difference, Standing

__all__ = ["Comparison", "Difference", "Standing", "compare"]
