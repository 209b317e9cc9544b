"""Tells whether a queueing result is right: simulation against exact solvers.

There is a function for each command, and each is imported on first use, so that Numba, SciPy and
pandas load only when they are needed. The parts of a scenario are in `queuecheck.model`.

Examples
--------
>>> import queuecheck
>>> queuecheck.validate("examples/w1.toml", seed=1).verdict
'agree'
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .analytic import solve
    from .experiments import campaign, compare, fit, optimize, report, reproduce
    from .model import kendall, load
    from .sim import timeline
    from .validation import assert_agrees, audit, hunt, validate
    from .validation.simulation import simulate

__version__ = "0.2.0"
__all__ = [
    "__version__",
    "assert_agrees",
    "audit",
    "campaign",
    "compare",
    "fit",
    "hunt",
    "kendall",
    "load",
    "optimize",
    "report",
    "reproduce",
    "simulate",
    "solve",
    "timeline",
    "validate",
]

_PACKAGES = {
    "analytic": ["solve"],
    "experiments": ["campaign", "compare", "fit", "optimize", "report", "reproduce"],
    "model": ["kendall", "load"],
    "sim": ["timeline"],
    "validation": ["assert_agrees", "audit", "hunt", "validate"],
    "validation.simulation": ["simulate"],
}

if not TYPE_CHECKING:  # which would let any misspelt name pass

    def __getattr__(name: str) -> object:
        for package, names in _PACKAGES.items():
            if name in names:
                return getattr(import_module(f".{package}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
