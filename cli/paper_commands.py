"""The command that redoes the papers' studies."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .output import EXIT_STATUS, complain, running, show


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
    with running("papers") as progress:
        from .. import experiments

        result = experiments.reproduce(
            paper, effort=effort, seed=seed, workers=workers, out=out, progress=progress
        )
    show(result, as_json)
    if out is not None:
        complain(f"Wrote {out / 'report.html'}")
    raise typer.Exit(EXIT_STATUS[result.verdict])
