"""JSON Lines: an object on each line, whose keys are the columns."""

import json
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from . import rows as common
from .rows import Key, Rows, Table

_LINES = 4096
_HEAD_LINES = 100_000  # in which each key must turn up
# Numbers stay text, so that a time in nanoseconds keeps its digits.
_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode


def open_json_lines(path: Path, encoding: str, keys: Sequence[Key]) -> Table:
    """A name with dots may lead into an inner object."""
    if len(common.names_in(keys)) < len(keys):
        raise InputError(f"{path}: the columns of JSON Lines have no numbers; name their keys")
    routes: dict[str, tuple[str, ...]] = {}
    for _, records in islice(_records(path, encoding), _HEAD_LINES // _LINES):
        routes |= {".".join(route): route for record in records for route in _routes(record)}
        if common.count_named([*routes], keys) == len(keys):
            break
    names = list(routes)
    header = [names[position] for position in common.positions_in(path, 1, names, keys)]

    def chunks() -> Iterator[Rows]:
        for lines, records in _records(path, encoding):
            columns = [_cells(records, routes[name]) for name in header]
            # The last cell keeps a record that lacks all the keys from passing for an empty line.
            cells = list(map(list, zip(*columns, ["{}"] * len(records), strict=True)))
            yield Rows(np.array(lines, np.int64), cells)

    return Table([*header, ""], list(range(len(keys))), chunks())


def _records(path: Path, encoding: str) -> Iterator[tuple[list[int], list[dict[str, Any]]]]:
    with path.open(encoding=encoding, errors="replace") as stream:
        numbered = enumerate(stream, 1)
        while block := list(islice(numbered, _LINES)):
            kept = [
                (n, t) for n, line in block if (t := line.strip("\ufeff\x1a \t\n"))[:1] not in "#;"
            ]
            yield [number for number, _ in kept], [_record(path, *pair) for pair in kept]


def _record(path: Path, number: int, text: str) -> dict[str, Any]:
    try:
        if isinstance(record := _decode(text), dict):
            return record
    except (ValueError, RecursionError):
        pass
    raise InputError(f"{path}: line {number}: {text!r:.60} is not one whole JSON object")


def _routes(record: dict[str, Any], depth: int = 3) -> Iterator[tuple[str, ...]]:
    for key, value in record.items():
        yield (key,)
        if isinstance(value, dict) and depth:
            yield from ((key, *route) for route in _routes(value, depth - 1))


def _cells(values: Sequence[Any], route: tuple[str, ...]) -> list[str]:
    for key in route:
        values = [each.get(key) if isinstance(each, dict) else None for each in values]
    return [v if isinstance(v, str) else "" if v is None else json.dumps(v)[:100] for v in values]
