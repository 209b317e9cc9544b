"""A scenario in full, for people to read. It is taken from the fields, so no key can be missed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

from ...model import Scenario
from ...model.data.samples import Samples
from ...model.description import Description
from ...model.user_code.functions import name_of
from .page import Table

MOST_ENTRIES = 40  # of one list

Listing = Sequence[Sequence[str]]  # a key and its value in each row


def listing_of(scenario: Scenario, policy: str | None = None) -> Listing:
    """Keys are dotted paths, as in a campaign's grid. `policy` names a rule that is given apart."""
    rule = policy or (name_of(scenario.policy) if scenario.policy else None)
    rows = []
    for key, value in _said(scenario):
        if key == "classes":
            rows += [row for c in value for row in _rows(f"classes.{c.name}", c, but_for="name")]
        elif key == "discipline" and rule:
            rows.append([key, f"your rule {rule}, in place of {_text(value)}"])
        elif key in ("server", "claims"):
            rows += _rows(key, value)
        elif key != "policy":
            rows.append([key, ", ".join(value) if key == "metrics" else _text(value)])
    if not scenario.is_replay:
        rows.append(["load", f"{scenario.load:.6g} (nominal, per server)"])
    return rows


def scenario_table(listing: Listing, caption: str = "") -> Table:
    return Table(f"{caption} Classes are in order of priority.".strip(), ["key", "value"], listing)


def numbers_in(value: Any) -> int:
    """About how many a file of it would hold."""
    if isinstance(value, Description):
        value = dict(_said(value))
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return sum(map(numbers_in, value))
    return value.array.size if isinstance(value, Samples) else 1


def _said(table: Description | Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Defaults too, but for those that mean nothing by themselves, which files leave out."""
    silent = getattr(table, "unsaid_keys", ())
    for key, value in dict(table).items():
        if isinstance(table, Description) and key in silent:
            value = None if value == type(table).model_fields[key].default else value
        if value is not None and not (isinstance(value, tuple | dict) and not value):
            yield key, value


def _rows(prefix: str, table: Any, but_for: str = "") -> list[list[str]]:
    return [[f"{prefix}.{key}", _text(value)] for key, value in _said(table) if key != but_for]


def _text(value: Any) -> str:
    if is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in fields(value) if each.repr}
    if isinstance(value, Description | Mapping):
        keys = dict(_said(value))
        kind = keys.pop("kind", None)
        details = ", ".join(f"{key} {_text(each)}" for key, each in keys.items())
        return f"{kind} ({details})" if kind and details else kind or details
    if isinstance(value, Samples):
        data = value.array
        if data.size > MOST_ENTRIES:
            span = f"from {data.min():.7g} to {data.max():.7g}, mean {data.mean():.7g}"
            return f"[{data.size:,} numbers {span}]"
        value = data.tolist()
    if isinstance(value, list | tuple):
        more = f", and {len(value) - MOST_ENTRIES:,} more" if len(value) > MOST_ENTRIES else ""
        return f"[{', '.join(map(_text, value[:MOST_ENTRIES]))}{more}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
