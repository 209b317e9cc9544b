"""The table of metrics, and their names, such as `low.sojourn.tail(10)`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product
from typing import Literal, NamedTuple

from .data.text import composed
from .description import MAX_COUNT
from .disciplines import SHARING_ORDERS, Threshold
from .distributions import Phases
from .errors import InputError, suggest
from .notation import our_spelling
from .station import ScenarioFields

MAX_MOMENT = 20
COUNT_STATISTICS = ("mean", "variance", "moment", "pmf", "tail")
TIME_STATISTICS = ("mean", "variance", "moment", "tail", "quantile")
LESS, NEITHER, MORE = -1, 0, 1


class Quantity(NamedTuple):
    """What a metric measures.

    Attributes
    ----------
    scope
        What stands before it in a name: "class" for a class's name or "system", or a fixed word.
    average
        Whether it is averaged over customers or over time.
    statistics
        What may follow it in a name. A share or a rate takes only "", that is nothing.
    better
        Whether LESS or MORE of it is better, or NEITHER.
    time_power
        The power of time in its unit.
    """

    scope: str
    average: Literal["customers", "time"]
    statistics: tuple[str, ...] = ("",)
    better: int = NEITHER
    time_power: int = 0


QUANTITIES = {
    "number": Quantity("class", "time", COUNT_STATISTICS, LESS),
    "queue": Quantity("class", "time", COUNT_STATISTICS, LESS),
    "number_at_arrival": Quantity("class", "customers", COUNT_STATISTICS, LESS),
    "number_at_departure": Quantity("class", "customers", COUNT_STATISTICS, LESS),
    "sojourn": Quantity("class", "customers", (*TIME_STATISTICS, "by_size"), LESS, 1),
    "wait": Quantity("class", "customers", TIME_STATISTICS, LESS, 1),
    "completion": Quantity("class", "customers", TIME_STATISTICS, LESS, 1),
    "time_in_queue": Quantity("class", "customers", TIME_STATISTICS, LESS, 1),
    "total_wait": Quantity("class", "customers", TIME_STATISTICS, LESS, 1),
    "positive_wait": Quantity("class", "customers", TIME_STATISTICS, LESS, 1),
    "slowdown": Quantity("class", "customers", TIME_STATISTICS, LESS),
    "service_level": Quantity("class", "customers", better=MORE),
    "preemptions": Quantity("class", "customers", ("mean",), LESS),
    "phases": Quantity("class", "time", ("mean",), LESS),
    "utilization": Quantity("class", "time"),
    "throughput": Quantity("class", "time", better=MORE, time_power=-1),
    "loss": Quantity("class", "customers", better=LESS),
    "abandonment": Quantity("class", "customers", better=LESS),
    "balking": Quantity("class", "customers", better=LESS),
    "work": Quantity("system", "time", ("mean",), LESS, 1),
    "busy_period": Quantity("system", "customers", TIME_STATISTICS, time_power=1),
    "empty": Quantity("system", "time"),
    "vacation": Quantity("system", "time"),
    "setup": Quantity("system", "time", better=LESS),
    "broken": Quantity("system", "time", better=LESS),
    "switching": Quantity("system", "time", better=LESS),
    "p1": Quantity("threshold", "time"),
    "p2": Quantity("threshold", "time"),
    "joint": Quantity("", "time", ("pmf",)),
    # With no statistics these have no names. They serve the general laws, and the first stands for
    # the utilization of infinitely many servers.
    "in_service": Quantity("class", "time", ()),
    "flow": Quantity("class", "customers", ()),
    "little": Quantity("class", "customers", ()),
    "work_found": Quantity("system", "customers", ()),
}
TIMES = tuple(name for name, quantity in QUANTITIES.items() if quantity.time_power == 1)
COUNTS = tuple(name for name, quantity in QUANTITIES.items() if "pmf" in quantity.statistics)
# Shares that are 0 unless the scenario has one of these features.
CAUSES = {
    "loss": {"capacity", "shared_capacity"},
    "abandonment": {"patience"},
    "balking": {"balking"},
    "vacation": {"vacation"},
    "setup": {"setup"},
    "broken": {"breakdown"},
    "switching": {"switchover"},
}


@dataclass(frozen=True)
class Metric:
    """A parsed name. Two spellings of one metric are equal.

    `low.sojourn.tail(10)` has rank 1 (the class's place, from 0), quantity "sojourn", statistic
    "tail" and arguments (10.0,). `system.empty` has no rank, and the statistic "".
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
        return {"mean": 1, "by_size": 1, "variance": 2}.get(self.statistic, 0)

    @property
    def is_probability(self) -> bool:
        return self.statistic in ("", "pmf", "tail") and not self.time_power

    @property
    def is_time_average(self) -> bool:
        return QUANTITIES[self.quantity].average == "time"

    @property
    def better(self) -> int:
        return NEITHER if self.statistic == "pmf" else QUANTITIES[self.quantity].better

    @property
    def time_power(self) -> int:
        """The power of time in the metric's unit; 0 for a pure number."""
        factor = 1 if self.statistic in ("", "quantile", "max") else self.order
        return factor * QUANTITIES[self.quantity].time_power


def parse_metric(name: str, scenario: ScenarioFields) -> Metric:
    """Parse `name`, or raise InputError with the cause."""
    try:
        metric = _read(name, scenario)
        _check_arguments(metric, len(scenario.classes))
        _check_fit(metric, scenario)
        if metric.quantity == "utilization" and scenario.server.count == "infinite":
            metric = Metric(name, metric.rank, "in_service", "mean")
    except ValueError as error:
        raise InputError(f"metric {name!r}: {error}") from None
    return metric


def full_name(metric: Metric, scenario: ScenarioFields) -> str:
    """Our own spelling of it."""
    scope = QUANTITIES[metric.quantity].scope.replace("class", "system")
    owner = scope if metric.rank is None else scenario.classes[metric.rank].name
    if metric.quantity == "in_service":
        return f"{owner}.utilization"
    arguments = ",".join(repr(x).removesuffix(".0") for x in metric.arguments)
    path = ".".join(filter(None, [owner, metric.quantity, metric.statistic]))
    return f"{path}({arguments})" if arguments else path


def select_metrics(scenario: ScenarioFields, names: Iterable[str] | None = None) -> list[Metric]:
    """The metrics named; else the scenario's, else those that it has claims for, else defaults."""
    chosen = [names] if isinstance(names, str) else list(names or ())
    chosen = chosen or list(scenario.metrics or scenario.claims or _default_names(scenario))
    return [parse_metric(name, scenario) for name in dict.fromkeys(chosen)]


def _default_names(scenario: ScenarioFields) -> list[str]:
    names = []
    for customers in scenario.classes:
        if customers.trace_length or customers.arrivals.mean_rate:
            wanted = ["number.mean", "wait.mean", "sojourn.mean", "utilization"]
            wanted += ["loss"] if customers.capacity or scenario.capacity else []
            wanted += ["balking"] if customers.balking else []
            wanted += ["abandonment"] if customers.patience else []
            names += [f"{customers.name}.{metric}" for metric in wanted]
    return [*names, "system.empty"]


def _read(name: str, scenario: ScenarioFields) -> Metric:
    """As it stands, or else as somebody else's name for it."""
    class_names = [composed(customers.name) for customers in scenario.classes]
    known, (path, arguments) = _paths(class_names), _without_arguments(name.strip())
    if path not in known:
        ours, numbers = _without_arguments(our_spelling(name.strip(), scenario))
        if ours not in known:
            raise ValueError(_why_unknown(path, known, class_names))
        path, arguments = ours, numbers
    return Metric(name, *known[path], arguments)


def _without_arguments(name: str) -> tuple[str, tuple[float, ...]]:
    path, bracket, rest = name.rpartition("(")
    if bracket and rest.endswith(")") and ")" not in rest[:-1]:
        return composed(path.rstrip()), _numbers(rest[:-1])
    return composed(name), ()


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise ValueError(f"({text}) must hold numbers") from None


def _paths(class_names: list[str]) -> dict[str, tuple[int | None, str, str]]:
    """Each name without its arguments, with its rank, its quantity and its statistic."""
    known: dict[str, tuple[int | None, str, str]] = {}
    for name, quantity in QUANTITIES.items():
        owners: list[tuple[int | None, str]] = [(None, quantity.scope)]
        if quantity.scope == "class":
            owners = [*enumerate(class_names), (None, "system")]
        for (rank, owner), statistic in product(owners, _with_maximum(quantity.statistics)):
            known.setdefault(
                ".".join(filter(None, [owner, name, statistic])), (rank, name, statistic)
            )
    return known


def _why_unknown(path: str, known: Iterable[str], class_names: list[str]) -> str:
    for name, quantity in QUANTITIES.items():
        for statistic in _with_maximum(quantity.statistics) if quantity.scope == "class" else ():
            if (owner := path.removesuffix(f".{name}.{statistic}".rstrip("."))) != path:
                return f"no class is named {owner!r:.80}; {suggest(owner, class_names)}"
    hint = suggest(path, known)
    example = f"names look like '{class_names[0]}.sojourn.mean'"
    return f"unknown; {hint if hint.endswith('?') else example}"


def _with_maximum(statistics: tuple[str, ...]) -> tuple[str, ...]:
    """Times and counts have one, though not in steady state."""
    return (*statistics, "max") if "variance" in statistics else statistics


def _check_arguments(metric: Metric, classes: int) -> None:
    statistic, arguments = metric.statistic, metric.arguments
    if metric.quantity == "joint":
        if len(arguments) != classes:
            raise ValueError(f"needs {classes} numbers, one for each class")
    elif statistic == "by_size":
        if len(arguments) != 2 or not arguments[0] < arguments[1]:
            raise ValueError("needs two sizes, the smaller first, as in by_size(0,2)")
        arguments = arguments[:1]  # the upper end may be infinite
    elif metric.quantity == "service_level":
        if len(arguments) != 1:
            raise ValueError("needs one time, as in service_level(20)")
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
        if metric.quantity in COUNTS and not x.is_integer():
            raise ValueError(f"{x:g} must be a whole number of customers")
        if metric.quantity in COUNTS and x > MAX_COUNT:
            raise ValueError(f"{x:g} is above the limit of {MAX_COUNT:g} customers")


def _check_fit(metric: Metric, scenario: ScenarioFields) -> None:
    if metric.statistic == "max" and not scenario.is_finite:
        instead = "tail(n)" if metric.quantity in COUNTS else "quantile(0.99)"
        raise ValueError(
            f"in steady state a maximum grows with the run; ask for a quantile or a tail, as in"
            f" {instead}, or add a [run] table"
        )
    if QUANTITIES[metric.quantity].scope == "threshold" and not isinstance(
        scenario.discipline, Threshold
    ):
        raise ValueError("needs the 'threshold' discipline")
    ranks = range(len(scenario.classes)) if metric.rank is None else [metric.rank]
    services = [scenario.classes[rank].service for rank in ranks]
    if metric.quantity == "phases":
        if not all(isinstance(service, Phases) for service in services):
            raise ValueError("needs 'phases' service")
        if any(scenario.orders[rank] in SHARING_ORDERS for rank in ranks):
            raise ValueError("is not followed under 'ps', 'fb' or infinitely many servers")
    if metric.quantity == "slowdown" and not all(service.index_at_zero for service in services):
        raise ValueError("is undefined, since a service time can be 0")


def natural_size(scenario: ScenarioFields, metric: Metric) -> float:
    """The metric's unit: 1 for a pure number, else a power of the class's mean service time."""
    mean = scenario.classes[metric.rank or 0].service.moment(1)
    return float(mean**metric.time_power) if mean < math.inf else 1.0


def lacks_cause(scenario: ScenarioFields, metric: Metric) -> bool:
    """Whether the metric is a share that nothing in the scenario can bring about."""
    return metric.quantity in CAUSES and scenario.features.isdisjoint(CAUSES[metric.quantity])
