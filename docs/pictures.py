"""Draws the timelines of disciplines.md: the same customers under each rule."""

from pathlib import Path

from queuecheck import timeline


def fixed(value):
    return {"kind": "deterministic", "value": value}


HIGH = {
    "name": "high",
    "arrivals": {"kind": "trace", "times": [2, 3.5, 4, 10.5]},
    "service": fixed(1),
}
LOW = {
    "name": "low",
    "arrivals": {"kind": "trace", "times": [1, 1.5]},
    "service": {"kind": "stages", "stages": [fixed(1.5), fixed(1), fixed(1.5)]},
}
PICTURES = {
    "fcfs": {},
    "non-preemptive": {},
    "preemptive": {},
    "repeat-identical": {"kind": "preemptive", "interrupted": "repeat-identical"},
    "stage-discretionary": {"preemptible_stages": 1},
    "time-discretionary": {"threshold": 2},
    "phase-level": {},
    "threshold": {"upper": 3, "lower": 1},
    "srpt": {},
    "ps": {},
    "polling": {"visit": "gated"},
}

scenarios = {
    name: {"classes": [HIGH, LOW], "discipline": {"kind": name, **keys}}
    for name, keys in PICTURES.items()
}
scenarios["vacation"] = {
    "classes": [HIGH, {**LOW, "vacation_service": fixed(8)}],
    "server": {"vacation": fixed(3)},
    "discipline": {"kind": "preemptive"},
}
scenarios["polling"]["server"] = {"switchover": fixed(0.75)}
scenarios["setup"] = {
    "classes": [HIGH, LOW],
    "server": {
        "vacation": fixed(1.25),
        "vacation_policy": "single",
        "n_policy": 3,
        "setup": fixed(1),
    },
    "discipline": {"kind": "non-preemptive"},
}
for name, scenario in scenarios.items():
    timeline({"name": name, **scenario}, plot=Path(__file__).parent / "images" / f"{name}.png")
