"""HTML reports, each one file that needs no network, and their plots as matplotlib figures."""

from .page import require_writable
from .single import plot_gaps, write_report
from .tails import plot_tails

__all__ = ["plot_gaps", "plot_tails", "require_writable", "write_report"]
