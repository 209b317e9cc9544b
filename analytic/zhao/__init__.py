"""MAP/PH/1 with two classes and stage-based discretionary priority (Zhao, Lian, Guo and Wang)."""

from .cap import high_cap, paper_cap
from .rectangle import rectangle_tails
from .solver import Zhao

__all__ = ["Zhao", "high_cap", "paper_cap", "rectangle_tails"]
