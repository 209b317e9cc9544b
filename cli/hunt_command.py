"""The command that draws its own scenarios."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .output import EXIT_STATUS, running, show

Kinds = list[str] | None


def hunt(
    solver: Annotated[
        str | None,
        o.flag("MODULE:FUNCTION", "Your function, from a scenario to values by metric name."),
    ] = None,
    solver_command: o.SolverCommand = None,
    solver_timeout: o.SolverTimeout = None,
    like: Annotated[
        Path | None, o.flag("FILE", "Vary this scenario's numbers, in place of the kinds below.")
    ] = None,
    disciplines: Annotated[
        list[str], o.flag("KINDS", "Such as fcfs,non-preemptive. Kinds take commas, or repeat.")
    ] = ["preemptive"],  # noqa: B006
    interrupted: Annotated[
        list[str], o.flag("MODES", "What an interrupted job needs, such as repeat-different.")
    ] = ["resume"],  # noqa: B006
    classes: Annotated[str, o.flag("N|N-M", "The number of classes.")] = "1-3",
    arrivals: Annotated[
        list[str],
        o.flag("KINDS", "Of poisson, renewal, mmpp, map, bmap, marked, finite; or bernoulli."),
    ] = ["poisson"],  # noqa: B006
    service: Annotated[
        list[str] | None,
        o.flag("KINDS", "By default exponential, deterministic, erlang and hyperexponential."),
    ] = None,
    load: Annotated[str, o.flag("R|R-S", "The nominal load per server.")] = "0.2-0.8",
    servers: Annotated[
        str | None, o.flag("N|N-M", "The number of servers, or infinite; 1 by default.")
    ] = None,
    waiting_room: Annotated[
        str | None,
        o.flag("N|N-M", "The places to wait in; the capacity is these plus the servers."),
    ] = None,
    class_capacity: Annotated[str | None, o.flag("N|N-M", "Each class's own capacity.")] = None,
    n_policy: Annotated[
        str | None, o.flag("N|N-M", "The customers who call the server back.")
    ] = None,
    sources: Annotated[
        str | None, o.flag("N|N-M", "The number of finite sources in each class.")
    ] = None,
    interarrival: Annotated[
        Kinds, o.flag("KINDS", "The kinds of a renewal gap, as for --service.")
    ] = None,
    patience: Annotated[
        Kinds,
        o.flag("KINDS", "The kinds of this time, as for --service; with none, some go without."),
    ] = None,
    vacations: Annotated[Kinds, o.flag("KINDS", "Likewise.")] = None,
    vacation_policy: Annotated[Kinds, o.flag("KINDS", "Of multiple and single.")] = None,
    vacation_service: Annotated[
        Kinds, o.flag("KINDS", "The kinds of service in a working vacation.")
    ] = None,
    setup: Annotated[Kinds, o.flag("KINDS", "The kinds of a setup time.")] = None,
    switchover: Annotated[Kinds, o.flag("KINDS", "The kinds of a switchover time.")] = None,
    breakdowns: Annotated[Kinds, o.flag("KINDS", "The kinds of a repair time.")] = None,
    failures: Annotated[Kinds, o.flag("KINDS", "When the server fails: serving or always.")] = None,
    batches: Annotated[
        Kinds, o.flag("KINDS", "Of none, deterministic, geometric and discrete.")
    ] = None,
    balking: Annotated[Kinds, o.flag("KINDS", "Of none, constant and rising.")] = None,
    retrials: Annotated[Kinds, o.flag("KINDS", "Of none, each and constant.")] = None,
    orders: Annotated[
        Kinds, o.flag("KINDS", "The orders within a class, such as fcfs,lcfs.")
    ] = None,
    visits: Annotated[
        Kinds, o.flag("KINDS", "For polling, of exhaustive, gated and limited.")
    ] = None,
    weights: Annotated[Kinds, o.flag("KINDS", "For ps, of none and unequal.")] = None,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Note where your function fails, and go on.")
    ] = False,
    scenarios: Annotated[int, o.flag("N", "How many to try at most.")] = 50,
    tolerance: o.Tolerance = 0.01,
    absolute_tolerance: o.AbsoluteTolerance = None,
    confidence: o.Confidence = 0.95,
    max_customers: Annotated[
        int | None,
        o.flag("N", "The budget of each run; 1e8 compiled and 5e5 in SimPy.", parser=o.count),
    ] = None,
    engine: o.Engine = "compiled",
    seed: o.Seed = None,
    workers: o.Workers = None,
    out: Annotated[
        Path, o.flag("TOML", "The file for a counterexample. Nothing is overwritten.")
    ] = Path("counterexample.toml"),
    as_json: o.Json = False,
) -> None:
    """Look for a small scenario on which your function is wrong."""
    options = o.keywords(locals())
    with running("scenarios") as progress:
        from .. import validation

        result = validation.hunt(**options, progress=progress)
    show(result, as_json)
    raise typer.Exit(EXIT_STATUS[result.verdict])
