"""Joint queue lengths in the M/M/1 priority queue (Sleptchenko, Selen, Adan and van Houtum)."""

from .solver import Sleptchenko, joint_distribution, joint_distribution_by_recursion

__all__ = ["Sleptchenko", "joint_distribution", "joint_distribution_by_recursion"]
