"""The best point of a grid, by a solver or by ranking and selection."""

from .formulas import Values
from .optimizer import optimize
from .results import Optimization, Point
from .study import Study

__all__ = ["Optimization", "Point", "Study", "Values", "optimize"]
