"""Exact steady-state values. `queuecheck.analytic.toolbox` has the methods behind them."""

from .solution import Solution, solve
from .solver import NoSolverError, SolverError, Value

__all__ = ["NoSolverError", "Solution", "SolverError", "Value", "solve"]
