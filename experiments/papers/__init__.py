"""The five papers' studies, with published, exact and simulated values side by side."""

from .results import Reproduction, Study
from .runner import reproduce

__all__ = ["Reproduction", "Study", "reproduce"]
