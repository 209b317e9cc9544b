"""What queuecheck raises on purpose. Each message is complete and fit to show to a user."""

from collections.abc import Iterable
from difflib import get_close_matches


class QueuecheckError(Exception):
    """Base of every error that names its cause and needs no traceback."""


class InputError(QueuecheckError, ValueError):
    """A scenario, file or option that cannot be used."""


class NoSteadyStateError(QueuecheckError):
    """The queue is unstable, so its steady-state metrics do not exist."""


class UserCodeError(QueuecheckError):
    """The user's own solver or policy failed."""


class InputWarning(UserWarning):
    """The input was slightly off and has been repaired, or it is allowed but doubtful."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest choice, or else all of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(word[:200].casefold(), by_folded, n=1):
        return f"did you mean {by_folded[close[0]]!r}?"
    return "choose from " + ", ".join(c if c[:1].isalnum() else repr(c) for c in by_folded.values())
