"""A formula in any language: one process that answers each line of JSON with another."""

import json
import math
import os
import queue
import shlex
import signal
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, Any, Self

from ..model import CustomerClass, InputError, Scenario, UserCodeError

CommandLike = str | Sequence[str]

PATIENCE = 30.0  # seconds for one answer
FAREWELL = 2.0  # seconds in which to end, once the input is closed
LONGEST_LINE = 1 << 20
STDERR_LINES = 10
HUNG, GARBLED = "gave no answer", "printed something else"  # as `UserCodeError.failure`
SPELT_NUMBERS = {"Inf": math.inf, "-Inf": -math.inf, "NaN": math.nan, "NA": math.nan}  # by R


def request_for(scenario: Scenario) -> dict[str, Any]:
    """The scenario's own keys, but for its claims, and what most formulas start from."""

    def finite(number: float) -> float | None:
        return number if number < math.inf else None

    def derived(customers: CustomerClass) -> dict[str, Any]:
        moments = [finite(customers.service.moment(order)) for order in range(1, 5)]
        table: dict[str, Any] = {"mean_rate": customers.rate, "service_moments": moments}
        if matrices := customers.arrivals.markovian():
            table["markovian"] = {"d0": matrices[0].tolist(), "d1": matrices[1].tolist()}
        if form := customers.service.phase_type():
            table["phase_type"] = {"alpha": form[0].tolist(), "matrix": form[1].tolist()}
        return table

    data = {key: value for key, value in scenario.to_dict().items() if key != "claims"}
    pairs = zip(data["classes"], scenario.classes, strict=True)
    data["classes"] = [table | derived(customers) for table, customers in pairs]
    return data


class Command:
    """Use it as a context manager, and call it like the user's function.

    No shell is involved. The process starts at the first call, and again after it has failed.
    """

    def __init__(self, command: CommandLike, timeout: float | None = None) -> None:
        self._words = _words(command)
        self.__name__ = command if isinstance(command, str) else shlex.join(self._words)
        self._timeout = PATIENCE if timeout is None else timeout
        if not (isinstance(self._timeout, int | float) and 0 < self._timeout < 1e6):
            raise InputError(f"solver_timeout must be seconds, above 0, not {timeout!r:.40}")
        self._process: _Process | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        """A line too many means that answers may have been taken for the wrong scenarios."""
        process, self._process = self._process, None
        if process and (extra := process.end(0 if failure else FAREWELL)) and not failure:
            raise self._fault(process, GARBLED, f"printed more lines than answers: {extra!r:.200}")

    def __call__(self, scenario: Scenario) -> dict[str, Any]:
        process = self._process = self._process or _Process(self._words)
        try:
            answer = self._exchange(process, json.dumps(request_for(scenario)))
        except BaseException:
            self._process = None
            process.end(0)
            raise
        if "error" in answer:
            cause = " ".join(str(_plain(answer["error"])).split())[:500]
            raise UserCodeError(f"your command {self.__name__} failed: {cause}", failure=cause)
        values = {name: _plain(value) for name, value in answer.items()}
        return {name: value for name, value in values.items() if value is not None}

    def _exchange(self, process: "_Process", request: str) -> dict[str, Any]:
        if early := process.unread():
            raise self._fault(process, GARBLED, f"printed more lines than answers: {early!r:.200}")
        process.send(request)
        try:
            line = process.lines.get(timeout=self._timeout)
        except queue.Empty:
            advice = "it must read one line at a time, and flush each answer with its line end"
            text = f"gave no answer in {self._timeout:g} s; {advice}, or raise --solver-timeout"
            raise self._fault(process, HUNG, text) from None
        if line is None:
            process.end(FAREWELL)
            ending = f"ended with status {process.status}"
            advice = "" if process.status else "; it must answer each line until its input ends"
            raise self._fault(process, ending, f"{ending} before it answered{advice}")
        with suppress(ValueError, RecursionError):
            if isinstance(answer := json.loads(line), dict):
                return answer
        raise self._fault(
            process,
            GARBLED,
            f"printed {line!r:.200}, which is not one line of JSON like"
            ' {"jobs.wait.mean": 1.5}; print anything else to stderr',
        )

    def _fault(self, process: "_Process", failure: str, text: str) -> UserCodeError:
        process.end(0)
        said = "".join(f"\n  {line[-300:]}" for line in process.stderr)
        ending = f"\nThe end of its stderr:{said}" if said else ""
        return UserCodeError(f"your command {self.__name__} {text}{ending}", failure=failure)


class _Process:
    """A thread serves each pipe, so that none can fill up and block us or the process."""

    def __init__(self, words: list[str]) -> None:
        pipe = subprocess.PIPE
        try:
            self._child = subprocess.Popen(
                words, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
            )
        except (OSError, ValueError) as error:
            cause = str(getattr(error, "strerror", error)).lower()
            raise InputError(f"the command {words[0]!r:.80} cannot be started: {cause}") from None
        self.lines: queue.Queue[str | None] = queue.Queue(1000)  # None is their end
        self.stderr: deque[str] = deque(maxlen=STDERR_LINES)
        self._requests: queue.Queue[str | None] = queue.Queue()
        self._ended = False
        self._threads = [
            threading.Thread(target=work, daemon=True)
            for work in (self._write, self._read_answers, self._read_errors)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def status(self) -> int | None:
        return self._child.returncode

    def send(self, line: str) -> None:
        self._requests.put(line)

    def unread(self) -> str | None:
        with self.lines.mutex:
            return next(filter(None, self.lines.queue), None)

    def end(self, seconds: float) -> str | None:
        """Close its input, and after so long end it by force. Gives any line that is left."""
        if not self._ended:
            self._ended = True
            self._requests.put(None)
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(seconds)
            with suppress(OSError):  # with what it has started, where there are process groups
                getattr(os, "killpg", os.kill)(self._child.pid, getattr(signal, "SIGKILL", 9))
            self._child.wait()
            for thread in self._threads:
                thread.join(FAREWELL)
        return self.unread()

    def _write(self) -> None:
        assert self._child.stdin
        with suppress(OSError), self._child.stdin as stream:
            for line in iter(self._requests.get, None):
                stream.write(f"{line}\n".encode())
                stream.flush()

    def _read_answers(self) -> None:
        with suppress(queue.Full):  # a flood has long been found to be no answer
            _each_line(self._child.stdout, self.lines.put_nowait)
            self.lines.put_nowait(None)

    def _read_errors(self) -> None:
        _each_line(self._child.stderr, self.stderr.append)


def _each_line(stream: IO[bytes] | None, take: Callable[[str], None]) -> None:
    assert stream
    with stream:
        while raw := stream.readline(LONGEST_LINE):
            if line := raw.decode("utf-8-sig", "replace").strip():
                take(line)


def _words(command: CommandLike) -> list[str]:
    try:
        if isinstance(command, str):  # on Windows a backslash is part of a path
            words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
        else:
            words = list(map(os.fspath, command))
    except (ValueError, TypeError) as error:
        raise InputError(f"the command {command!r:.80} cannot be read: {error}") from None
    if not words:
        raise InputError("the command is empty; give one such as 'Rscript formula.R'")
    return words


def _plain(value: Any) -> Any:
    """R writes a number as a list of one, and what JSON lacks as text."""
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return SPELT_NUMBERS.get(value, value) if isinstance(value, str) else value
