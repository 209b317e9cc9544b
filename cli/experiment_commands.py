"""The commands that work on many scenarios."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options as o
from .output import BAD_INPUT, EXIT_STATUS, complain, running, show, wants_traceback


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
    options = o.keywords(locals())
    with running() as progress:
        from .. import experiments

        result = experiments.compare(files, metric, **options, progress=progress)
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
    options = o.keywords(locals())
    with running() as progress:
        from .. import experiments

        result = experiments.optimize(file, **options, progress=progress)
    show(result, as_json)
    raise typer.Exit(EXIT_STATUS[result.outcome])


def campaign(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A campaign in TOML or JSON.")],
    out: Annotated[Path, o.flag("DIR", "The folder for the cells, results.csv and report.html.")],
    solver: o.Solver = None,
    solver_command: o.SolverCommand = None,
    solver_timeout: o.SolverTimeout = None,
    policy: o.Policy = None,
    engine: o.Engine = "compiled",
    seed: Annotated[int | None, o.flag("N", "In place of the file's.")] = None,
    workers: o.Workers = None,
    scheduler: Annotated[str | None, o.flag("ADDRESS", "Run on this Dask cluster.")] = None,
    keep_old: Annotated[
        bool, typer.Option("--keep-old", help="Keep the cells that another version has stored.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Validate a grid of scenarios. If it is stopped, the same command goes on."""
    options = o.keywords(locals())
    with running("cells") as progress:
        from .. import experiments

        result = experiments.campaign(file, **options, progress=progress).summary
    _conclude(context, result, as_json)


def report(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a campaign.")],
    out: Annotated[Path | None, o.flag("DIR", "Write the two files here instead.")] = None,
    as_json: o.Json = False,
) -> None:
    """Write a campaign's results.csv and report.html from its stored cells, and run none."""
    with running():
        from .. import experiments

        result = experiments.report(folder, out=out).summary
    complain(f"Wrote results.csv and report.html in {out or folder}")
    _conclude(context, result, as_json)


def _conclude(context: typer.Context, result: Any, as_json: bool) -> None:
    if wants_traceback(context):
        for text in dict.fromkeys(cell.traceback for cell in result.cells if cell.traceback):
            print(text, file=sys.stderr)
    show(result, as_json)
    no_steady_state = result.counts.keys() <= {"unstable", "impossible"}
    raise typer.Exit(BAD_INPUT if no_steady_state else EXIT_STATUS[result.verdict])


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(help="sleptchenko, ma, zhao, machihara or jaiswal-jain; without it, all."),
    ] = None,
    effort: Annotated[float, o.flag("X", "Multiplies the budget of every simulation.")] = 1.0,
    seed: o.Seed = None,
    workers: o.Workers = None,
    out: Annotated[Path | None, o.flag("DIR", "Write report.html, with figures, here.")] = None,
    as_json: o.Json = False,
) -> None:
    """Set a paper's published values beside exact and simulated ones.

    The status is that of our own exact values against the simulation, not of the paper's.
    """
    options = o.keywords(locals())
    with running("papers") as progress:
        from .. import experiments

        result = experiments.reproduce(**options, progress=progress)
    show(result, as_json)
    if out is not None:
        complain(f"Wrote {out / 'report.html'}")
    raise typer.Exit(EXIT_STATUS[result.verdict])
