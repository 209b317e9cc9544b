"""`fit`: from a log to a steady-state scenario."""

from contextlib import suppress
from typing import Any, get_args

import numpy as np

from ...analytic.solution import solve_briefly
from ...model import InputError, NoSteadyStateError, QueuecheckError, Scenario, Trace, TraceArrivals
from ...model.data.digits import unit_of
from ...model.data.text import FilePath
from ...model.description import Array
from ...model.display.figures import save_figure
from ...model.errors import suggest
from ...model.files.scenarios import ScenarioLike, load
from ...model.files.writing import require_place, save
from ...model.matrices import MAX_PHASES
from ...sim import simulate
from ...sim.options import chosen_seed, whole_number
from .arrivals import fit_arrivals
from .doubts import doubts_on_arrivals, doubts_on_classes, doubts_on_services
from .durations import Branches, Method, fit_durations, shares
from .results import Fit, FitRow, Fitted

FEWEST_CUSTOMERS = 10  # of a class
JOINT_PHASES = 16  # of all classes' arrivals together, which the solvers take
CUSTOMERS = 2_000_000  # simulated in the fitted scenario
POOR = 0.25  # a relative gap in a mean sojourn or wait
STATISTICS = ("wait.mean", "wait.quantile(0.90)", "wait.quantile(0.99)", "sojourn.mean")


def fit(
    scenario: ScenarioLike,
    out: FilePath | None = None,
    *,
    method: Method = "auto",
    phases: int | None = None,
    plot: FilePath | None = None,
    seed: int | None = None,
    workers: int | None = None,
) -> Fit:
    """Put fitted laws in the place of a scenario's log or traces, and show how good they are.

    Services become phase-type. Arrivals become Poisson, renewal or Markovian, whichever the data
    supports. The classes, the servers and the discipline stay.

    Parameters
    ----------
    scenario
        One with a [log] or traces: a `Scenario`, a dictionary, or the path of a file.
    out
        A TOML file for the fitted scenario. If it exists, a numbered one is written beside it.
    method
        For the services: "moments", "em" for the most likelihood, or "auto" for the better one.
    phases
        The most phases of a service: by default 50 for one server, and fewer for several.
    plot
        An image file for the fits, and for the waits.
    seed, workers
        As for `simulate`, which gives the fitted scenario's quantiles.

    Returns
    -------
    Fit
        The scenario, its waits beside the replayed ones, and any warnings.

    Raises
    ------
    InputError
        If there is no log or trace, or too little of one.
    """
    logged, seed = load(scenario), chosen_seed(seed)
    if method not in get_args(Method):
        raise InputError(f"unknown method {method!r:.40}; {suggest(str(method), get_args(Method))}")
    if not logged.is_replay or logged.time == "slotted":
        raise InputError("a fit needs a scenario with a [log] or a trace, in continuous time")
    phases = _service_phases(logged) if phases is None else whole_number("phases", phases)
    if phases > MAX_PHASES // 10:
        raise InputError(f"phases must be at most {MAX_PHASES // 10}")
    if out is not None:
        require_place(out)
    times = {
        c.name: logged.trace_times(rank)
        for rank, c in enumerate(logged.classes)
        if isinstance(c.arrivals, TraceArrivals) and c.trace_length
    }
    share = int(JOINT_PHASES ** (1 / max(len(times), 1)) + 1e-9)
    arrival_phases = max(phases if len(times) == 1 else min(share, phases), 2)
    classes, data, doubts = [], {}, list(doubts_on_classes(times))
    for each in logged.classes:
        table, fitted = dict(each), Fitted()
        if each.name in times:
            gaps, batch = _gaps(each.name, times[each.name], may_batch=not each.batch)
            process = fit_arrivals(gaps, method, arrival_phases)
            table |= {"arrivals": process.table(), "batch": each.batch or batch}
            fitted = fitted._replace(gaps=gaps, process=process)
            doubts += doubts_on_arrivals(each.name, times[each.name], process)
        elif isinstance(each.arrivals, TraceArrivals):
            table["arrivals"] = {"kind": "poisson", "rate": 0}
        if isinstance(each.service, Trace):
            services = each.service.data[: each.trace_length]
            branches = fit_durations(_enough(each.name, services), method, phases)
            table["service"], fitted = (
                branches.table(),
                fitted._replace(services=services, branches=branches),
            )
            doubts += doubts_on_services(each.name, services, fitted.gaps)
        classes.append(table)
        data[each.name] = fitted
    source = "queuecheck fit" + (
        f", from {logged.log.remarks[0]}".replace("Log: ", "a log of ") if logged.log else ""
    )
    steady = logged.replace(classes=classes, log=None, claims={}, metrics=(), source=source)
    if steady.is_replay:
        raise InputError("only traces of arrival times and of whole services can be fitted")
    rows, solver, more_doubts = _waits(logged, steady, seed, workers)
    file, saved = save(steady, out)
    result = Fit(
        metrics=rows,
        scenario=steady,
        file=file,
        classes={c.name: _summary(data[c.name], c) for c in steady.classes},
        solver=solver,
        warnings=doubts + more_doubts,
        seed=seed,
        remarks=[*(logged.log.remarks if logged.log else ()), *saved],
        _data=data,
    )
    if plot is not None:
        save_figure(result.plot(), plot)
    return result


def _service_phases(scenario: Scenario) -> int:
    """With several servers, a chain has a state for each way to share them among the phases."""
    servers = scenario.server.places
    return 50 if servers == 1 else 6 if servers <= 4 else 4 if servers <= 10 else 3


def _enough(name: str, values: Array) -> Array:
    if len(values) < FEWEST_CUSTOMERS:
        raise InputError(f"classes.{name}: a fit needs {FEWEST_CUSTOMERS} of its customers or more")
    if not values.any():
        raise InputError(f"classes.{name}: its customers all come at one time, or need no service")
    return values


def _gaps(name: str, times: Array, *, may_batch: bool) -> tuple[Array, dict[str, Any] | None]:
    """Coarse times are spread over their unit. Ties beyond what that makes are batches."""
    _enough(name, times - times[0])
    times = np.where(np.append(False, np.diff(times) < 1e-11 * times[1:]), 0, times)
    times = np.maximum.accumulate(times)
    unit, moments = unit_of(times - times[0], 60), np.unique(times, return_counts=True)
    tied, by_chance = 1 - len(moments[0]) / len(times), unit * len(times) / np.ptp(times)
    if may_batch and tied > 0.02 + 10 * by_chance and len(moments[0]) >= FEWEST_CUSTOMERS:
        sizes, counts = np.unique(moments[1], return_counts=True)
        batch = {
            "kind": "discrete",
            "values": sizes.tolist(),
            "probs": shares(counts.astype(np.float64)).tolist(),
        }
        return np.diff(moments[0]), batch
    if tied > 0.001:
        times = np.sort(times + unit * np.random.default_rng(0).random(len(times)))
    return np.diff(times), None


def _summary(fitted: Fitted, customers: Any) -> dict[str, dict[str, Any]]:
    def summary(kind: str, values: Array, branches: Branches, phases: int) -> dict[str, Any]:
        points = np.unique(np.quantile(values, np.linspace(0, 1, 1001), method="inverted_cdf"))
        ordered, model = np.sort(values), 1 - branches.tail(points)
        steps = [ordered.searchsorted(points, side) / len(values) for side in ("left", "right")]
        return {
            "kind": kind,
            "phases": phases,
            "mean": float(values.mean()),
            "cv": float(values.std() / values.mean()),
            "fitted_cv": (branches.moment(2) / branches.moment(1) ** 2 - 1) ** 0.5,
            "distance": float(np.abs(np.array(steps) - model).max()),
        }

    parts = {}
    if fitted.process and fitted.gaps is not None:
        phases = len(customers.arrivals.markovian()[0])
        parts["arrivals"] = summary(
            customers.arrivals.kind, fitted.gaps, fitted.process.branches, phases
        )
    if fitted.branches and fitted.services is not None:
        parts["service"] = summary(
            customers.service.kind, fitted.services, fitted.branches, fitted.branches.phases
        )
    return parts


def _waits(
    logged: Scenario, steady: Scenario, seed: int, workers: int | None
) -> tuple[dict[str, FitRow], str | None, list[str]]:
    """The rows, the solver of the fitted scenario, and the doubts that these raise."""
    names = [f"{c.name}.{statistic}" for c in steady.classes if c.rate for statistic in STATISTICS]
    means = [name for name in names if name.endswith(".mean")]
    replayed = simulate(logged, names, precision=0.05, seed=seed, workers=workers)
    fitted: dict[str, tuple[float | None, str | None]] = dict.fromkeys(names, (None, None))
    solver, doubts = None, []
    try:
        simulated = simulate(steady, names, customers=CUSTOMERS, seed=seed, workers=workers)
        for name, row in simulated.items():
            fitted[name] = row.estimate, "simulation" if row.trusted else "simulation, not trusted"
        with suppress(QueuecheckError):
            solution = solve_briefly(steady, means)
            solver = solution.solver
            fitted |= {
                n: (row.value, "exact") for n, row in solution.items() if row.value is not None
            }
    except NoSteadyStateError as refusal:
        doubts.append(f"in the fitted scenario, {refusal}")
    rows = {name: FitRow(replayed[name].estimate, *fitted[name]) for name in names}
    for name in means:
        own, other = rows[name].replayed, rows[name].fitted
        if own and other is not None and abs(other / own - 1) > POOR:
            doubts.append(f"the fit gives {other:.3g} for {name}, where the replay has {own:.3g}")
    return rows, solver, doubts
