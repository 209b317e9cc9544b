"""What waits to be written to the database, while a reader holds it.

SQLite's write-ahead log would do the same, but not on a network file system, and it cannot be
switched on while a reader is there.
"""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

BACKLOG = "backlog.jsonl"


class Backlog:
    """Rows by their table and their key, each on a line of a file."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / BACKLOG
        self.rows: dict[tuple[str, str], list[Any]] = {}
        with suppress(FileNotFoundError):
            for line in self._path.read_bytes().splitlines():
                with suppress(ValueError, TypeError):  # a crash has cut the line short
                    table, key, row = json.loads(line)
                    self.rows[table, key] = row

    def add(self, table: str, key: str, row: list[Any]) -> None:
        with self._path.open("a", encoding="ascii") as file:
            file.write(f"\n{json.dumps([table, key, row])}")
            file.flush()
            os.fsync(file.fileno())
        self.rows[table, key] = row

    def clear(self) -> None:
        if self.rows:
            self.rows.clear()
            with suppress(OSError):  # on Windows, a reader has it; writing it again does no harm
                self._path.unlink()
