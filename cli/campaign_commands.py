"""The command that validates a grid of scenarios."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .output import BAD_INPUT, EXIT_STATUS, running, show, wants_traceback


def campaign(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A campaign in TOML or JSON.")],
    out: Annotated[Path, o.flag("DIR", "The folder for the cells, results.csv and report.html.")],
    solver: o.Solver = None,
    policy: o.Policy = None,
    engine: o.Engine = "compiled",
    seed: Annotated[int | None, o.flag("N", "In place of the file's.")] = None,
    workers: o.Workers = None,
    scheduler: Annotated[str | None, o.flag("ADDRESS", "Run on this Dask cluster.")] = None,
    as_json: o.Json = False,
) -> None:
    """Validate a grid of scenarios. If it is stopped, the same command goes on."""
    with running("cells") as progress:
        from .. import experiments

        result = experiments.campaign(
            file,
            out,
            solver=solver,
            policy=policy,
            engine=engine,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        ).summary
    if wants_traceback(context):
        for text in dict.fromkeys(cell.traceback for cell in result.cells if cell.traceback):
            print(text, file=sys.stderr)
    show(result, as_json)
    no_steady_state = result.counts.keys() <= {"unstable", "impossible"}
    raise typer.Exit(BAD_INPUT if no_steady_state else EXIT_STATUS[result.verdict])
