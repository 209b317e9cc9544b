"""The terminal: results on stdout; progress, warnings and errors on stderr."""

from __future__ import annotations

import json
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

import typer

from .interrupts import INTERRUPTED, announce_interrupt

if TYPE_CHECKING:
    from rich.progress import Progress

EXIT_STATUS = {"agree": 0, "selected": 0, "disagree": 1, "infeasible": 1, "inconclusive": 3}
BAD_INPUT = 2
UNFORESEEN = 4
STYLES = {"agree": "green", "disagree": "bold red", "inconclusive": "yellow"}
QUIET_SECONDS = 1.0  # before a bar appears
LINE_SECONDS = 2.0  # between lines of progress, where stderr is not a terminal


@contextmanager
def running(unit: str = "customers") -> Iterator[Callable[[int, int], None]]:
    """Gives a function to report progress to.

    What the user's own code prints goes to stderr, so that stdout holds the result alone.
    """
    with warnings.catch_warnings(), redirect_stdout(sys.stderr), ExitStack() as stack:
        warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
        yield _Meter(unit, stack).update


def wants_traceback(context: Any) -> bool:
    return bool(context.find_root().params["traceback"])


@contextmanager
def reporting_failures(*, with_traceback: bool) -> Iterator[None]:
    """Turn any exception into one line, and a status that no verdict has."""
    try:
        yield
    except (typer.Exit, typer.BadParameter):
        raise
    except KeyboardInterrupt:
        announce_interrupt()
        raise typer.Exit(INTERRUPTED) from None
    except BaseException as error:
        if with_traceback:
            traceback.print_exception(error)
        raise typer.Exit(_report(error, with_traceback)) from None


def _report(error: BaseException, with_traceback: bool) -> int:
    """Say what went wrong, and give the exit status."""
    if isinstance(error, MemoryError):
        print("error: out of memory", file=sys.stderr)
        return BAD_INPUT
    try:
        from ..model.errors import QueuecheckError
        from ..model.user_code.functions import describe_failure
    except Exception as broken:  # Python would end with status 1
        print(f"error: queuecheck cannot be loaded: {broken!r}", file=sys.stderr)
        return UNFORESEEN
    if isinstance(error, QueuecheckError | OSError):
        complain(f"error: {error}")
        return BAD_INPUT
    advice = "" if with_traceback else "; --traceback shows more"
    complain(f"error: unforeseen {' '.join(describe_failure(error).split())}{advice}")
    return UNFORESEEN


def complain(message: str) -> None:
    from ..model.display.results import printable

    print(printable(message), file=sys.stderr)


def show(result: Any, as_json: bool) -> None:
    """Print a `Tabular` result that has `to_dict`."""
    if as_json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    elif sys.stdout.isatty():
        from rich.console import Console
        from rich.text import Text

        text = Text(repr(result))
        text.highlight_regex(r"\A.*\n", "bold")
        for verdict, style in STYLES.items():
            text.highlight_regex(rf"(?m)(?<=  ){verdict}\b(?= \*$|$)|^Verdict: {verdict}\b", style)
        Console(soft_wrap=True).print(text)
    else:
        print(repr(result))


class _Meter:
    """A bar with the time left in a terminal, and a line now and then in a log."""

    def __init__(self, unit: str, stack: ExitStack) -> None:
        self._unit, self._stack = unit, stack
        self._bar: Progress | None = None
        self._first: tuple[float, int] | None = None
        self._last_line = time.monotonic()

    def update(self, done: int, total: int) -> None:
        now = time.monotonic()
        began, done_then = self._first = self._first or (now, done)
        if now - began < QUIET_SECONDS or done <= done_then:
            return
        left = max(total - done, 0) * (now - began) / (done - done_then)
        text = f"{done:,} of {max(total, done):,} {self._unit}, about {left:,.0f} s left"
        if sys.stderr.isatty():
            bar = self._bar = self._bar or self._start_bar()
            bar.update(bar.task_ids[0], completed=done, total=total, description=text, refresh=True)
        elif now - self._last_line > LINE_SECONDS:
            self._last_line = now
            complain(text)

    def _start_bar(self) -> Progress:
        from rich.console import Console
        from rich.progress import BarColumn, Progress

        bar = Progress(
            BarColumn(),
            "{task.description}",
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
        )
        bar.add_task("")
        return self._stack.enter_context(bar)
