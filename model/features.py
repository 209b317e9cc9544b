"""What a scenario uses, so that whatever has never heard of a feature can decline it.

Each solver, engine, general law and stability proof names the features that it supports.
"""

from collections.abc import Iterable, Iterator
from functools import cache

from .description import Description

# Optional keys that say nothing new about the queue: labels, and other ways to give a number.
NEUTRAL_KEYS = {"name", "source", "metrics", "claims", "server"}
NEUTRAL_KEYS |= {"rate", "mean", "scale", "origin", "preemptible_stages", "parameters"}
NEUTRAL_KEYS |= {"d1", "limit", "log", "customers", "until", "warm_up", "unfinished"}

# The other optional keys, in the words of a refusal.
KEYS = {
    "policy": "a rule of the user's own",
    "count": "several servers",
    "switchover": "switchover times",
    "patience": "patience",
    "vacation": "vacations",
    "vacation_service": "working vacations",
    "capacity": "finite buffers",
    "time": "slotted time",
    "interrupted": "repeated work",
    "chain": "a printed chain",
    "order": "an order of service within a class",
    "weights": "weighted sharing",
    "batch": "batch arrivals",
    "batches": "batch arrivals",
    "marked": "marked arrivals",
    "balking": "balking",
    "retrial": "retrials",
    "constant": "a constant retrial rate",
    "vacation_policy": "single vacations",
    "n_policy": "an N-policy",
    "setup": "setup times",
    "breakdown": "breakdowns",
    "when": "breakdowns while idle",
    "maximum": "a bounded Pareto law",
    "run": "a finite run",
}
_WORDS = {"custom": KEYS["policy"], "trace": "a trace", "infinite": "infinitely many servers"}
_WORDS |= KEYS | {"shared_capacity": "a shared capacity", "finite": "finite sources"}

PHASE_TYPE = frozenset({"exponential", "erlang", "hyperexponential", "ph", "phases", "stages"})
GENERAL_TIMES = PHASE_TYPE | {"deterministic", "uniform", "gamma", "lognormal", "weibull"}
GENERAL_TIMES |= {"pareto", "empirical"}
SINGLE_ARRIVALS = frozenset({"poisson", "renewal", "map", "mmpp"})
SLOTTED_TIME = frozenset({"time", "slotted", "bernoulli", "geometric"})
CLASSICAL_RULES = frozenset({"fcfs", "non-preemptive", "preemptive"})
PRIORITY_RULES = CLASSICAL_RULES | {"stage-discretionary", "time-discretionary", "phase-level"}
PRIORITY_RULES |= {"threshold"}
REPEATS = frozenset({"interrupted", "repeat-identical", "repeat-different", "stationary-phase"})
VACATIONS = frozenset({"vacation", "vacation_service"})
PRINTED_CHAIN = frozenset({"chain", "as-printed"})
OWN_RULE = frozenset({"policy", "custom"})

# One server, unlimited room, and customers who come one by one and are served in order.
PRIORITY_QUEUE = GENERAL_TIMES | SINGLE_ARRIVALS | PRIORITY_RULES | REPEATS | PRINTED_CHAIN
PRIORITY_STATION = PRIORITY_QUEUE | SLOTTED_TIME | VACATIONS | OWN_RULE
PRIORITY_STATION |= {"count", "capacity", "patience", "switchover", "trace"}

MORE_TIMES = frozenset({"discrete", "triangular", "maximum"})
ORDERS = frozenset({"order", "lcfs", "random", "sjf", "lcfs-preemptive", "psjf", "srpt"})
ORDERS |= {"ps", "weights", "fb"}
DYNAMIC_RULES = frozenset({"accumulating", "edf", "polling"})
BATCHES = frozenset({"batch", "batches", "geometric"})
ADMISSION = frozenset({"shared_capacity", "balking", "retrial", "constant"})
SWITCHING_OFF = frozenset({"vacation_policy", "single", "n_policy", "setup"})
BREAKDOWNS = frozenset({"breakdown", "when", "always"})
GENERAL_STATION = PRIORITY_STATION | MORE_TIMES | ORDERS | DYNAMIC_RULES | BATCHES | ADMISSION
GENERAL_STATION |= SWITCHING_OFF | BREAKDOWNS | {"marked", "finite", "infinite"}


def features_of(part: Description) -> Iterator[str]:
    """Each `kind`, each optional key that is off its default, and the text of such a key."""
    defaults = _telling_defaults(type(part))
    for key, value in vars(part).items():
        if key == "kind":
            yield value
        elif key in defaults and value != defaults[key]:
            yield from (key, value) if isinstance(value, str) else (key,)
        for inner in value if isinstance(value, tuple) else [value]:
            if Description in type(inner).__mro__:  # pydantic's own `isinstance` is slow
                yield from features_of(inner)


@cache
def _telling_defaults(kind: type[Description]) -> dict[str, object]:
    return {
        key: field.default
        for key, field in kind.model_fields.items()
        if not (field.is_required() or key in NEUTRAL_KEYS)
    }


def in_words(features: Iterable[str]) -> str:
    """The most telling one of some features, for a message."""
    features = sorted(features)
    return next((text for key, text in _WORDS.items() if key in features), repr(features[0]))
