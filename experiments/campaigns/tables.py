"""A campaign's table, in pandas and as a file."""

import csv
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from .results import CampaignResult
from .store import not_written


class CampaignTable(pd.DataFrame):
    """The rows of results.csv. Whatever is derived from it is a plain DataFrame.

    Attributes
    ----------
    summary
        The `CampaignResult`: the cells, the verdict and the tests over them all.
    """

    _metadata = ["summary"]  # noqa: RUF012 (pandas asks for a list)
    summary: CampaignResult

    def __bool__(self) -> bool:  # type: ignore[misc, override]
        """True only if the verdict is `agree`."""
        return bool(self.summary)

    def to_frame(self) -> pd.DataFrame:
        """A plain copy, as every result gives."""
        return pd.DataFrame(self, copy=True)


def write_csv(result: CampaignResult, path: Path) -> None:
    rows = result.rows()
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, rows[0]))
        writer.writerows(map(_inert, row.values()) for row in rows)


def _inert(value: object) -> object:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@＝＋－＠")):
        return f"'{value}"
    return value


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` once all of it is on the disk."""
    draft = path.with_name(f".{path.name}-{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise not_written(path, str(error.strerror).lower()) from None
    finally:
        with suppress(OSError):
            draft.unlink()
