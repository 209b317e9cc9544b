"""When a run takes a lesson. One costs about as much as eight million customers."""

import math

LEARNING_PAYS = 16_000_000  # customers that the run must be heading for
GROWTH = 4  # a run grows this much with a lesson, which takes as long as the run before it
LAST_LESSON = 100_000_000  # customers; by then there is little more to learn


def lesson_is_due(length: float, goal: float) -> bool:
    """For a run of this `length` that is to reach the `goal`, well beyond the lesson's step."""
    return length <= LAST_LESSON and goal >= max(LEARNING_PAYS, 2 * GROWTH * length)


def length_after_lesson(length: float) -> float:
    return max(GROWTH * length, LEARNING_PAYS / GROWTH)


def first_length(goal: float) -> float:
    """Where a run of a set length has its first lesson: the `goal` over a power of 2."""
    return goal / 2.0 ** math.ceil(math.log2(goal / length_after_lesson(0) * GROWTH))
