"""When a run takes a lesson. The first costs about as much as a million and a half customers."""

import math

LEARNING_PAYS = 4_000_000  # customers that the run must be heading for; 8 times more for the next
GROWTH = 4  # a run grows this much with a lesson, which takes as long as the run before it


def lesson_is_due(length: float, goal: float, lessons: int) -> bool:
    """For a run of this `length` that has had so many `lessons`, and is to reach the `goal`."""
    far = max(LEARNING_PAYS * (2 * GROWTH) ** lessons, 2 * GROWTH * length)
    return length >= _shortest_lesson() and goal >= far


def first_length(goal: float) -> float:
    """Where a run of a set length has its first lesson: the `goal` over a power of 2."""
    return goal / 2.0 ** math.floor(math.log2(goal / _shortest_lesson()))


def _shortest_lesson() -> float:
    return LEARNING_PAYS / GROWTH**2
