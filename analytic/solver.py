"""What every solver provides, and how it refuses."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from ..model import QueuecheckError, Scenario
from ..model.metrics import Metric


class NoSolverError(QueuecheckError):
    """No solver covers the scenario.

    Attributes
    ----------
    reason : str
        The message without its advice.
    summary : str
        The reason without each solver's own objection.
    features : frozenset of str
        Those of the scenario that no solver asked supports; empty if something else is amiss.
    """

    def __init__(
        self, message: str, *, reason: str = "", summary: str = "", features: Iterable[str] = ()
    ) -> None:
        super().__init__(message)
        self.reason = reason or message
        self.summary = summary or self.reason
        self.features = frozenset(features)


class SolverError(QueuecheckError):
    """A method did not reach its accuracy, or the model is past its size limit."""


class TooSlowError(SolverError):
    """A method that was asked briefly would take more than a second or two."""


@dataclass(frozen=True)
class Value:
    """An exact value.

    Attributes
    ----------
    value, error
        The value and an estimate of its absolute numerical error, or None.
    note
        Why there is no value, or why no digit of it is sure.
    """

    value: float | None
    error: float | None = None
    note: str | None = None

    def __float__(self) -> float:
        if self.value is None:
            raise SolverError(f"there is no value: {self.note}")
        return self.value


class Solver(ABC):
    """One method, built for one scenario.

    The constructor checks the exact stability condition and raises NoSteadyStateError, or raises
    SolverError past a size limit. It stays cheap: the real work waits for the first `evaluate`.
    """

    name: ClassVar[str]
    brief = False  # whether to give up what would take more than a second or two

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @classmethod
    @abstractmethod
    def misfit(cls, scenario: Scenario) -> str | None:
        """Why the method does not cover `scenario`, as in "needs Poisson arrivals"; else None.

        A scenario with a feature that its entry in `SOLVERS` does not name never gets here.
        """

    @abstractmethod
    def evaluate(self, metric: Metric) -> Value | None:
        """The value of a finite `metric`, or None if the method lacks it. May raise SolverError."""
