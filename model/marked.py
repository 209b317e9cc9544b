"""Joins the classes with `marked` arrivals to the phase process that they share."""

from typing import Any

import numpy as np

from .arrivals import Marked, MarkedPhases, balanced_d0, is_per_slot
from .matrices import as_rows
from .station import ScenarioFields


def with_shared_phases(scenario: ScenarioFields) -> dict[str, Any]:
    """The fields to replace: `d0` repaired for rounding, and classes that know the process."""
    marked = {c.name: c.arrivals for c in scenario.classes if isinstance(c.arrivals, Marked)}
    if not scenario.marked:
        if marked:
            raise ValueError(f"classes.{min(marked)}.arrivals: 'marked' needs 'd0' under [marked]")
        return {}
    if not marked:
        raise ValueError("marked: no class has 'marked' arrivals")
    d0 = np.array(scenario.marked.d0)
    own = {name: arrivals.by_size.sum(axis=0) for name, arrivals in marked.items()}
    for name, matrix in own.items():
        if len(matrix) != len(d0):
            raise ValueError(
                f"classes.{name}.arrivals: has {len(matrix)} phases but marked.d0 has {len(d0)}"
            )
    total = np.sum(list(own.values()), axis=0)
    try:
        d0 = balanced_d0(d0, total, "d0 and the classes' matrices")
    except ValueError as error:
        raise ValueError(f"marked: {error}") from None
    if is_per_slot(d0, total) != (scenario.time == "slotted"):
        raise ValueError(f"marked: {unit_fault(scenario)}")

    def others(name: str) -> Any:
        return sum((matrix for other, matrix in own.items() if other != name), start=d0)

    classes = tuple(
        c.replace(arrivals=marked[c.name].among(others(c.name))) if c.name in marked else c
        for c in scenario.classes
    )
    return {"classes": classes, "marked": MarkedPhases(d0=as_rows(d0))}


def unit_fault(scenario: ScenarioFields) -> str:
    if scenario.time == "slotted":
        return "in slotted time the matrices hold probabilities, and their rows add up to 1"
    return "the rows add up to 1, which needs time = 'slotted'; rates add up to 0"
