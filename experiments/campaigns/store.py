"""The finished cells of a campaign's folder, in SQLite."""

import json
import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from ...model import InputError, QueuecheckError
from ...validation import Finding
from .backlog import BACKLOG, Backlog
from .cells import Outcome, Task
from .fingerprints import as_json
from .locks import has_locks, locked

DATABASE = "campaign.sqlite"
APPLICATION_ID = int.from_bytes(b"qchk")
FORMAT_VERSION = 1
READ_WAIT, LAST_WAIT = 5000, 1000  # milliseconds for another program to let go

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
# Release 0.1.0 neither writes this table nor minds it, so the format is the same with and without.
_MANIFEST = "CREATE TABLE IF NOT EXISTS manifest (content TEXT NOT NULL)"
_WRITES = {
    "cells": "REPLACE INTO cells VALUES (?, ?, ?, ?, ?, ?)",
    "campaign": "REPLACE INTO campaign (rowid, seed) VALUES (1, ?)",
    "manifest": "REPLACE INTO manifest (rowid, content) VALUES (1, ?)",
}


class Stored(NamedTuple):
    """A row of the table `cells`. `scenario` is in JSON."""

    key: str
    scenario: str
    seed: int
    version: str
    outcome: Outcome


class Store:
    """Outcomes by key. Only failed ones are ever replaced; none is deleted."""

    def __init__(self, database: sqlite3.Connection, path: Path, *, writing: bool) -> None:
        self._database, self._path, self._version = database, path, version("queuecheck")
        self._backlog = Backlog(path.parent)  # first, for a running campaign may move it meanwhile
        owner, found = self._ask("PRAGMA application_id"), self._ask("PRAGMA user_version")
        if writing and not (owner or found or self._ask("SELECT count(*) FROM sqlite_master")):
            self._database.executescript(_SCHEMA)
        elif owner != APPLICATION_ID:
            raise _refusal(self._path, "is not a campaign's database")
        elif found != FORMAT_VERSION:
            cause = f"has format {found}, and this release reads {FORMAT_VERSION}"
            raise InputError(f"{self._path}: {cause}; upgrade queuecheck, or give another --out")
        elif self._ask("PRAGMA integrity_check(1)") != "ok":
            raise _refusal(self._path, "is damaged")

    @property
    def seed(self) -> int | None:
        """That of the last run."""
        text = self._only("campaign")
        return None if text is None else int(text)

    @property
    def manifest(self) -> str | None:
        """What the last run consists of, in JSON; None if that was release 0.1.0's."""
        return self._only("manifest")

    def begin(self, seed: int, manifest: str) -> None:
        for table, content in (("campaign", str(seed)), ("manifest", manifest)):
            if content != self._only(table):
                self._write(table, "", [content])

    def finished(self, task: Task) -> Outcome | None:
        """The task's outcome, unless it has none or failed: a failure may not come again."""
        query = "SELECT * FROM cells WHERE key = ?"
        waiting = self._backlog.rows.get(("cells", task.key))
        row = waiting or self._database.execute(query, [task.key]).fetchone()
        outcome = self._read(row).outcome if row else None
        return outcome if outcome and outcome.status != "failed" else None

    def cells(self, but_for: str | None = None) -> dict[str, Stored]:
        """By key, the earliest first. Those whose key ends in `but_for` are left out."""
        rows = self._database.execute("SELECT * FROM cells ORDER BY rowid").fetchall()
        rows += [row for (table, _), row in self._backlog.rows.items() if table == "cells"]
        return {
            row[0]: self._read(row) for row in rows if not (but_for and row[0].endswith(but_for))
        }

    def add(self, task: Task, outcome: Outcome) -> None:
        content = json.dumps(asdict(outcome))
        row = [task.key, as_json(task.scenario), task.seed, self._version, outcome.status, content]
        self._write("cells", task.key, row)

    def catch_up(self) -> None:
        if self._backlog.rows and not self._commit([], LAST_WAIT):
            message = "A reader holds %s, so the latest cells wait in %s until the next run."
            logging.getLogger("queuecheck").warning(message, self._path, BACKLOG)

    def _ask(self, query: str) -> Any:
        rows = self._database.execute(query).fetchall()
        return rows[0][0] if rows else None

    def _only(self, table: str) -> str | None:
        if waiting := self._backlog.rows.get((table, "")):
            return str(waiting[0])
        exists = self._ask(f"SELECT count(*) FROM sqlite_master WHERE name = '{table}'")
        return self._ask(f"SELECT * FROM {table}") if exists else None

    def _read(self, row: Any) -> Stored:
        try:
            key, scenario, seed, written_by, _, content = row
            fields = json.loads(content)
            findings = {name: _finding(found) for name, found in fields.pop("findings").items()}
            return Stored(key, scenario, seed, written_by, Outcome(**fields, findings=findings))
        except (ValueError, TypeError, KeyError, AttributeError):
            raise _refusal(self._path, "is damaged") from None

    def _write(self, table: str, key: str, row: list[Any]) -> None:
        if not self._commit([(table, row)], 0):
            try:
                self._backlog.add(table, key, row)
            except OSError as error:
                path = self._path.with_name(BACKLOG)
                raise not_written(path, str(error.strerror).lower()) from None

    def _commit(self, rows: list[tuple[str, list[Any]]], milliseconds: int) -> bool:
        """Write the backlog and then these, unless a reader holds the database for so long."""
        try:
            self._database.execute(f"PRAGMA busy_timeout = {milliseconds}")
            self._database.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            return False
        finally:
            self._database.execute(f"PRAGMA busy_timeout = {READ_WAIT}")
        waiting = [(table, row) for (table, _), row in self._backlog.rows.items()]
        with self._database:
            self._database.execute(_MANIFEST)
            for table, row in waiting + rows:
                self._database.execute(_WRITES[table], row)
        self._backlog.clear()
        return True


def _finding(fields: dict[str, Any]) -> Finding:
    """In release 0.1.0 the simulation judged all, and only a note said that it was not trusted."""
    doubted = fields["low"] is None or "not to be trusted yet" in (fields["note"] or "")
    earlier = {"trusted": not doubted, "basis": "simulation" if fields["verdict"] else None}
    fields = earlier | fields | {"failed": tuple(fields["failed"])}
    return Finding(**fields)


@contextmanager
def open_store(folder: Path, *, writing: bool = True) -> Iterator[Store]:
    """Open the folder's database, and lock it for `writing`. SQLite's errors come out as ours."""
    path = folder / DATABASE
    if not writing and not path.is_file():
        raise InputError(f"{folder}: has no {DATABASE}; name the folder that a campaign wrote")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; --out names a folder")
    folder.mkdir(parents=True, exist_ok=True)
    address = f"file:{quote(os.fsencode(path), safe='')}?nolock={int(not has_locks(folder))}"
    try:
        with (
            locked(folder) if writing else nullcontext(),
            closing(sqlite3.connect(address, timeout=READ_WAIT / 1000, uri=True)) as database,
        ):
            yield Store(database, path, writing=writing)
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF  # the primary code
        if code == sqlite3.SQLITE_NOTADB:
            raise _refusal(path, "is not a campaign's database") from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            raise _refusal(path, "is damaged") from None
        if code == sqlite3.SQLITE_BUSY:
            raise InputError(f"{path}: another program is writing to it; let it finish") from None
        if not writing:
            raise InputError(f"{path}: cannot be read ({error})") from None
        raise not_written(path, str(error)) from None


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}, and was left as it is; move it, or give another --out")


def not_written(path: Path, cause: str) -> QueuecheckError:
    return QueuecheckError(
        f"{path}: cannot be written ({cause}). The finished cells are kept;"
        " once there is room and permission, the same command goes on"
    )
