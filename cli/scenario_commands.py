"""The commands that work on one scenario."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .output import EXIT_STATUS, running, show


def validate(
    file: o.File,
    metric: o.Metrics = None,
    claims: Annotated[
        Path | None, o.flag("CSV", "Values to judge, in place of the file's.")
    ] = None,
    claim: Annotated[
        list[str] | None,
        o.flag(
            "NAME=VALUE", "Or one, such as Wq=0.44, 'Wq<=4' or Wq=7.1+-1.2. Repeat it for more."
        ),
    ] = None,
    decimals: Annotated[int | None, o.flag("N", "The claims were rounded to so many.")] = None,
    solver: o.Solver = None,
    solver_command: o.SolverCommand = None,
    solver_timeout: o.SolverTimeout = None,
    tolerance: o.Tolerance = 0.01,
    absolute_tolerance: o.AbsoluteTolerance = None,
    confidence: o.Confidence = 0.95,
    max_customers: o.MaxCustomers = None,
    plain: o.Plain = False,
    engine: o.Engine = "compiled",
    seed: o.Seed = None,
    workers: o.Workers = None,
    policy: o.Policy = None,
    hints: Annotated[bool, typer.Option(help="Say what a wrong value may be.")] = True,
    report: Annotated[Path | None, o.flag("HTML", "Write a report to this file.")] = None,
    arrival_rate: o.ArrivalRate = None,
    service_mean: o.ServiceMean = None,
    service_rate: o.ServiceRate = None,
    arrival_cv: o.ArrivalCv = None,
    service_cv: o.ServiceCv = None,
    patience_mean: o.PatienceMean = None,
    as_json: o.Json = False,
) -> None:
    """Judge exact values and claims against the simulation."""
    options = o.keywords(arguments := locals())
    with running() as progress:
        from .. import validation
        from ..model.files.claims import parse_claims, read_claims

        if claim:
            options["claims"] = (read_claims(claims) if claims else {}) | parse_claims(claim)
        result = validation.validate(o.scenario_in(arguments), metric, **options, progress=progress)
    show(result, as_json)
    raise typer.Exit(EXIT_STATUS[result.verdict])


def solve(
    file: o.File,
    metric: o.Metrics = None,
    solver: Annotated[str | None, o.flag("NAME", "Use this solver only.")] = None,
    policy: o.Policy = None,
    arrival_rate: o.ArrivalRate = None,
    service_mean: o.ServiceMean = None,
    service_rate: o.ServiceRate = None,
    arrival_cv: o.ArrivalCv = None,
    service_cv: o.ServiceCv = None,
    patience_mean: o.PatienceMean = None,
    as_json: o.Json = False,
) -> None:
    """Compute exact values."""
    options = o.keywords(arguments := locals())
    with running():
        from .. import analytic

        result = analytic.solve(o.scenario_in(arguments), metric, **options)
    show(result, as_json)


def simulate(
    file: o.File,
    metric: o.Metrics = None,
    customers: Annotated[int | None, o.flag("N", "The run's length.", parser=o.count)] = None,
    precision: Annotated[
        float | None, o.flag("R", "Or the relative half-width to reach; by default 0.01.")
    ] = None,
    confidence: o.Confidence = 0.95,
    max_customers: o.MaxCustomers = None,
    plain: o.Plain = False,
    rare: Annotated[
        bool, typer.Option("--rare", help="Importance sampling for tiny probabilities, to ±10%.")
    ] = False,
    engine: o.Engine = "compiled",
    seed: o.Seed = None,
    workers: o.Workers = None,
    policy: o.Policy = None,
    arrival_rate: o.ArrivalRate = None,
    service_mean: o.ServiceMean = None,
    service_rate: o.ServiceRate = None,
    arrival_cv: o.ArrivalCv = None,
    service_cv: o.ServiceCv = None,
    patience_mean: o.PatienceMean = None,
    as_json: o.Json = False,
) -> None:
    """Estimate metrics, with confidence intervals."""
    options = o.keywords(arguments := locals())
    with running() as progress:
        from ..validation.simulation import simulate

        result = simulate(o.scenario_in(arguments), metric, **options, progress=progress)
    show(result, as_json)


def timeline(
    file: o.File,
    customers: Annotated[
        int | None, o.flag("N", "How many; by default 20, or a whole trace.", parser=o.count)
    ] = None,
    plot: Annotated[Path | None, o.flag("IMAGE", "Draw them in a PNG, SVG or PDF file.")] = None,
    engine: o.Engine = "compiled",
    seed: o.Seed = None,
    workers: o.Workers = None,
    policy: o.Policy = None,
    arrival_rate: o.ArrivalRate = None,
    service_mean: o.ServiceMean = None,
    service_rate: o.ServiceRate = None,
    arrival_cv: o.ArrivalCv = None,
    service_cv: o.ServiceCv = None,
    patience_mean: o.PatienceMean = None,
    as_json: o.Json = False,
) -> None:
    """List the first customers, and draw who held the server when."""
    options = o.keywords(arguments := locals())
    with running():
        from .. import sim

        result = sim.timeline(o.scenario_in(arguments), **options)
    show(result, as_json)


def example(
    name: Annotated[list[str] | None, typer.Argument(help="Without any, they are listed.")] = None,
    out: Annotated[Path, o.flag("DIR", "The folder to write into.")] = Path(),
) -> None:
    """Write examples out, to start from."""
    with running():
        from .. import examples

        if not name:
            lines = [f"{key:24} {title}" for key, title in examples.catalogue().items()]
        else:
            paths = dict.fromkeys(path for each in name for path in examples.write(each, out))
            lines = [f"Wrote {path}" for path in paths]
    print("\n".join(lines))
