"""The commands that work on a log."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import options as o
from .output import EXIT_STATUS, running, show

Logged = Annotated[Path, typer.Argument(metavar="FILE", help="A scenario with a [log] table.")]


def audit(
    file: Logged,
    resolution: Annotated[
        float | None,
        o.flag("T", "The unit to which times were rounded, or 0; by default inferred."),
    ] = None,
    plot: Annotated[Path | None, o.flag("IMAGE", "Draw the first difference in this file.")] = None,
    engine: o.Engine = "compiled",
    policy: o.Policy = None,
    as_json: o.Json = False,
) -> None:
    """Tell whether a log follows the rules, customer by customer."""
    options = o.keywords(locals())
    with running():
        from .. import validation

        result = validation.audit(file, **options)
    show(result, as_json)
    raise typer.Exit(EXIT_STATUS[result.verdict])


def fit(
    file: Logged,
    out: Annotated[
        Path, o.flag("TOML", "The file for the fitted scenario. Nothing is overwritten.")
    ],
    method: Annotated[
        Any, o.flag("auto|moments|em", "How services are fitted.", parser=str)
    ] = "auto",
    phases: Annotated[int | None, o.flag("N", "The most phases of a service.")] = None,
    plot: Annotated[
        Path | None, o.flag("IMAGE", "Draw the fits and the waits in this file.")
    ] = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    as_json: o.Json = False,
) -> None:
    """Fit a steady-state scenario to a log."""
    options = o.keywords(locals())
    with running():
        from .. import experiments

        result = experiments.fit(file, **options)
    show(result, as_json)
