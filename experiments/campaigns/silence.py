"""Waiting for the next cell, with a word now and then."""

import logging
from collections.abc import Callable
from typing import TypeVar

FIRST_PAUSE, LONGEST_PAUSE = 20.0, 600.0  # seconds between two notices

_Found = TypeVar("_Found")


def wait_aloud(take: Callable[[float], _Found | None], explain: Callable[[], str]) -> _Found:
    """What `take` gives, which is None if nothing has come within so many seconds."""
    waited, pause = 0.0, FIRST_PAUSE
    while (found := take(pause)) is None:
        waited += pause
        pause = min(waited, LONGEST_PAUSE)
        message = "No cell has finished for %g s: %s. Ctrl-C stops, and keeps the finished cells."
        logging.getLogger("queuecheck").warning(message, waited, explain())
    return found
