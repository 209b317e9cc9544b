"""A scenario as a few choices, which are easy to draw at random and to simplify."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...model import Scenario, load

Table = dict[str, Any]

SHAPES = (2, 3, 4, 5)
LONGEST, MOST_SLOTS = 4, 6  # mean service runs from 1/4 to 4, or from 1 to 6 slots
NAMES = {1: ["jobs"], 2: ["high", "low"], 3: ["high", "middle", "low"]}
_COMMON_BRANCH = dict(zip(SHAPES, (0.75, 0.8, 0.9, 0.95), strict=True))
_CV = dict(zip(SHAPES, (0.5, 1.5, 0.75, 1.25), strict=True))


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _hyperexponential(mean: float, shape: int) -> Table:
    """Both branches bring the same work; the squared cv runs from 1.7 to 9.5."""
    probs = [_COMMON_BRANCH[shape], 1 - _COMMON_BRANCH[shape]]
    return {"probs": probs, "rates": [2 * p / mean for p in probs]}


def _ph(mean: float, shape: int) -> Table:
    """A fast and a slow phase, each of which leads to the other half of the time."""
    slow = (1.2 / shape + 0.8) / mean
    fast = shape * slow
    return {"alpha": [0.8, 0.2], "matrix": [[-fast, fast / 2], [slow / 2, -slow]]}


def _stages(mean: float, shape: int) -> Table:
    kinds = [("erlang", "exponential"), ("exponential", "erlang", "hyperexponential")][shape % 2]
    shares = [(0.6, 0.4), (0.3, 0.5, 0.2)][shape % 2]
    return {"stages": [_law(k, mean * s, shape) for k, s in zip(kinds, shares, strict=True)]}


def _phases(mean: float, shape: int) -> Table:
    """One phase, or `shape` of them."""
    return {"probs": [0.5, *[0.0] * (shape - 2), 0.5], "rate": (shape + 1) / 2 / mean}


def _with_cv(mean: float, shape: int) -> Table:
    return {"mean": mean, "cv": _CV[shape]}


def _mmpp(rate: float, shape: int) -> Table:
    """A busy and a calm phase, which last for 2·`shape` mean gaps each."""
    change, swing = rate / (2 * shape), rate * (shape + 4) / 10
    return {
        "generator": [[-change, change], [change, -change]],
        "rates": [rate + swing, rate - swing],
    }


def _map(rate: float, shape: int) -> Table:
    """Short gaps and long gaps come in runs: only an arrival changes the phase."""
    fast, slow = rounded(rate * (shape + 1) / 2, 3), rounded(rate * (shape + 1) / 2 / shape, 3)
    return {
        "d0": [[-fast, 0.0], [0.0, -slow]],
        "d1": [[0.8 * fast, 0.2 * fast], [0.2 * slow, 0.8 * slow]],
    }


# The keys of each kind for a mean, or a rate, and a shape. Simpler kinds come first.
SERVICE: dict[str, Callable[[float, int], Table]] = {
    "exponential": lambda mean, _: {"mean": mean},
    "geometric": lambda mean, _: {"p": 1 / mean},
    "deterministic": lambda mean, _: {"value": mean},
    "erlang": lambda mean, shape: {"phases": shape, "mean": mean},
    "uniform": lambda mean, shape: {"low": mean * (1 - shape / 5), "high": mean * (1 + shape / 5)},
    "hyperexponential": _hyperexponential,
    "gamma": _with_cv,
    "lognormal": _with_cv,
    "weibull": _with_cv,
    "pareto": lambda mean, shape: {"shape": shape + 3, "minimum": mean * (shape + 2) / (shape + 3)},
    "phases": _phases,
    "stages": _stages,
    "ph": _ph,
}
ARRIVALS: dict[str, Callable[[float, int], Table]] = {
    "poisson": lambda rate, _: {"rate": rate},
    "bernoulli": lambda rate, _: {"p": rate},
    "renewal": lambda rate, shape: {
        "interarrival": _law("hyperexponential" if shape % 2 else "erlang", 1 / rate, shape)
    },
    "mmpp": _mmpp,
    "map": _map,
}
# The keys of each discipline for a size of 1, 2 or 3.
DISCIPLINES: dict[str, Callable[[int], Table]] = {
    "fcfs": lambda _: {},
    "non-preemptive": lambda _: {},
    "preemptive": lambda _: {},
    "phase-level": lambda _: {},
    "stage-discretionary": lambda size: {"preemptible_stages": min(size, 2)},
    "time-discretionary": lambda size: {"threshold": size / 2},
    "threshold": lambda size: {"upper": size + 1, "lower": size // 2},
}
MODES = ("resume", "repeat-different", "repeat-identical", "stationary-phase")


def modes_of(discipline: str) -> tuple[str, ...]:
    """What an interrupted job can need under this discipline; nothing if there is no choice."""
    if discipline in ("fcfs", "non-preemptive", "phase-level"):
        return ()
    return MODES if discipline == "stage-discretionary" else MODES[:-1]


def _law(kind: str, mean: float, shape: int) -> Table:
    return {"kind": kind, **SERVICE[kind](mean, shape)}


def _tidied(data: Any) -> Any:
    """With numbers that one can read, and type into other code."""
    if isinstance(data, dict):
        return {key: _tidied(value) for key, value in data.items()}
    if isinstance(data, list):
        return list(map(_tidied, data))
    return rounded(data, 5) if isinstance(data, float) else data


class ClassParameters(NamedTuple):
    """One class. Its shapes pick among the members of its kinds that have this rate and mean."""

    arrivals: str
    rate: float
    arrival_shape: int
    service: str
    mean: float
    service_shape: int

    def table(self, name: str) -> Table:
        keys = ARRIVALS[self.arrivals](self.rate, self.arrival_shape)
        service = _law(self.service, self.mean, self.service_shape)
        return {"name": name, "arrivals": {"kind": self.arrivals, **keys}, "service": service}


def draw_class(
    rng: np.random.Generator, load: float, arrivals: Sequence[str], service: Sequence[str]
) -> ClassParameters:
    """A random class with this load, and one of these kinds of arrivals and of service."""
    if "bernoulli" in arrivals:
        mean = float(rng.integers(1, MOST_SLOTS + 1))
    else:
        mean = rounded(LONGEST ** rng.uniform(-1, 1), 2)
    stream, arrival_shape = str(rng.choice(arrivals)), int(rng.choice(SHAPES))
    law, service_shape = str(rng.choice(service)), int(rng.choice(SHAPES))
    return ClassParameters(stream, rounded(load / mean, 3), arrival_shape, law, mean, service_shape)


@dataclass(frozen=True)
class Parameters:
    """`size` sets the discipline's numbers. `interrupted` is "resume" where there is no choice."""

    classes: tuple[ClassParameters, ...]
    discipline: str
    interrupted: str
    size: int

    @property
    def load(self) -> float:
        return sum(customers.rate * customers.mean for customers in self.classes)

    def scenario(self) -> Scenario:
        """Raises InputError if the choices do not go together."""
        count = len(self.classes)
        names = NAMES.get(count) or [f"class{rank + 1}" for rank in range(count)]
        discipline = {"kind": self.discipline, **DISCIPLINES[self.discipline](self.size)}
        if modes_of(self.discipline):
            discipline["interrupted"] = self.interrupted
        tables = [
            customers.table(name) for customers, name in zip(self.classes, names, strict=True)
        ]
        time = "slotted" if self.classes[0].arrivals == "bernoulli" else "continuous"
        return load({"time": time, "classes": _tidied(tables), "discipline": discipline})
