"""The lock on a campaign's folder, where the file system has locks.

It is SQLite's own, on an empty file, so that the results stay open to readers. It is the operating
system's: it ends with this process, and no worker inherits it.
"""

import sqlite3
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ...model import InputError, InputWarning


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    if not has_locks(folder):
        message = f"{folder}: its file system has no locks, so run one campaign in it at a time"
        warnings.warn(message, InputWarning, stacklevel=1)
        yield
        return
    with closing(sqlite3.connect(folder / ".lock", timeout=0)) as lock:
        if not _take(lock):
            raise InputError(f"{folder}: another campaign is running in this folder")
        yield


def has_locks(folder: Path) -> bool:
    """SQLite reports a lack of locks as a lock that is taken, so try a file that nobody knows."""
    try:
        with (
            tempfile.TemporaryDirectory(prefix=".lock-", dir=folder) as private,
            closing(sqlite3.connect(Path(private, "lock"), timeout=0)) as lock,
        ):
            return _take(lock)
    except (OSError, sqlite3.Error):  # the folder cannot be written, which says nothing of locks
        return True


def _take(lock: sqlite3.Connection) -> bool:
    try:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        refusals = sqlite3.SQLITE_BUSY, sqlite3.SQLITE_IOERR_LOCK, sqlite3.SQLITE_IOERR_RDLOCK
        if error.sqlite_errorcode not in refusals:
            raise
        return False
    return True
