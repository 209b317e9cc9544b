"""Other people's names for metrics, such as Lq, Wq and p95, in our spelling."""

import re
from decimal import Decimal

from .data.text import composed
from .disciplines import PREEMPTIVE_ORDERS, SHARING_ORDERS
from .station import ScenarioFields

SYMBOLS = {"l": "number", "ls": "number", "lq": "queue", "w": "sojourn", "ws": "sojourn"}
QUANTITY_NAMES = {
    **dict.fromkeys(("response", "response_time", "sojourn_time", "time_in_system"), "sojourn"),
    **dict.fromkeys(("waiting", "waiting_time", "wait_time"), "wait"),
    "blocking": "loss",
    "utilisation": "utilization",
}
STATISTIC_NAMES = {"average": "mean", "avg": "mean", "var": "variance", "median": "quantile(0.5)"}
DEVIATIONS = ("std", "sd", "stdev", "stddev")
_PERCENTILE = re.compile(r"p([0-9]{2,6}|[0-9]{1,2}\.[0-9]{1,6})")


def our_spelling(name: str, scenario: ScenarioFields) -> str:
    """Without a class, it is about the only one or else the system. May raise ValueError."""
    names, name = [composed(c.name) for c in scenario.classes], composed(name)
    owners = [owner for owner in [*names, "system"] if name.startswith(f"{owner}.")]
    owner = max(owners, key=len, default=names[0] if len(names) == 1 else "system")
    quantity, _, statistic = name[len(owner) + 1 if owners else 0 :].partition(".")
    word = quantity.casefold()
    if word == "p0" and not (owners or statistic):
        return "system.empty"
    if word in (*DEVIATIONS, "median") or _PERCENTILE.fullmatch(word):
        ours = "variance" if word in DEVIATIONS else _statistic(f"{word}.{statistic}".rstrip("."))
        raise ValueError(f"of what? Write '{owner}.wait.{ours}' or '{owner}.sojourn.{ours}'")
    if word in ("w", "ws", "wq"):
        quantity = _textbook_time(word, owner, scenario)
    else:
        quantity = (SYMBOLS | QUANTITY_NAMES).get(word, quantity)
    if statistic.casefold() in DEVIATIONS:
        raise ValueError(f"we give its square: ask for '{owner}.{quantity}.variance'")
    statistic = _statistic(statistic) or ("mean" if word in (*SYMBOLS, "wq") else "")
    return ".".join(filter(None, [owner, quantity, statistic]))


def _statistic(text: str) -> str:
    if not (percentile := _PERCENTILE.fullmatch(text.casefold())):
        return STATISTIC_NAMES.get(text.casefold(), text)
    digits = percentile[1]
    is_fraction = digits.startswith("99") and "." not in digits  # p999 is 0.999
    return f"quantile({f'0.{digits}' if is_fraction else Decimal(digits) / 100})"


def _textbook_time(symbol: str, owner: str, scenario: ScenarioFields) -> str:
    """W and Wq are those of Little's law, with Wq = W - E[S]. Where books differ, we ask."""
    ranks = [k for k, c in enumerate(scenario.classes) if owner in (composed(c.name), "system")]
    classes, orders = [scenario.classes[k] for k in ranks], {scenario.orders[k] for k in ranks}
    if any(customers.patience for customers in classes):
        choices = f"'{owner}.sojourn.mean' is over the served"
        if symbol == "wq":
            choices = f"write '{owner}.time_in_queue.mean' for all, or '{owner}.wait.mean'"
            choices += " for the served"
        raise ValueError(f"with patience it may or may not count those who abandon; {choices}")
    if symbol != "wq":
        return "sojourn"
    if orders & SHARING_ORDERS and scenario.server.count != "infinite":
        raise ValueError(f"nobody waits for a shared server; ask for '{owner}.sojourn.mean'")
    services = [customers.service for customers in classes]
    by_class = max(ranks) > 0 and scenario.discipline.preempts(services, float("inf"))
    return "total_wait" if by_class or scenario.policy or orders & PREEMPTIVE_ORDERS else "wait"
