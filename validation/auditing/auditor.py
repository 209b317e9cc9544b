"""`audit`: hold each customer of a log against a replay under the scenario's rules."""

import math
from typing import NamedTuple

import numpy as np

from ...model import InputError, Scenario, Trace, TraceArrivals
from ...model.data.text import FilePath
from ...model.description import Array
from ...model.features import in_words
from ...model.files.scenarios import ScenarioLike
from ...model.logs import Records
from ...model.user_code.functions import PolicyLike
from ...sim.engines import EngineName, usable_engine, with_policy
from ...sim.paths.replay import is_one_history, random_features
from ..bands import Verdict
from .difference import FirstDifference, Stay
from .edges import SHORT_LOG, at_edges, in_service, seems_whole
from .replays import Comparison, Customers, Mask, Rules, Times, float_tolerance, stretches
from .results import Audit
from .rivals import better_fits, largest_nudge, other_ties
from .rounding import Allowance, Resolution, Unrounding

COARSE = 50  # units in a mean service; with fewer, plain numbers may well be exact
FEW, MANY = 3, 10  # stretches of differences
NEARLY_ALL = 0.95
MOST_APART, MOST_UNDECIDED = 0.5, 0.01  # shares of a log that can still agree
UNSURE = 0.05  # of a coarse log: so many differences may be rounding that the search has missed
AROUND = 8  # customers in a timeline


class _Findings(NamedTuple):
    comparison: Comparison
    tolerance: Array
    at_edges: Mask
    undecided: Mask
    resolution: float

    @property
    def differs(self) -> Mask:
        return self.comparison.differs & ~self.at_edges & ~self.undecided


def audit(
    scenario: ScenarioLike,
    *,
    resolution: float | None = None,
    plot: FilePath | None = None,
    engine: EngineName = "compiled",
    policy: PolicyLike | None = None,
) -> Audit:
    """Tell whether a log follows the scenario's rules, customer by customer.

    The logged arrivals and services are replayed, and each logged start and end is held against
    ours. A difference decides only if neither the log's rounding explains it, nor customers who
    are missing from its two ends.

    Parameters
    ----------
    scenario
        One whose [log] has a `start` or an `end`: a `Scenario`, a dictionary, or a file's path.
    resolution
        The unit to which the log's times were rounded, or 0 for none. By default it is inferred.
    plot
        An image file for the moment of the first difference.
    engine, policy
        As for `simulate`.

    Returns
    -------
    Audit
        The verdict, the first difference, and the rules that fit better.

    Raises
    ------
    InputError
        If the log lacks what is needed, or anything in the rules is random.
    """
    scenario = with_policy(scenario, policy)
    if not (
        resolution is None or (isinstance(resolution, int | float) and 0 <= resolution < math.inf)
    ):
        raise InputError(f"resolution must be a time of 0 or more, not {resolution!r:.40}")
    name = usable_engine(scenario, engine)
    records, customers = _customers(scenario, name)
    rules = Rules(scenario, tuple(c.name for c in scenario.classes), name)
    found, remarks = _examine(rules, records, customers, resolution)
    if found.differs.any() and seems_whole(customers, found.tolerance, is_dated=records.is_dated):
        is_later = found.comparison.moments > found.comparison.moments[found.differs].min()
        found = found._replace(at_edges=found.at_edges & is_later)
    is_unsure = _may_be_rounding(found, customers)
    if is_unsure:
        found = found._replace(undecided=found.undecided | found.differs)
    differs, apart = found.differs, found.comparison.differs & ~found.differs
    if differs.any() and rules.interrupts and not records.has_service:
        _require_no_interruptions(scenario, customers, found.tolerance)
    is_mostly_apart = apart.mean() > MOST_APART
    is_open = is_mostly_apart or is_unsure or (apart & ~found.at_edges).mean() > MOST_UNDECIDED
    is_blurred = np.median(found.tolerance) > customers.services.mean() > 0
    if is_blurred:
        remarks.append("That is more than a mean service, so a match shows little.")
    is_open |= bool(is_blurred)
    is_short = apart.any() and len(apart) < SHORT_LOG
    has_doubts = differs.any() or is_open or is_short
    fits = better_fits(rules, customers, found.tolerance) if has_doubts else []
    verdict: Verdict = "disagree" if differs.any() else "inconclusive" if is_open else "agree"
    # Other rules that explain everybody are a simpler story than missing customers or rounding.
    if not differs.any() and fits and fits[0].matching >= (NEARLY_ALL if is_mostly_apart else 1):
        found = found._replace(at_edges=apart & False, undecided=apart & False)
        verdict, differs, apart = "disagree", found.differs, apart & False
    edges = int((apart & found.at_edges).sum())
    undecided = int(apart.sum()) - edges
    if edges:
        remarks.append(
            f"{edges:,} differ at the log's edges, where missing customers may explain it."
        )
    if undecided:
        remarks.append(
            f"{undecided:,} differ where it is not settled whether rounding explains it."
        )
    result = Audit(
        verdict=verdict,
        matching=1 - int(differs.sum()) / max(int((~apart).sum()), 1),
        customers=len(differs),
        differing=int(differs.sum()),
        at_edges=edges,
        undecided=undecided,
        first_difference=_first_difference(scenario, records, customers, found)
        if differs.any()
        else None,
        better_fits=fits if verdict != "agree" else [],
        resolution=found.resolution,
        remarks=[*records.remarks, *remarks],
    )
    if plot is not None:
        from ...model.display.figures import save_figure

        save_figure(result.plot(), plot)
    return result


def _may_be_rounding(found: _Findings, customers: Customers) -> bool:
    """Whether the differences are few, in a coarse log, or all begin as somebody else arrives."""
    differs, arrivals = found.differs, customers.arrivals
    if not (found.resolution and differs.any()) or len(differs) < SHORT_LOG:
        return False
    if COARSE * found.resolution > customers.services.mean() and differs.mean() < UNSURE:
        return True
    periods, moments = stretches(arrivals, customers.ends), found.comparison.moments
    if len(affected := np.unique(periods[differs])) >= FEW:
        return False
    firsts = [np.where(differs & (periods == k), moments, np.inf).argmin() for k in affected]
    return all(
        (np.abs(np.delete(arrivals, n) - moments[n]) <= found.tolerance[n]).any() for n in firsts
    )


def _customers(scenario: Scenario, engine: str) -> tuple[Records, Customers]:
    if not (records := scenario.log):
        raise InputError("an audit needs a scenario with a [log] table")
    if records.starts is None and records.ends is None:
        raise InputError("log: an audit needs its 'start' or its 'end' column")
    names = [customers.name for customers in scenario.classes]
    for each in scenario.classes:
        logged = (
            (records.classes == records.names.index(each.name)).sum()
            if each.name in records.names
            else -1
        )
        is_traced = isinstance(each.arrivals, TraceArrivals) and isinstance(each.service, Trace)
        if logged != each.trace_length or (logged and not is_traced) or each.batch:
            raise InputError(
                f"classes.{each.name}: in an audit, its arrivals and service must be the log's"
            )
    if not is_one_history(scenario, engine):
        part = in_words(random) if (random := random_features(scenario)) else "a policy that draws"
        raise InputError(f"an audit needs rules with nothing random in them, but these have {part}")
    assert records.services is not None
    nothing = np.full(len(records.arrivals), np.nan)
    logged_times = Times(
        *(nothing if each is None else each for each in (records.starts, records.ends))
    )
    ranks = np.array([names.index(name) for name in records.names])[records.classes]
    return records, Customers(ranks, records.arrivals, records.services, logged_times)


def _examine(
    rules: Rules, records: Records, customers: Customers, given: float | None
) -> tuple[_Findings, list[str]]:
    """First as if the times were exact, and then, unless that is likelier, as rounded."""
    tolerance, nobody = float_tolerance(customers), np.zeros(len(customers.ranks), bool)
    comparison = Comparison.of(customers, rules.replay(customers), tolerance)
    edges = at_edges(rules, customers, comparison, tolerance, is_dated=records.is_dated)
    exact = _Findings(comparison, tolerance, edges, nobody, 0.0)
    resolution = Resolution.of(records, customers, given)
    unit = float(np.median(np.maximum(*resolution)))
    if not (unit and exact.differs.any()):
        return exact, []
    if given is None and _seems_exact(rules, records, customers, exact, unit):
        return exact, [
            f"The times were taken as exact. If they are rounded, give --resolution {unit:g}."
        ]
    allowance = Allowance.of(rules, customers, resolution)
    search, tolerance = Unrounding(rules, allowance), allowance.tolerance
    edges = at_edges(rules, customers, search.comparison, tolerance, is_dated=records.is_dated)
    undecided = search.search(ignored=edges)
    edges |= at_edges(rules, customers, search.comparison, tolerance, is_dated=records.is_dated)
    remark = (
        f"The times were taken as rounded to {unit:g}, so a time matches within"
        f" {np.median(tolerance):.3g}, or up to {tolerance.max():.3g} in a long queue."
    )
    return _Findings(search.comparison, tolerance, edges, undecided, unit), [remark]


def _seems_exact(
    rules: Rules, records: Records, customers: Customers, exact: _Findings, unit: float
) -> bool:
    """Rounding errs both ways, and often. A fault that is as small errs one way, or seldom."""
    differing, episodes = exact.comparison.episodes(exact.tolerance)
    firsts = differing[np.unique(episodes, return_index=True)[1]]
    firsts = firsts[exact.differs[firsts]]
    is_coarse = unit > customers.services.mean() / COARSE or (
        unit >= 1 and len(exact.differs) < SHORT_LOG
    )
    may_be_exact = is_coarse and not records.is_dated
    if (may_be_exact or len(firsts) >= MANY) and rules.scenario.time == "continuous":
        for _, inputs in other_ties(customers):
            other = Comparison.of(
                customers, rules.replay(inputs), exact.tolerance + largest_nudge(customers, inputs)
            )
            if not (other.differs & ~exact.at_edges).any():
                return True
    gaps = exact.comparison.gaps[firsts]
    small = np.sign(gaps[np.abs(gaps) <= 1.5 * unit])
    is_one_sided = abs(small.sum()) == len(small) == len(firsts)
    return may_be_exact and (len(firsts) < FEW or is_one_sided)


def _require_no_interruptions(scenario: Scenario, customers: Customers, tolerance: Array) -> None:
    if in_service(customers, tolerance).max() > scenario.server.number:
        raise InputError(
            "log: its customers were interrupted or shared a server, so end − start is not their"
            " service; name a 'service' column"
        )


def _first_difference(
    scenario: Scenario, records: Records, customers: Customers, found: _Findings
) -> FirstDifference:
    comparison, first = found.comparison, int(found.differs.argmax())
    moment = float(comparison.moments[first])

    def stay(index: int) -> Stay:
        times = [float(each[index]) for each in (*customers.logged, *comparison.replayed)]
        start, end, *expected = (
            None if math.isnan(time) else float(f"{time:.12g}") for time in times
        )
        return Stay(
            int(records.lines[index]),
            scenario.classes[customers.ranks[index]].name,
            float(customers.arrivals[index]),
            float(customers.services[index]),
            start,
            end,
            *expected,  # type: ignore[arg-type, misc]
            differs=bool(comparison.differs[index]),
        )

    events = np.array([customers.arrivals, customers.starts, customers.ends, *comparison.replayed])
    distances = np.nanmin(np.abs(events - moment), axis=0)
    distances[first] = -1
    around = np.sort(distances.argsort(kind="stable")[:AROUND])
    return FirstDifference(
        **vars(stay(first)),
        moment=float(f"{moment:.12g}"),
        clock=scenario.clock_time(moment),
        timeline=list(map(stay, around.tolist())),
    )
