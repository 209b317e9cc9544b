"""Asking the user's policy, which may read only what the chain's state holds."""

import math
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np

from ...model.scenario import Scenario
from ...model.user_code.caches import refresh_helpers
from ...model.user_code.fingerprint import UserCode
from ...model.user_code.functions import describe_failure, name_of
from ..solver import SolverError
from .state import NONE, Counts

FAR = (100, 10_000, 1_000_000)  # queue lengths at which a policy must keep the server busy


class _Stop(BaseException):
    """Ends a question, past any `except Exception` of the policy."""


class _View:
    """Stands in for the simulation's `Queue`, whose IDLE is NONE, and notes other fields read."""

    def __init__(self, numbers: Counts, serving: int, set_up: int, parameters: Any) -> None:
        self.numbers = np.array(numbers)
        self.serving, self.set_up, self.vacation = serving, set_up, False
        self.parameters = np.array(parameters, dtype=float)
        self.unknown: list[str] = []

    def __getattr__(self, name: str) -> NoReturn:
        self.unknown.append(f"`queue.{name}`")
        raise _Stop

    def __getitem__(self, index: object) -> NoReturn:
        self.unknown.append("the queue as a tuple")
        raise _Stop


class UnknownField(SolverError):
    """The policy reads something that no state holds."""


class Policy:
    """A policy function's answers, each asked for once."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.policy
        self.function = getattr(scenario.policy, "py_func", scenario.policy)
        self.name = f"the policy {name_of(scenario.policy)}"
        self.parameters = getattr(scenario.discipline, "parameters", ())
        self.classes = len(scenario.classes)
        self.switches = scenario.server.switchover is not None
        self.answers: dict[tuple[Counts, int, int], int] = {}

    def choice(self, numbers: Counts, serving: int, set_up: int) -> int:
        """The class to serve, or NONE.

        The answer must stand once it is carried out. Then it does not matter how often the policy
        is asked: at a lost arrival, at the end of a stage, or after a delay of its own.
        """
        question = numbers, serving, set_up
        if (answer := self.answers.get(question)) is None:
            answer = self.answers[question] = self._ask(*question)
            turns = self.switches and answer != NONE and set_up not in (NONE, answer)
            turned_to = set_up if answer == NONE else answer
            if not turns and self._ask(numbers, answer, turned_to) != answer:
                raise SolverError(
                    f"{self.name} changes its answer when asked again, with numbers {[*numbers]}"
                )
        return answer

    def objection(self) -> str | None:
        """What else the policy depends on, as far as its code and a few questions show."""
        code = UserCode(self.function)
        if code.randomness:
            return f"{self.name} uses {code.randomness}"
        refresh_helpers(code)
        if reason := self._unknown_field():
            return reason
        before = UserCode(self.function)
        self._unknown_field()
        if not before.unreadable and UserCode(self.function).values != before.values:
            return f"{self.name} keeps a state of its own, outside the queue"
        return None

    def _unknown_field(self) -> str | None:
        for serving in range(NONE, self.classes):
            try:
                self._ask((1,) * self.classes, serving, serving)
            except UnknownField as refusal:
                return str(refusal)
            except SolverError:
                continue  # the queue may never be in this state
        return None

    def require_work(self, rank: int) -> None:
        """Refuse a policy that idles at a long queue, which no truncation would notice."""
        for count in FAR:
            numbers, answer = tuple(count * (r == rank) for r in range(self.classes)), rank
            with suppress(SolverError):
                answer = self._ask(numbers, NONE, rank)
            if answer == NONE:
                raise SolverError(
                    f"{self.name} idles with numbers {[*numbers]}, so the queue may be unstable"
                )

    def _ask(self, numbers: Counts, serving: int, set_up: int) -> int:
        view = _View(numbers, serving, set_up, self.parameters)
        answer, failure = None, None
        try:
            with np.errstate(divide="raise", invalid="raise"):
                answer = self.function(view)
        except (_Stop, Exception, SystemExit) as error:
            failure = f"raised {describe_failure(error)}"
        if view.unknown:
            raise UnknownField(
                f"{self.name} reads {view.unknown[0]}; a state holds only `numbers`, `serving`,"
                " `set_up`, `vacation` and `parameters`"
            )
        is_pair = isinstance(answer, tuple) and len(answer) == 2
        choice, delay = answer if is_pair else (answer, math.inf)  # type: ignore[misc]
        possible = [NONE, *(rank for rank, count in enumerate(numbers) if count)]
        is_index = isinstance(choice, Integral) and not isinstance(choice, bool)
        if is_index and choice in possible and isinstance(delay, Real) and float(delay) > 0:
            return int(choice)
        deed = failure or f"returned {answer!r}, which cannot be carried out,"
        raise SolverError(f"{self.name} {deed} with numbers {[*numbers]}")
