"""The command that tests the user's own analytic code."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .output import EXIT_STATUS, running, show


def hunt(
    solver: Annotated[
        str, o.flag("MODULE:FUNCTION", "Your function, from a scenario to values by metric name.")
    ],
    disciplines: Annotated[
        list[str], o.flag("KINDS", "Such as fcfs,non-preemptive. Kinds take commas, or repeat.")
    ] = ["preemptive"],  # noqa: B006
    interrupted: Annotated[
        list[str], o.flag("MODES", "What an interrupted job needs, such as repeat-different.")
    ] = ["resume"],  # noqa: B006
    classes: Annotated[str, o.flag("N|N-M", "The number of classes.")] = "1-3",
    arrivals: Annotated[
        list[str], o.flag("KINDS", "Of poisson, renewal, mmpp and map; or bernoulli.")
    ] = ["poisson"],  # noqa: B006
    service: Annotated[
        list[str] | None,
        o.flag("KINDS", "By default exponential, deterministic, erlang and hyperexponential."),
    ] = None,
    load: Annotated[str, o.flag("R|R-S", "The nominal load.")] = "0.2-0.8",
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
    with running("scenarios") as progress:
        from .. import validation

        result = validation.hunt(
            solver,
            disciplines=disciplines,
            interrupted=interrupted,
            classes=classes,
            arrivals=arrivals,
            service=service,
            load=load,
            scenarios=scenarios,
            tolerance=tolerance,
            absolute_tolerance=absolute_tolerance,
            confidence=confidence,
            max_customers=max_customers,
            engine=engine,
            seed=seed,
            workers=workers,
            out=out,
            progress=progress,
        )
    show(result, as_json)
    raise typer.Exit(EXIT_STATUS[result.verdict])
