"""Metric names, such as `low.sojourn.tail(10)`, parsed in one place."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .data.text import composed
from .description import MAX_COUNT
from .disciplines import Threshold
from .distributions import Phases
from .errors import InputError, suggest

if TYPE_CHECKING:
    from .scenario import Scenario

TIMES = ("sojourn", "wait", "completion")
MAX_MOMENT = 20

_COUNT_STATISTICS = ("mean", "variance", "pmf", "tail")
_TIME_STATISTICS = ("mean", "variance", "moment", "tail", "quantile")
_CLASS_METRICS = (
    *(f"{count}.{s}" for count in ("number", "number_at_departure") for s in _COUNT_STATISTICS),
    *(f"{time}.{s}" for time in TIMES for s in _TIME_STATISTICS),
    *("preemptions.mean", "phases.mean", "utilization", "throughput", "loss", "abandonment"),
)
_SYSTEM_METRICS = ("system.empty", "system.vacation", "threshold.p1", "threshold.p2", "joint.pmf")


@dataclass(frozen=True)
class Metric:
    """A parsed name. Two spellings of one metric are equal.

    `low.sojourn.tail(10)` has rank 1 (the class's place, from 0), quantity "sojourn", statistic
    "tail" and arguments (10.0,). `low.loss` has the statistic "". `system.empty` has no rank, the
    quantity "system" and the statistic "empty".
    """

    name: str = field(compare=False)
    rank: int | None
    quantity: str
    statistic: str
    arguments: tuple[float, ...] = ()

    @property
    def argument(self) -> float:
        return self.arguments[0]

    @property
    def order(self) -> int:
        """The highest moment that the metric involves; 0 for probabilities, shares and rates."""
        if self.statistic == "moment":
            return int(self.argument)
        return {"mean": 1, "variance": 2}.get(self.statistic, 0)

    @property
    def is_probability(self) -> bool:
        return not self.order and self.statistic != "quantile" and self.quantity != "throughput"

    @property
    def time_power(self) -> int:
        """The power of time in the metric's unit; 0 for a pure number."""
        if self.quantity in TIMES:
            return 1 if self.statistic == "quantile" else self.order
        return -1 if self.quantity == "throughput" else 0


def parse_metric(name: str, scenario: Scenario) -> Metric:
    """Parse `name`, or raise InputError with the cause."""
    try:
        call = re.fullmatch(r"(.*)\(([^()]*)\)", name.strip(), re.DOTALL)
        path, arguments = (call[1].rstrip(), _numbers(call[2])) if call else (name.strip(), ())
        rank, rest = _split(composed(path), [composed(c.name) for c in scenario.classes])
        quantity, _, statistic = rest.partition(".")
        metric = Metric(name, rank, quantity, statistic, arguments)
        _check_arguments(metric, len(scenario.classes))
        _check_fit(metric, scenario)
    except ValueError as error:
        raise InputError(f"metric {name!r}: {error}") from None
    return metric


def select_metrics(scenario: Scenario, names: Iterable[str] | None = None) -> list[Metric]:
    """The metrics named; else the scenario's, else those that it has claims for, else defaults."""
    chosen = [names] if isinstance(names, str) else list(names or ())
    chosen = chosen or list(scenario.metrics or scenario.claims or _default_names(scenario))
    return [parse_metric(name, scenario) for name in dict.fromkeys(chosen)]


def _default_names(scenario: Scenario) -> list[str]:
    names = []
    for customers in scenario.classes:
        if customers.trace_length or customers.arrivals.mean_rate:
            wanted = ["number.mean", "wait.mean", "sojourn.mean", "utilization"]
            wanted += ["loss"] if customers.capacity else []
            wanted += ["abandonment"] if customers.patience else []
            names += [f"{customers.name}.{metric}" for metric in wanted]
    return [*names, "system.empty"]


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise ValueError(f"({text}) must hold numbers") from None


def _split(path: str, class_names: list[str]) -> tuple[int | None, str]:
    if path in _SYSTEM_METRICS:
        return None, path
    for rank, name in enumerate(class_names):
        if path.startswith(f"{name}.") and path[len(name) + 1 :] in _CLASS_METRICS:
            return rank, path[len(name) + 1 :]
    for rest in _CLASS_METRICS:
        if path.endswith(f".{rest}"):
            name = path.removesuffix(f".{rest}")
            raise ValueError(f"no class is named {name!r}; {suggest(name, class_names)}")
    known = [f"{name}.{rest}" for name in class_names for rest in _CLASS_METRICS]
    hint = suggest(path, [*known, *_SYSTEM_METRICS])
    example = f"names look like '{class_names[0]}.sojourn.mean'"
    raise ValueError(f"unknown; {hint if hint.endswith('?') else example}")


def _check_arguments(metric: Metric, classes: int) -> None:
    statistic, arguments = metric.statistic, metric.arguments
    if metric.quantity == "joint":
        if len(arguments) != classes:
            raise ValueError(f"needs {classes} numbers, one for each class")
    elif statistic in ("pmf", "tail", "moment", "quantile"):
        if len(arguments) != 1:
            raise ValueError(
                f"needs one number, as in {statistic}({0.9 if statistic == 'quantile' else 2})"
            )
    elif arguments:
        raise ValueError("takes no number")
    for x in arguments:
        if not 0 <= x < math.inf:
            raise ValueError(f"{x:g} must be finite and at least 0")
        if statistic == "quantile" and not 0 < x < 1:
            raise ValueError("the probability must lie strictly between 0 and 1")
        if statistic == "moment" and x not in range(1, MAX_MOMENT + 1):
            raise ValueError(f"the order must be a whole number from 1 to {MAX_MOMENT}")
        if metric.quantity not in TIMES and not x.is_integer():
            raise ValueError(f"{x:g} must be a whole number of customers")
        if metric.quantity not in TIMES and x > MAX_COUNT:
            raise ValueError(f"{x:g} is above the limit of {MAX_COUNT:g} customers")


def _check_fit(metric: Metric, scenario: Scenario) -> None:
    if metric.quantity == "threshold" and not isinstance(scenario.discipline, Threshold):
        raise ValueError("needs the 'threshold' discipline")
    if metric.quantity == "phases":
        customers = scenario.classes[metric.rank or 0]
        if not isinstance(customers.service, Phases):
            raise ValueError("needs 'phases' service")


def natural_size(scenario: Scenario, metric: Metric) -> float:
    """The metric's unit: 1 for a pure number, else a power of the class's mean service time."""
    mean = scenario.classes[metric.rank or 0].service.moment(1)
    return float(mean**metric.time_power) if mean < math.inf else 1.0
