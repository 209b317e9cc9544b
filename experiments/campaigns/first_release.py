"""The manifest of a folder that release 0.1.0 wrote, which stored none."""

import csv
import html
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

from ...analytic.solution import SOLVERS
from ...validation.bands import DEFAULT_FLOOR
from ..grid import label
from .cells import Outcome
from .manifest import Manifest, Place
from .recipe import Recipe
from .store import Stored

FLOORED = "the absolute tolerance sets the band"


def recovered_manifest(folder: Path, cells: Sequence[Stored], seed: int) -> Manifest:
    """The grid is that of results.csv if that matches the cells, and else what sets them apart."""
    places = _places_in_table(folder / "results.csv", cells) or _places_by_difference(cells)
    keys = {place.key for place in places}
    outcomes = [cell.outcome for cell in cells if cell.key in keys]
    tolerances = tolerances_in(outcomes)
    others = {each.solver for each in outcomes if each.solver and not is_ours(each.solver)}
    remarks = ["That version did not record the confidence level, the budget or a policy."]
    if left_out := len(cells) - len(outcomes):
        remarks.append(
            f"{left_out:,} cells of other runs are stored too; without results.csv all are shown."
        )
    page = ""
    with suppress(OSError):
        page = (folder / "report.html").read_text("utf-8", errors="replace")
    return Manifest(
        name=_first(page, "h1") or folder.resolve().name,
        seed=seed,
        tolerance=tolerances.pop() if len(tolerances) == 1 else None,
        absolute_tolerance=DEFAULT_FLOOR,
        confidence=None,
        max_customers=None,
        command=_first(page, "pre"),
        recipe=Recipe(solver=", ".join(f"your function {name}" for name in sorted(others)) or None),
        places=places,
        remarks=remarks,
    )


def is_ours(solver: str | None) -> bool:
    return solver is not None and SOLVERS.keys() >= set(solver.split(" + "))


def tolerances_in(outcomes: Iterable[Outcome]) -> set[float]:
    """A band is the tolerance times the claim, or else times the analytic value."""
    return {
        float(f"{found.band / abs(value):.8g}")
        for outcome in outcomes
        for found in outcome.findings.values()
        if (value := found.analytic if found.claim is None else found.claim)
        and found.band
        and FLOORED not in (found.note or "")
    }


def _first(page: str, tag: str) -> str:
    found = re.search(f"<{tag}>(.*?)</{tag}>", page, re.DOTALL)
    return html.unescape(found[1]) if found else ""


def _places_in_table(path: Path, cells: Sequence[Stored]) -> list[Place]:
    """None of them, unless every row is that of a stored cell."""
    by_seed = defaultdict(list)
    for cell in reversed(cells):
        by_seed[str(cell.seed)].append(cell)
    places = []
    try:
        with path.open(encoding="utf-8", newline="") as file:
            header, *lines = csv.reader(file)
        width = header.index("metric")
        for values, group in groupby(lines, lambda line: line[:width]):
            setting = dict(zip(map(_typed, header[:width]), map(_typed, values), strict=True))
            rows = [dict(zip(header[width:], line[width:], strict=True)) for line in group]
            metrics = [str(_typed(row["metric"])) for row in rows]
            if rows[0]["verdict"] == "impossible":
                places.append(Place(setting, metrics, fault=rows[0]["note"]))
                continue
            cell = next(c for c in by_seed[rows[0]["seed"]] if _gave(c.outcome, metrics, rows))
            places.append(Place(setting, metrics, cell.key, cell.seed))
    except (OSError, ValueError, KeyError, StopIteration, csv.Error):
        return []
    return places


def _gave(outcome: Outcome, metrics: list[str], rows: list[dict[str, str]]) -> bool:
    if not outcome.findings:
        return all(row["verdict"] == outcome.status and not row["estimate"] for row in rows)
    return list(outcome.findings) == metrics and all(
        _typed(row[column] or "null") == getattr(found, column)
        for found, row in zip(outcome.findings.values(), rows, strict=True)
        for column in ("analytic", "estimate", "low", *([] if outcome.message else ["verdict"]))
        if row[column] != "no solver"
    )


def _typed(text: str) -> Any:
    """A value of results.csv as it was before it was written."""
    with suppress(ValueError):
        if isinstance(number := json.loads(text), int | float | None):
            return number
    return re.sub(r"^'(?=\s*[-=+@＝＋－＠])", "", text)


def _places_by_difference(cells: Sequence[Stored]) -> list[Place]:
    scenarios = [json.loads(cell.scenario) for cell in cells]
    tables = [dict(_flattened(each | {"metrics": None, "claims": None})) for each in scenarios]
    paths = dict.fromkeys(path for table in tables for path in table)
    varying = [path for path in paths if len({table.get(path) for table in tables}) > 1]
    return [
        Place(
            {path: table.get(path, "") for path in varying},
            scenario.get("metrics") or ["-"],
            cell.key,
            cell.seed,
        )
        for cell, scenario, table in zip(cells, scenarios, tables, strict=True)
    ]


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if key == "classes":
            value = {customers["name"]: customers | {"name": None} for customers in value}
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, label(value)
