"""A scenario as a table, for people to read."""

from collections.abc import Mapping
from typing import Any

from ...model import Scenario
from ...model.description import Description
from .page import Table


def scenario_table(scenario: Scenario) -> Table:
    servers = {key: _brief(value) for key, value in scenario.server.to_dict().items()}
    servers |= {key: _brief(v) for key in ("capacity", "marked") if (v := getattr(scenario, key))}
    station = [f"{key} {value}" for key, value in servers.items() if key != "count"]
    count = scenario.server.count
    rule = "the user's own" if scenario.policy else _brief(scenario.discipline)
    station.insert(
        0, "1 server" if count == 1 else f"{count} servers".replace("infinite", "infinitely many")
    )
    caption = (
        f"The classes, highest first. Discipline: {rule}. Nominal load {scenario.load:.4g} on"
        f" {', '.join(station)}, in {scenario.time} time."
    )
    keys = (
        "arrivals",
        "service",
        "vacation_service",
        "patience",
        "capacity",
        "batch",
        "balking",
        "retrial",
        "order",
    )
    used = [
        key for key in keys if any(getattr(c, key) not in (None, "fcfs") for c in scenario.classes)
    ]
    rows = [
        [c.name, *(_brief(getattr(c, key) or "-") for key in used), f"{c.load:.4g}"]
        for c in scenario.classes
    ]
    return Table(caption, ["class", *(key.replace("_", " ") for key in used), "load"], rows)


def _brief(value: Any) -> str:
    if isinstance(value, Description):
        value = value.to_dict()
    if isinstance(value, Mapping):
        if "stages" in value:
            return ", then ".join(map(_brief, value["stages"]))
        details = ", ".join(f"{key} {_brief(each)}" for key, each in value.items() if key != "kind")
        return " ".join(filter(None, [value.get("kind"), details and f"({details})"]))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_brief, value))}]" if len(value) <= 8 else f"[{len(value):,} …]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
