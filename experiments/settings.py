"""Changing a scenario by dotted paths, and scaling its arrivals to a load."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from .. import model
from ..model import Scenario
from ..model.data.text import FilePath, composed
from ..model.description import Description
from ..model.distributions.general import TwoSpellings
from ..model.errors import InputError, suggest
from ..model.files.scenarios import from_dict
from ..model.scaling import with_faster_arrivals

Setting = dict[str, Any]  # values by dotted path

_RECIPROCALS = {"mean": "rate", "rate": "mean"}


def apply(scenario: Scenario, setting: Setting, origin: FilePath = "grid") -> Scenario:
    """The scenario with these values. Messages name `origin`, and CSV files are found beside it.

    A path goes through tables by key, and through lists by name or by index from 0. Whole tables
    are set before the keys within them, and `load` last. The scenario's claims are about its own
    queue, so they are kept only if that has not changed.
    """
    data: dict[str, Any] = dict(scenario) | {"claims": {}}
    for path in sorted(setting, key=lambda path: (path.count("."), not path.endswith(".kind"))):
        try:
            if path.endswith(".mean") and f"{path.removesuffix('mean')}rate" in setting:
                raise ValueError("give either 'rate' or 'mean', not both")
            data = data if path == "load" else _with(data, path, setting[path])
        except ValueError as error:
            raise InputError.at(origin, path, str(error)) from None
    changed = from_dict(data, origin)
    if "load" in setting:
        changed = _at_load(changed, setting["load"], origin)
    if dict(changed) | {"claims": scenario.claims} == dict(scenario):
        return changed.replace(claims=scenario.claims | changed.claims)
    return changed


def _with(node: Any, path: str, value: Any) -> Any:
    """`node` with `value` at `path`. Only the tables on the way are copied."""
    if isinstance(node, list | tuple):
        index, rest = _entry(node, path)
        entry = _with(node[index], rest, value) if rest else value
        return [*node[:index], entry, *node[index + 1 :]]
    if node is None:
        node = {}
    if not isinstance(node, Description | Mapping):
        raise ValueError(f"there is no key {path!r} within the value {node!r:.40}")
    table = {key: each for key, each in dict(node).items() if each is not None}
    key, _, rest = path.partition(".")
    if "classes" in table:
        if key not in (known := [*Scenario.model_fields, "load"]):
            raise ValueError(f"unknown key {key!r:.60}; {_hint(table, path, known)}")
        if key == "claims" and rest:  # a metric's name has dots of its own
            return table | {key: table[key] | {rest: value}}
    if rest:
        return table | {key: _with(table.get(key), rest, value)}
    if key == "kind":
        table = {name: each for name, each in table.items() if name in _keys_of(value)}
    elif isinstance(node, TwoSpellings) and key in node.usual_keys:
        table = {name: getattr(node, name) for name in ("kind", *node.usual_keys)}
    elif table.get("kind") == "exponential" and (other := _RECIPROCALS.get(key, "")) in table:
        if isinstance(table[other], Real) and table[other] and value == 1 / table[other]:
            return table
        del table[other]
    return table | {key: value}


def _hint(scenario: Mapping[str, Any], path: str, known: list[str]) -> str:
    """For a path that does not begin with one of the `known` keys of a scenario."""
    key, names = path.partition(".")[0], [dict(c).get("name") for c in scenario["classes"]]
    if any(path.startswith(f"{name}.") for name in names):
        return f"did you mean 'classes.{path}'?"
    if key in model.CustomerClass.model_fields:
        return f"did you mean 'classes.{names[0]}.{path}'?"
    if key in model.Server.model_fields:
        return f"did you mean 'server.{path}'?"
    return suggest(key, known)


def _entry(entries: list[Any] | tuple[Any, ...], path: str) -> tuple[int, str]:
    """The index of the entry that `path` begins with, and the rest of the path."""
    names = {str(index): index for index in range(len(entries))}
    named = {
        composed(name): index
        for index, entry in enumerate(entries)
        if isinstance(entry, Description | Mapping)
        and isinstance(name := dict(entry).get("name"), str)
    }
    path = composed(path)
    for name in sorted(names | named, key=len, reverse=True):  # a name may have dots
        if f"{path}.".startswith(f"{name}."):
            return (names | named)[name], path[len(name) + 1 :]
    step = path.partition(".")[0]
    hint = suggest(step, named) if named else f"the list has {len(entries)}, numbered from 0"
    raise ValueError(f"there is no entry {step!r:.60}; {hint}")


def _keys_of(kind: object) -> set[str]:
    tables = (getattr(getattr(model, name), "model_fields", {}) for name in model.__all__)
    return {
        key for keys in tables if "kind" in keys and keys["kind"].default == kind for key in keys
    }


def _at_load(scenario: Scenario, load: Any, origin: FilePath) -> Scenario:
    if isinstance(load, bool) or not isinstance(load, Real) or not 0 < float(load) < math.inf:
        raise InputError.at(origin, "load", f"must be a number above 0, not {load!r:.40}")
    if not 0 < scenario.load < math.inf:
        raise InputError.at(origin, "load", f"cannot be scaled from {scenario.load:g}")
    # The last digits of a MAP's rate differ between machines; the scenario should not.
    if (factor := float(f"{float(load) / scenario.load:.14g}")) == 1:
        return scenario
    return from_dict(with_faster_arrivals(scenario, factor), origin)
