"""A member of each kind of distribution, arrival process and discipline, for a mean and a shape."""

from collections.abc import Callable
from typing import Any, get_args

from ...model.disciplines import Order

Table = dict[str, Any]

SHAPES = (2, 3, 4, 5)
ADDING_UP = ("probs", "alpha", "matrix", "generator", "d0", "d1", "batches")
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
    return {"stages": [law(k, mean * s, shape) for k, s in zip(kinds, shares, strict=True)]}


def _phases(mean: float, shape: int) -> Table:
    """One phase, or `shape` of them."""
    return {"probs": [0.5, *[0.0] * (shape - 2), 0.5], "rate": (shape + 1) / 2 / mean}


def _two_values(mean: float, shape: int) -> Table:
    return {"values": [mean / 2, mean * (shape + 1) / 2], "probs": [1 - 1 / shape, 1 / shape]}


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


def _bmap(rate: float, shape: int) -> Table:
    """The arrivals of `_map`, of which those in runs of short gaps come in pairs."""
    single = _map(rate / 1.5, shape)
    fast, slow = single["d1"]
    return {"kind": "map", "d0": single["d0"], "batches": [[[0, 0], slow], [fast, [0, 0]]]}


def _marked(rate: float, shape: int) -> Table:
    """Classes of even and of odd shapes are busy in opposite phases; see `marked_phases`."""
    rates = [rounded(rate * (1 + sign * (shape + 2) / 10), 3) for sign in (1, -1)]
    return {"d1": [[rates[shape % 2], 0.0], [0.0, rates[1 - shape % 2]]]}


def marked_phases(classes: list[Table]) -> Table | None:
    """Two phases, each of which lasts for about five arrivals."""
    own = [c["arrivals"]["d1"] for c in classes if c["arrivals"]["kind"] == "marked"]
    first, second = (sum(d1[phase][phase] for d1 in own) for phase in (0, 1))
    change = rounded((first + second) / 10, 2)
    d0 = [[-first - change, change], [change, -second - change]]
    return {"d0": tidied(d0, 12)} if own else None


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
    "triangular": lambda mean, shape: {
        "low": 0.0,
        "mode": mean * shape / 4,
        "high": mean * (3 - shape / 4),
    },
    "discrete": _two_values,
    "empirical": lambda mean, shape: {
        "values": [2 * mean * k / (shape + 1) for k in range(1, shape + 1)]
    },
}
ARRIVALS: dict[str, Callable[[float, int], Table]] = {
    "poisson": lambda rate, _: {"rate": rate},
    "bernoulli": lambda rate, _: {"p": rate},
    "renewal": lambda rate, shape: {
        "interarrival": law("hyperexponential" if shape % 2 else "erlang", 1 / rate, shape)
    },
    "mmpp": _mmpp,
    "map": _map,
    "bmap": _bmap,
    "marked": _marked,
    "finite": lambda rate, _: {"rate": rate},  # of all sources together
}
# The keys of each discipline for a size of 1, 2 or 3, and for the ranks of the classes.
DISCIPLINES: dict[str, Callable[[int, range], Table]] = {
    **dict.fromkeys(("fcfs", "non-preemptive", "preemptive", "phase-level"), lambda *_: {}),
    "stage-discretionary": lambda size, _: {"preemptible_stages": min(size, 2)},
    "time-discretionary": lambda size, _: {"threshold": size / 2},
    "threshold": lambda size, _: {"upper": size + 1, "lower": size // 2},
    **dict.fromkeys(get_args(Order)[1:], lambda *_: {}),
    "accumulating": lambda size, ranks: {"rates": [1 + size * rank for rank in reversed(ranks)]},
    "edf": lambda size, ranks: {"deadlines": [size * rank for rank in ranks]},
    "polling": lambda *_: {"visit": "exhaustive"},
}
MODES = ("resume", "repeat-different", "repeat-identical", "stationary-phase")


def modes_of(discipline: str) -> tuple[str, ...]:
    """What an interrupted job can need under this discipline; nothing if there is no choice."""
    if discipline == "stage-discretionary":
        return MODES
    return MODES[:-1] if discipline in ("preemptive", "time-discretionary", "threshold") else ()


def law(kind: str, mean: float, shape: int) -> Table:
    return {"kind": kind, **SERVICE[kind](mean, shape)}


def tidied(data: Any, digits: int, *, exact: tuple[str, ...] = ADDING_UP) -> Any:
    """With numbers that one can read, and type into other code; but not under the `exact` keys."""
    if isinstance(data, dict):
        return {
            key: tidied(value, 12 if key in exact else digits, exact=exact)
            for key, value in data.items()
        }
    if isinstance(data, list | tuple):
        return [tidied(value, digits, exact=exact) for value in data]
    return rounded(data, digits) if isinstance(data, float) else data
