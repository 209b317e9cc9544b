"""Arrivals and distributions on a faster clock."""

from typing import Any

import numpy as np

from .description import Description
from .scenario import Scenario

_TIMES = ("mean", "value", "low", "high", "minimum", "scale", "mode", "maximum")
_RATES = ("rate", "rates", "matrix", "d0", "d1", "generator", "p", "batches")


def faster(part: Description, factor: float) -> dict[str, Any]:
    """Arrivals or a distribution with all times divided by `factor`."""
    table = {key: value for key, value in part if value is not None}
    for key, value in table.items():
        if key == "d0" and np.min(value) >= 0:  # per slot: every move becomes likelier
            table[key] = (np.multiply(value, factor) + (1 - factor) * np.eye(len(value))).tolist()
        elif key == "values" and table["kind"] == "discrete":
            table[key] = np.divide(value, factor).tolist()
        elif key in _TIMES:
            table[key] = value / factor
        elif key in _RATES:
            table[key] = np.multiply(value, factor).tolist()
        elif key == "interarrival":
            table[key] = faster(value, factor)
        elif key == "stages":
            table[key] = [faster(stage, factor) for stage in value]
    return table


def with_faster_arrivals(scenario: Scenario, factor: float) -> dict[str, Any]:
    """The scenario's fields. One factor for all keeps their mix and their burstiness."""
    classes = [dict(c) | {"arrivals": faster(c.arrivals, factor)} for c in scenario.classes]
    marked = scenario.marked and faster(scenario.marked, factor)
    return dict(scenario) | {"classes": classes, "marked": marked}
