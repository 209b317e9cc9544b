"""What queuecheck raises on purpose. Each message is complete and fit to show to a user."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Self

_OTHER_NAMES = {"fifo": "fcfs", "lifo": "lcfs", "siro": "random", "spt": "sjf", "las": "fb"}
_OTHER_NAMES |= {"processor-sharing": "ps", "exp": "exponential", "constant": "deterministic"}


class QueuecheckError(Exception):
    """Base of every error that names its cause and needs no traceback."""


class InputError(QueuecheckError, ValueError):
    """A scenario, file or option that cannot be used.

    Attributes
    ----------
    origin : str
        The file or the class whose description was checked; empty if not known apart.
    place : str
        The dotted path within it, such as ``classes.low.service``; empty for the whole.
    cause : str
        What is wrong there. With neither `origin` nor `place`, the whole message.
    """

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.origin, self.place, self.cause = "", "", message

    @classmethod
    def at(cls, origin: object, place: str, cause: str) -> Self:
        """The error whose message is "origin: place: cause", less the parts that are empty."""
        error = cls(": ".join(filter(None, [str(origin), place, cause])))
        error.origin, error.place, error.cause = str(origin), place, cause
        return error

    def within(self, origin: object) -> str:
        """The message for a reader who knows that it is about `origin`."""
        if self.origin != str(origin):
            return str(self)
        return f"{self.place}: {self.cause}" if self.place else self.cause


class NoSteadyStateError(QueuecheckError):
    """The queue is unstable, so its steady-state metrics do not exist.

    Attributes
    ----------
    class_name : str or None
        The class that was found unstable, if the refusal is about one.
    """

    def __init__(self, message: str, *, class_name: str | None = None) -> None:
        super().__init__(message)
        self.class_name = class_name


class UserCodeError(QueuecheckError):
    """The user's own solver or policy failed.

    Attributes
    ----------
    failure : str or None
        How a solver failed, without the particulars: "raised KeyError" or "returned nan".
        What it raised is the error's ``__cause__``.
    """

    def __init__(self, message: str, *, failure: str | None = None) -> None:
        super().__init__(message)
        self.failure = failure


class InputWarning(UserWarning):
    """The input was slightly off and has been repaired, or it is allowed but doubtful."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest choice, or else all of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = word[:200].strip().casefold()
    if folded in ("normal", "gaussian") and "lognormal" in by_folded:
        return "a time cannot be negative: for a bell shape take 'gamma', with a 'mean' and a 'cv'"
    if (ours := _OTHER_NAMES.get(folded)) in by_folded:
        return f"did you mean {ours!r}?"
    if close := get_close_matches(folded, by_folded, n=1):
        return f"did you mean {by_folded[close[0]]!r}?"
    return "choose from " + ", ".join(c if c[:1].isalnum() else repr(c) for c in by_folded.values())
