"""The finished cells of a campaign's folder, in SQLite, and the lock on that folder."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from ...model import InputError, QueuecheckError
from ...validation import Finding
from .cells import Outcome, Task
from .fingerprints import as_json

DATABASE = "campaign.sqlite"
APPLICATION_ID = int.from_bytes(b"qchk")
FORMAT_VERSION = 1

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE campaign (seed TEXT NOT NULL);
CREATE TABLE cells (
    key TEXT PRIMARY KEY,
    scenario TEXT NOT NULL,
    seed INTEGER NOT NULL,
    version TEXT NOT NULL,
    status TEXT NOT NULL,
    outcome TEXT NOT NULL
);
COMMIT;
"""


class Store:
    """Outcomes by key. Only failed ones are ever replaced; none is deleted."""

    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self._path, self._version = database, path, version("queuecheck")

        def ask(query: str) -> object:
            return database.execute(query).fetchone()[0]

        owner, found = ask("PRAGMA application_id"), ask("PRAGMA user_version")
        if not (owner or found or ask("SELECT count(*) FROM sqlite_master")):
            self._database.executescript(_SCHEMA)
        elif owner != APPLICATION_ID:
            raise _refusal(self._path, "is not a campaign's database")
        elif found != FORMAT_VERSION:
            cause = f"has format {found}, and this release reads {FORMAT_VERSION}"
            raise InputError(f"{self._path}: {cause}; upgrade queuecheck, or give another --out")
        elif ask("PRAGMA integrity_check(1)") != "ok":
            raise _refusal(self._path, "is damaged")

    @property
    def seed(self) -> int | None:
        """That of the last run."""
        row = self._database.execute("SELECT seed FROM campaign").fetchone()
        return int(row[0]) if row else None

    @seed.setter
    def seed(self, seed: int) -> None:
        if seed != self.seed:
            with self._database as database:
                database.execute("REPLACE INTO campaign (rowid, seed) VALUES (1, ?)", [str(seed)])

    def finished(self, task: Task) -> Outcome | None:
        """The task's outcome, unless it has none or failed: a failure may not come again."""
        query = "SELECT outcome FROM cells WHERE key = ? AND status != 'failed'"
        if not (row := self._database.execute(query, [task.key]).fetchone()):
            return None
        try:
            fields = json.loads(row[0])
            findings = {
                name: Finding(**found | {"failed": tuple(found["failed"])})
                for name, found in fields.pop("findings").items()
            }
            return Outcome(**fields, findings=findings)
        except (ValueError, TypeError, KeyError, AttributeError):
            raise _refusal(self._path, "is damaged") from None

    def add(self, task: Task, outcome: Outcome) -> None:
        content = json.dumps(asdict(outcome))
        row = task.key, as_json(task.scenario), task.seed, self._version, outcome.status, content
        with self._database:
            self._database.execute("REPLACE INTO cells VALUES (?, ?, ?, ?, ?, ?)", row)


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Lock the folder and open its database. Errors of SQLite within come out as ours."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; --out names a folder")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / DATABASE
    try:
        with _locked(folder), closing(sqlite3.connect(path)) as database:
            yield Store(database, path)
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF  # the primary code
        if code == sqlite3.SQLITE_NOTADB:
            raise _refusal(path, "is not a campaign's database") from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            raise _refusal(path, "is damaged") from None
        raise not_written(path, str(error)) from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """SQLite's own lock, on an empty file, so that the results stay open to readers.

    It is the operating system's: it ends with this process, and no worker inherits it.
    """
    with closing(sqlite3.connect(folder / ".lock", timeout=0)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(f"{folder}: another campaign is running in this folder") from None
        yield


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}, and was left as it is; move it, or give another --out")


def not_written(path: Path, cause: str) -> QueuecheckError:
    return QueuecheckError(
        f"{path}: cannot be written ({cause}). The finished cells are kept;"
        " once there is room and permission, the same command goes on"
    )
