"""Writes models.md, by asking the engines and the solvers: python docs/site/models.py"""

from contextlib import suppress
from pathlib import Path

from queuecheck import load
from queuecheck.analytic.solution import solvers_for
from queuecheck.model import QueuecheckError
from queuecheck.sim.engines import SIMULATED

PAGE = Path(__file__).parent.parent / "models.md"
INTRODUCTION = """<!-- Written by docs/site/models.py. -->

# What is simulated, and what is solved

Each row is a queue at a light load, under `fcfs` and with one class and one server unless it says
otherwise. Both engines simulate it, with any arrivals and service. A cell names the first
[solver](solvers.md) that takes it, and a dash means that it is only simulated.

The columns are Poisson arrivals with exponential service, with Erlang service and with lognormal
service, and then an MMPP with Erlang and with lognormal service. Features can be combined, with
[some exceptions](scenarios.md#refused-combinations). A solver may lack a metric, or decline a large
chain, and `queuecheck solve` then says why.

| model | simulated | M/M | M/PH | M/G | MAP/PH | MAP/G |
|---|---|---|---|---|---|---|
"""

TIME = {"kind": "exponential", "mean": 0.5}
POISSON = {"kind": "poisson", "rate": 0.2}
MMPP = {"kind": "mmpp", "generator": [[-1, 1], [1, -1]], "rates": [0.1, 0.3]}
ERLANG = {"kind": "erlang", "phases": 2, "mean": 1}
LOGNORMAL = {"kind": "lognormal", "mean": 1, "cv": 2}
COLUMNS = [(POISSON, TIME), (POISSON, ERLANG), (POISSON, LOGNORMAL)]
COLUMNS += [(MMPP, ERLANG), (MMPP, LOGNORMAL)]

ORDERS = ("fcfs", "lcfs", "random", "sjf", "lcfs-preemptive", "psjf", "srpt", "ps", "fb")
RULES = {
    "fcfs": {},
    "non-preemptive": {},
    "preemptive": {},
    "stage-discretionary": {},
    "time-discretionary": {"threshold": 1},
    "phase-level": {},
    "threshold": {"upper": 3, "lower": 1},
    "accumulating": {"rates": [2, 1]},
    "edf": {"deadlines": [1, 2]},
    "polling": {"visit": "exhaustive"},
}
PRIORITY = {"count": 2, "rule": {"kind": "preemptive"}}
MODELS = {f"`{kind}`": {"rule": {"kind": kind}} for kind in ORDERS}
MODELS |= {
    f"Two classes, `{kind}`": {"count": 2, "rule": {"kind": kind, **keys}}
    for kind, keys in RULES.items()
}
MODELS |= {
    f"Two classes, `{mode}`": PRIORITY | {"rule": {"kind": "preemptive", "interrupted": mode}}
    for mode in ("repeat-different", "repeat-identical")
}
MODELS |= {
    "Three classes, `preemptive`": PRIORITY | {"count": 3},
    "Two classes, `preemptive`, switchovers": PRIORITY | {"server": {"switchover": TIME}},
    "Two classes, `preemptive`, three servers": PRIORITY | {"server": {"count": 3}},
    "Three servers": {"server": {"count": 3}},
    "Three servers, no waiting room": {"server": {"count": 3}, "each": {"capacity": 3}},
    "Three servers, patience": {"server": {"count": 3}, "each": {"patience": TIME}},
    "Infinitely many servers": {"server": {"count": "infinite"}},
    "A finite buffer": {"each": {"capacity": 5}},
    "Balking": {"each": {"balking": [0, 0.5]}},
    "Batches": {"each": {"batch": {"kind": "geometric", "p": 0.8}}},
    "Retrials": {"each": {"retrial": {"rate": 1}}},
    "Vacations": {"server": {"vacation": TIME}},
    "Working vacations": {"server": {"vacation": TIME}, "each": {"vacation_service": TIME}},
    "N-policy and setup": {"server": {"n_policy": 3, "setup": TIME}},
    "Breakdowns": {"server": {"breakdown": {"rate": 0.1, "repair": TIME}}},
}


def scenario_of(arrivals, service, count=1, rule=None, server=None, each=None):
    classes = [
        {"name": name, "arrivals": arrivals, "service": service, **(each or {})}
        for name in "abc"[:count]
    ]
    if rule and rule["kind"] in ("stage-discretionary", "phase-level"):
        classes[-1]["service"] = {"kind": "stages", "stages": [service, service]}
    return load(
        {"classes": classes, "discipline": rule or {"kind": "fcfs"}, "server": server or {}}
    )


def row(name, model):
    scenarios = [scenario_of(*column, **model) for column in COLUMNS]
    is_simulated = all(scenario.features <= SIMULATED for scenario in scenarios)
    cells = [name, "yes" if is_simulated else "no", *map(first_solver, scenarios)]
    return f"| {' | '.join(cells)} |\n"


def first_solver(scenario):
    with suppress(QueuecheckError):
        return next(solvers_for(scenario, None)).name
    return "–"


def page():
    return INTRODUCTION + "".join(row(name, model) for name, model in MODELS.items())


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
