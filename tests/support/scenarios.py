"""Random scenarios of every discipline, with many ties among their times."""

from contextlib import suppress

import numpy as np
from hypothesis import strategies as st

from queuecheck.experiments.settings import apply
from queuecheck.model import InputError
from support import customers, erlang, exponential, fixed, queue, stages

MODES = ["resume", "repeat-identical", "repeat-different"]
TENTHS = st.integers(1, 12).map(lambda n: n / 10)
SLOTS = st.one_of(
    st.integers(1, 4).map(fixed),
    st.sampled_from([0.3, 0.6, 1.0]).map(lambda p: {"kind": "geometric", "p": p}),
)
MARKOVIAN = st.one_of(
    TENTHS.map(exponential),
    TENTHS.map(lambda mean: erlang(3, mean)),
    st.just({"kind": "hyperexponential", "probs": [0.7, 0.3], "rates": [4.0, 1.0]}),
    st.just({"kind": "ph", "alpha": [0.5, 0.5], "matrix": [[-4.0, 2.0], [1.0, -3.0]]}),
    st.just({"kind": "phases", "probs": [0.2, 0.3, 0.5], "rate": 4.0}),
)
LATTICE = st.one_of(
    TENTHS.map(fixed), st.just({"kind": "empirical", "values": [0.0, 0.1, 0.3, 0.9]})
)
GENERAL = st.one_of(
    MARKOVIAN,
    LATTICE,
    st.just({"kind": "uniform", "low": 0.1, "high": 0.8}),
    st.just({"kind": "pareto", "shape": 2.5, "minimum": 0.2}),
    st.sampled_from(["gamma", "lognormal", "weibull"]).map(
        lambda kind: {"kind": kind, "mean": 0.5, "cv": 0.8}
    ),
)


def renewal(law):
    return {"kind": "renewal", "interarrival": law}


def staged(laws):
    return st.one_of(laws, st.lists(laws, min_size=2, max_size=3).map(lambda s: stages(*s)))


REGULAR_ARRIVALS = st.one_of(
    st.integers(3, 25).map(lambda n: renewal(fixed(n / 10))),
    st.just(renewal({"kind": "empirical", "values": [0.0, 0.3, 1.1, 2.0, 4.0]})),
)
ANY_ARRIVALS = st.one_of(
    st.sampled_from([0.2, 0.5, 1.0]),
    REGULAR_ARRIVALS,
    st.just({"kind": "mmpp", "generator": [[-0.2, 0.2], [0.1, -0.1]], "rates": [1.5, 0.0]}),
)


@st.composite
def disciplines(draw, kind):
    keys = {
        "preemptive": {},
        "custom": {},
        "stage-discretionary": {"preemptible_stages": draw(st.integers(0, 2))},
        "time-discretionary": {"threshold": draw(st.sampled_from([0, 0.2, 0.3, 1, 2]))},
        "threshold": {
            "lower": (n := draw(st.integers(0, 2))),
            "upper": n + draw(st.integers(1, 2)),
        },
    }
    if kind not in keys:
        return {"kind": kind}
    modes = MODES + ["stationary-phase"] * (kind == "stage-discretionary")
    return {"kind": kind, "interrupted": draw(st.sampled_from(modes)), **keys[kind]}


@st.composite
def scenarios(draw, kind, realistic=False):
    """With `realistic`, also several servers, patience and switchovers. Many are overloaded."""
    discipline = draw(disciplines(kind))
    time = draw(st.sampled_from(["general", "lattice", "slotted"]))
    laws, arrivals = {
        "general": (GENERAL, ANY_ARRIVALS),
        "lattice": (LATTICE, REGULAR_ARRIVALS),
        "slotted": (SLOTS, st.sampled_from([{"kind": "bernoulli", "p": 0.12}, renewal(fixed(7))])),
    }[time]
    if discipline.get("interrupted") == "stationary-phase":
        time, laws, arrivals = "general", MARKOVIAN, ANY_ARRIVALS

    def maybe(strategy):
        return draw(st.one_of(st.none(), strategy))

    server = {"vacation": maybe(laws)}
    if realistic:
        server["switchover"] = maybe(laws)
        if not server["vacation"] and kind not in ("threshold", "custom"):
            server["count"] = draw(st.integers(1, 3))
    classes = [
        customers(
            f"c{rank}",
            draw(arrivals),
            draw(staged(laws)),
            capacity=maybe(st.integers(1, 4)),
            vacation_service=server["vacation"] and maybe(staged(laws)),
            patience=maybe(staged(laws)) if realistic else None,
        )
        for rank in range(2 if kind == "threshold" else draw(st.integers(2, 4)))
    ]
    time = "slotted" if time == "slotted" else "continuous"
    return queue(discipline, *classes, server=server, time=time)


ORDERS = ["lcfs", "random", "sjf", "lcfs-preemptive", "psjf", "srpt", "ps", "fb"]
NEW_LAWS = st.sampled_from(
    [
        {"kind": "discrete", "values": [0.1, 0.3, 0.6], "probs": [0.5, 0.3, 0.2]},
        {"kind": "triangular", "low": 0, "mode": 0.2, "high": 1},
        {"kind": "pareto", "shape": 1.1, "minimum": 0.1, "maximum": 5},
    ]
)
BATCHES = st.sampled_from([fixed(2), {"kind": "geometric", "p": 0.6}])
BMAP = {
    "kind": "map",
    "d0": [[-1, 0.2], [0, -0.2]],
    "batches": [[[0.4, 0], [0.1, 0]], [[0, 0.4], [0, 0.1]]],
}
SLOTTED_MAP = {"kind": "map", "d0": [[0.7, 0.1], [0.1, 0.9]], "d1": [[0.1, 0.1], [0, 0]]}
VISITS = [{"visit": "exhaustive"}, {"visit": "gated"}, {"visit": "limited", "limit": 2}]
MARKED = [
    {"kind": "marked", "d1": [[0.1, 0.05], [0, 0.05]]},
    {"kind": "marked", "batches": [[[0.05, 0], [0, 0]], [[0, 0], [0.05, 0]]]},
]


@st.composite
def stations(draw, kind):
    """Any features at all: each of a random few is added if it goes with those before it."""
    times = ["general", "general", "lattice"]
    time = draw(st.sampled_from(times if kind in ("ps", "fb") else [*times, "slotted"]))
    slotted, count = time == "slotted", 2 if kind == "threshold" else draw(st.integers(1, 3))
    laws, arrivals = {
        "general": (GENERAL | NEW_LAWS, ANY_ARRIVALS | st.just(BMAP)),
        "lattice": (LATTICE, REGULAR_ARRIVALS),
        "slotted": (SLOTS, st.sampled_from([{"kind": "bernoulli", "p": 0.12}, SLOTTED_MAP])),
    }[time]
    per_class = st.lists(st.sampled_from([0.5, 1, 2]), min_size=count, max_size=count)
    discipline = draw(disciplines(kind)) | {
        "accumulating": {"rates": draw(per_class)},
        "edf": {"deadlines": draw(per_class)},
        "polling": draw(st.sampled_from(VISITS)),
    }.get(kind, {})
    if discipline.get("interrupted") == "stationary-phase" or draw(st.booleans()):
        discipline.pop("interrupted", None)
    classes = [customers(f"c{k}", draw(arrivals), draw(staged(laws))) for k in range(count)]
    scenario = queue(discipline, *classes, time="slotted" if slotted else "continuous")
    retrial = st.fixed_dictionaries({"rate": st.sampled_from([0.5, 3]), "constant": st.booleans()})
    when = st.sampled_from(["serving", "always"])
    features = {
        "classes.?.order": st.sampled_from(ORDERS),
        "classes.0.order": st.sampled_from(ORDERS),
        "classes.?.batch": BATCHES,
        "classes.?.arrivals": st.just({"kind": "finite", "sources": 3, "rate": 0.4}),
        "classes.?.capacity": st.integers(1, 4),
        "classes.?.patience": laws,
        "classes.?.balking": st.sampled_from([[0, 0.2, 0.5], [0.3], [0, 0, 0, 1]]),
        "classes.?.retrial": retrial,
        "classes.?.vacation_service": staged(laws),
        "capacity": st.integers(2, 8),
        "marked": st.just({"d0": np.add([[-0.3, 0.1], [0.1, -0.2]], slotted * np.eye(2)).tolist()}),
        "discipline.weights": per_class,
        "server.count": st.sampled_from([2, 3, "infinite"]),
        "server.vacation": laws,
        "server.vacation_policy": st.just("single"),
        "server.switchover": laws,
        "server.setup": laws,
        "server.n_policy": st.integers(1, 3),
        "server.breakdown": st.fixed_dictionaries(
            {"rate": st.just(0.4), "repair": laws, "when": when}
        ),
    }
    for path in draw(st.lists(st.sampled_from(list(features)), min_size=1, max_size=7)):
        setting = {path.replace("?", str(draw(st.integers(0, count - 1)))): draw(features[path])}
        if path == "marked":
            setting |= {f"classes.{k}.arrivals": each for k, each in enumerate(MARKED)}
        if path.endswith(("vacation_service", "vacation_policy")):
            setting["server.vacation"] = draw(laws)
        with suppress(InputError):
            scenario = apply(scenario, setting)
    return scenario
