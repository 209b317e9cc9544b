"""HTML reports, each one file that needs no network, and their plots as matplotlib figures."""

from .single import plot_gaps
from .tails import plot_tails

__all__ = ["plot_gaps", "plot_tails"]
