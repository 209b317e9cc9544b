"""The classical M/G/1 queue, in order of arrival or with priorities."""

from .solver import MG1

__all__ = ["MG1"]
