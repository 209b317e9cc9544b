"""What a user's own rule sees, and what it may answer."""

import math
import re
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..model.description import Array
from ..model.errors import UserCodeError
from ..model.scenario import Scenario
from ..model.user_code.functions import describe_failure, name_of
from .measurement.log import TOLERANCE

IDLE = -1
MEMORY = 128


class Queue(NamedTuple):
    """The queue at one instant. Arrays have an entry per class, the highest first.

    The head job of a class is the one in service, or else the first in line.

    Attributes
    ----------
    time
        The clock.
    numbers
        The customers in the system.
    ages
        How long the head job has been there; 0 if there is none.
    attained
        The service that it has had and not lost.
    preemptions
        How often it has been interrupted.
    serving
        The class in service, or IDLE.
    set_up
        The class that the server last turned to; IDLE at first.
    vacation
        Whether the server is on vacation.
    parameters
        Those of the `Custom` discipline.
    memory
        128 numbers, 0 at first, that the policy may change.
    uniform
        A draw from [0, 1), new at each question and set by the run's seed.
    """

    time: float
    numbers: Array
    ages: Array
    attained: Array
    preemptions: Array
    serving: int
    set_up: int
    vacation: bool
    parameters: Array
    memory: Array
    uniform: float = 0.5


Policy = Callable[[Queue], int | tuple[int, float]]


class _ArithmeticLog:
    def write(self, message: str) -> None:
        __tracebackhide__ = True
        if re.search(r"(zero|invalid).* scalar (divide|floor_divide|remainder|divmod)", message):
            raise ZeroDivisionError("division by zero")


def strict_division() -> np.errstate:
    """Make NumPy do as compiled code does: dividing a number by 0 raises, and nothing warns."""
    return np.errstate(all="log", under="ignore", call=_ArithmeticLog())


def ask(policy: Policy, queue: Queue) -> tuple[int, float]:
    """The class that `policy` serves, and the time until it is to be asked again at the latest."""
    try:
        answer: Any = getattr(policy, "py_func", policy)(queue)  # in Python, even if jitted
    except (Exception, SystemExit) as error:
        raise blame(policy, queue, f"raised {describe_failure(error)}") from error
    choice, delay = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, math.inf)
    if isinstance(choice, bool) or not isinstance(choice, Integral) or not isinstance(delay, Real):
        expected = "a class's index, IDLE, or a pair of that and a delay"
        raise blame(policy, queue, f"returned {answer!r}, not {expected},")
    check_answer(policy, queue, int(choice), float(delay))
    return int(choice), float(delay)


def check_answer(policy: Policy, queue: Queue, choice: int, delay: float) -> None:
    if not IDLE <= choice < len(queue.numbers):
        raise blame(policy, queue, f"chose class {choice}, which does not exist,")
    if choice != IDLE and not queue.numbers[choice]:
        raise blame(policy, queue, f"chose class {choice}, which has no customer,")
    if not delay > 0:
        raise blame(policy, queue, f"asked to be called after {delay:g}, which is not later,")


def require_progress(scenario: Scenario, before: float, now: float, instants: int) -> None:
    """Refuse a policy whose reminders, with nobody coming or going, all but stop the clock."""
    shortest = min(customers.service.moment(1) for customers in scenario.classes)
    if scenario.policy and (now - before) / instants < 1e-6 * shortest + 4 * TOLERANCE * now:
        raise UserCodeError(
            f"the policy {name_of(scenario.policy)} keeps asking to be called after almost no time;"
            f" the clock is stuck at {now:.6g}"
        )


def blame(policy: Policy, queue: Queue, deed: str) -> UserCodeError:
    numbers = [int(number) for number in queue.numbers]
    return UserCodeError(
        f"the policy {name_of(policy)} {deed} at time {queue.time:.6g}, with numbers {numbers}"
    )
