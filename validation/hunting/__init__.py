"""The search for a small scenario on which the user's function is wrong."""

from .results import Hunt, Trial
from .search import hunt

__all__ = ["Hunt", "Trial", "hunt"]
