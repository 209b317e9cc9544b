"""Exact steady-state values. `queuecheck.analytic.toolbox` has the methods behind them."""

from importlib import import_module
from typing import TYPE_CHECKING

from .solution import Solution, solve
from .solver import NoSolverError, SolverError, Value

if TYPE_CHECKING:
    from .jaiswal_jain import phase_generating_function
    from .machihara.solver import effective_load
    from .sleptchenko.solver import joint_distribution, joint_distribution_by_recursion
    from .zhao.cap import high_cap, paper_cap
    from .zhao.rectangle import rectangle_tails

__all__ = [
    "NoSolverError",
    "Solution",
    "SolverError",
    "Value",
    "effective_load",
    "high_cap",
    "joint_distribution",
    "joint_distribution_by_recursion",
    "paper_cap",
    "phase_generating_function",
    "rectangle_tails",
    "solve",
]

_MODULES = {
    "effective_load": "machihara.solver",
    "high_cap": "zhao.cap",
    "joint_distribution": "sleptchenko.solver",
    "joint_distribution_by_recursion": "sleptchenko.solver",
    "paper_cap": "zhao.cap",
    "phase_generating_function": "jaiswal_jain",
    "rectangle_tails": "zhao.rectangle",
}

if not TYPE_CHECKING:  # which would let any misspelt name pass

    def __getattr__(name: str) -> object:
        """Import a solver's functions on first use, so that a closed form starts quickly."""
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)
