"""The scenarios that the benchmarks share."""

from queuecheck.examples.policies import exhaustive
from queuecheck.model import load

MEANS = ["high.sojourn.mean", "low.sojourn.mean"]
LOW_MEAN = "low.sojourn.mean"


def poisson(rate):
    return {"kind": "poisson", "rate": rate}


def exponential(mean=1.0):
    return {"kind": "exponential", "mean": mean}


def erlang(phases, mean=1.0):
    return {"kind": "erlang", "phases": phases, "mean": mean}


def geometric(p):
    return {"kind": "geometric", "p": p}


def two_classes(kind="preemptive", *, high=(), low=(), rule=(), **top):
    """W1, with the keys in `high`, `low`, `rule` and `top` put over its own."""
    classes = [
        {"name": "high", "arrivals": poisson(0.3), "service": exponential(), **dict(high)},
        {"name": "low", "arrivals": poisson(0.5), "service": exponential(), **dict(low)},
    ]
    return load({"classes": classes, "discipline": {"kind": kind, **dict(rule)}, **top})


def repeating(mode):
    """Erlang-4 low service, which lost work takes from a nominal load of 0.75 to 0.85 or so."""
    return two_classes(
        low={"arrivals": poisson(0.45), "service": erlang(4)}, rule={"interrupted": mode}
    )


def many_servers(kind, count):
    """A load of 0.99, so that even among thousands of servers customers wait and are preempted."""
    high, low = ({"arrivals": poisson(load * count)} for load in (0.3, 0.69))
    return two_classes(kind, high=high, low=low, server={"count": count})


W1 = two_classes()
W2 = two_classes(low={"arrivals": poisson(0.65)})
HIGH_ALONE = W1.replace(classes=W1.classes[:1])
# Repeating an exponential service gives the completion time a power tail, here of index 5.
POWER_TAIL = two_classes(
    high={"arrivals": poisson(0.2)},
    low={"arrivals": poisson(0.35)},
    rule={"interrupted": "repeat-identical"},
)
HYPEREXPONENTIAL = two_classes(
    low={"service": {"kind": "hyperexponential", "probs": [0.9, 0.1], "rates": [2.0, 2 / 11]}}
)
BURSTS = {"kind": "mmpp", "generator": [[-0.03, 0.03], [0.01, -0.01]], "rates": [0.9, 0.1]}
BURSTY = two_classes(high={"arrivals": BURSTS})
SLOTTED_THRESHOLD = two_classes(
    "threshold",
    high={
        "arrivals": {"kind": "bernoulli", "p": 0.12},
        "service": geometric(0.6),
        "vacation_service": geometric(0.1),
        "capacity": 8,
    },
    low={
        "arrivals": {"kind": "bernoulli", "p": 0.18},
        "service": geometric(0.3),
        "vacation_service": geometric(0.05),
    },
    rule={"upper": 6, "lower": 3},
    server={"vacation": geometric(0.3)},
    time="slotted",
)
STAGES = {"kind": "stages", "stages": [erlang(2, 0.6), exponential(0.4)]}
PHASES = {"kind": "phases", "probs": [0.2, 0.3, 0.5], "rate": 2.3}
PH = {"kind": "ph", "alpha": [0.6, 0.4], "matrix": [[-3.0, 1.0], [0.5, -1.0]]}
DISCIPLINES = {
    "fcfs": two_classes("fcfs"),
    "non-preemptive": two_classes("non-preemptive"),
    "preemptive, resume": W1,
    "preemptive, repeat-identical": repeating("repeat-identical"),
    "preemptive, repeat-different": repeating("repeat-different"),
    "preemptive, MAP and PH": two_classes(high={"arrivals": BURSTS}, low={"service": PH}),
    "stage-discretionary": two_classes("stage-discretionary", low={"service": STAGES}),
    "time-discretionary": two_classes("time-discretionary", rule={"threshold": 0.5}),
    "phase-level": two_classes("phase-level", low={"service": PHASES}),
    "threshold": two_classes("threshold", rule={"upper": 3, "lower": 1}),
    "threshold, slotted, vacations": SLOTTED_THRESHOLD,
    "two servers, patience": two_classes(
        low={"arrivals": poisson(1.5), "patience": exponential(10)}, server={"count": 2}
    ),
    "two servers, preemptive": many_servers("preemptive", 2),
    "a policy, with switchovers": two_classes(
        "custom", server={"switchover": exponential(0.1)}
    ).replace(policy=exhaustive),
}
