"""The commands that choose among scenarios."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .output import running, show

EXIT_STATUS = {"selected": 0, "infeasible": 1, "inconclusive": 3}


def compare(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Scenarios in TOML or JSON.")
    ],
    discipline: Annotated[
        list[str] | None,
        o.flag("KIND[:KEY=VALUE,...]", "Such as threshold:upper=3,lower=1. Repeat it for more."),
    ] = None,
    policy: Annotated[
        list[str] | None, o.flag("MODULE:NAME", "A rule of your own. Repeat it for more.")
    ] = None,
    metric: o.Metrics = None,
    customers: Annotated[int | None, o.flag("N", "Each run's length.", parser=o.count)] = None,
    precision: Annotated[
        float | None, o.flag("R", "Or each difference's half-width, as a share of its metric.")
    ] = None,
    confidence: o.Confidence = 0.95,
    max_customers: o.MaxCustomers = None,
    engine: o.Engine = "compiled",
    seed: o.Seed = None,
    workers: o.Workers = None,
    plot: Annotated[
        Path | None, o.flag("IMAGE", "Draw the trade-off in a PNG, SVG or PDF file.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Tell which scenario or discipline is better, on the same customers."""
    with running() as progress:
        from .. import experiments

        result = experiments.compare(
            files,
            metric,
            discipline=discipline,
            policy=policy,
            customers=customers,
            precision=precision,
            confidence=confidence,
            max_customers=max_customers,
            engine=engine,
            seed=seed,
            workers=workers,
            plot=plot,
            progress=progress,
        )
    show(result, as_json)


def optimize(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A study in TOML or JSON.")],
    indifference: Annotated[
        float, o.flag("R", "The share of a cost, or of a limit, that is too small to matter.")
    ] = 0.01,
    confidence: Annotated[float, o.flag("C", "The least chance of picking right.")] = 0.95,
    max_customers: o.MaxCustomers = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Simulate even where a solver fits.")
    ] = False,
    engine: o.Engine = "compiled",
    seed: o.Seed = None,
    workers: o.Workers = None,
    policy: o.Policy = None,
    as_json: o.Json = False,
) -> None:
    """Find the best point of a grid, under constraints."""
    with running() as progress:
        from .. import experiments

        result = experiments.optimize(
            file,
            indifference=indifference,
            confidence=confidence,
            max_customers=max_customers,
            simulate=simulate,
            engine=engine,
            seed=seed,
            workers=workers,
            policy=policy,
            progress=progress,
        )
    show(result, as_json)
    raise typer.Exit(EXIT_STATUS[result.outcome])
