"""The differences that customers who are missing from a log's two ends could explain."""

import numpy as np

from ...model.description import Array
from ...model.disciplines import PREEMPTIVE_ORDERS, SHARING_ORDERS
from .replays import Comparison, Customers, Mask, Rules

SHORT_LOG = 100  # customers; one that also begins near the time 0 is taken to be whole
UNSETTLED = frozenset(
    {"switchover", "vacation", "setup", "n_policy", "policy", "threshold", "polling"}
)


def at_edges(
    rules: Rules, customers: Customers, comparison: Comparison, tolerance: Array, *, is_dated: bool
) -> Mask:
    """All who are there during a stretch of differences at an edge.

    Missing customers can only delay, so where starts are logged it must begin with a delay.
    """
    differing, episodes = comparison.episodes(tolerance)
    excused = np.zeros(len(tolerance), bool)
    if not len(differing):
        return excused
    moments = comparison.moments[differing]
    begins = moments[episodes.searchsorted(episodes)]
    is_early = (comparison.gaps[differing] < 0) & (moments <= begins + tolerance[differing])
    longest = max(2 * customers.services.max(), (customers.ends - customers.arrivals).max())
    opening = _opening(rules, customers, tolerance, longest, is_dated)
    is_outer = (begins <= opening) | (begins >= _closing(rules, customers, tolerance, longest))
    if not np.isnan(customers.logged.starts).all():
        is_outer &= ~np.isin(episodes, episodes[is_early])
    for episode in np.unique(episodes[is_outer]):
        own = differing[episodes == episode]
        is_before = comparison.until < comparison.moments[own].min()
        excused |= ~is_before & (customers.arrivals <= comparison.until[own].max())
    return excused


def seems_whole(customers: Customers, tolerance: Array, *, is_dated: bool) -> bool:
    """Whether it begins near the time 0, with a customer who is served at once."""
    arrivals = customers.arrivals
    soon = 10 * max(np.ptp(arrivals) / len(arrivals), customers.services.mean())
    return bool(
        not is_dated and arrivals[0] <= soon and customers.starts[0] <= arrivals[0] + tolerance[0]
    )


def _opening(
    rules: Rules, customers: Customers, tolerance: Array, longest: float, is_dated: bool
) -> float:
    """Until when customers from before the log may be there.

    With one server, none is left once the lowest class is served at once.
    """
    scenario, arrivals = rules.scenario, customers.arrivals
    at_once = customers.starts <= arrivals + tolerance
    if not SHARING_ORDERS.isdisjoint(scenario.orders):
        at_once = customers.ends <= arrivals + customers.services + tolerance
    if len(arrivals) < SHORT_LOG and seems_whole(customers, tolerance, is_dated=is_dated):
        return -np.inf
    if rules.interrupts and not scenario.one_line:
        at_once &= customers.ranks == customers.ranks.max()
    if not at_once.any():
        return np.inf
    may_linger = (PREEMPTIVE_ORDERS | {"fb"}) & {*scenario.orders} or UNSETTLED & scenario.features
    first = float(arrivals[at_once.argmax()])
    return (
        first + longest
        if may_linger or scenario.server.number > 1
        else np.nextafter(first, -np.inf)
    )


def _closing(rules: Rules, customers: Customers, tolerance: Array, longest: float) -> float:
    """From when customers who had not finished may have delayed those who had.

    On one server that goes by priority or in turn, they would have kept them from finishing.
    """
    scenario, servers = rules.scenario, rules.scenario.server.number
    is_shared = not SHARING_ORDERS.isdisjoint(scenario.orders)
    if servers == 1 and not is_shared and UNSETTLED.isdisjoint(scenario.features):
        return np.inf
    earliest = float(customers.ends.max() - longest)
    if rules.interrupts or servers == 1:
        return earliest
    # Such a customer holds a server to the end, so the others never again fill them all.
    starts = np.sort(customers.starts)
    is_full = in_service(customers, tolerance) >= servers
    return max(earliest, float(starts[is_full].max(initial=-np.inf)))


def in_service(customers: Customers, tolerance: Array) -> Array:
    """How many are between their start and their end, just after each start in turn."""
    starts, ends = np.sort(customers.starts), np.sort(customers.ends - tolerance)
    return np.asarray(np.arange(1, len(starts) + 1) - ends.searchsorted(starts, "right"), float)
