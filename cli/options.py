"""The arguments and flags that several commands share."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

QUEUE_FLAGS = ["arrival_rate", "arrival_cv", "patience_mean"]
QUEUE_FLAGS += ["service_mean", "service_rate", "service_cv"]


def count(text: str) -> int:
    """A whole number, which may be written 1e6 or 1_000_000."""
    try:
        if (number := float(text)).is_integer():
            return int(number)
    except ValueError:
        pass
    raise typer.BadParameter(f"{text!r} is not a whole number")


def flag(metavar: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **settings)


def keywords(arguments: dict[str, Any]) -> dict[str, Any]:
    """Of a command's `locals()`, the flags that are keywords of the library under the same name."""
    own = ("context", "file", "files", "metric", "claim", "as_json", *QUEUE_FLAGS)
    return {name: value for name, value in arguments.items() if name not in own}


def scenario_in(arguments: dict[str, Any]) -> Any:
    """Of a command's `locals()`, the file's path, or the queue that Kendall's notation names."""
    from ..model.errors import InputError
    from ..model.kendall import kendall, looks_like_kendall

    text = arguments["file"]
    numbers = {name: arguments[name] for name in QUEUE_FLAGS if arguments[name] is not None}
    if not os.path.exists(text):  # noqa: PTH110, which takes any text
        return kendall(text, **numbers) if numbers or looks_like_kendall(text) else Path(text)
    if numbers:
        flag = f"--{next(iter(numbers)).replace('_', '-')}"
        raise InputError(f"{flag} goes with a queue like M/M/3; for a file, change the file")
    return Path(text)


File = Annotated[
    str, typer.Argument(metavar="FILE", help="A scenario in TOML or JSON, or a queue like M/M/3/5.")
]
ArrivalRate = Annotated[
    float | None, flag("R", "For a queue like M/M/3: arrivals per unit of time.")
]
ServiceMean = Annotated[float | None, flag("T", "Its mean service time.")]
ServiceRate = Annotated[float | None, flag("R", "Or each server's rate.")]
ArrivalCv = Annotated[float | None, flag("C", "The coefficient of variation of G or H2 gaps.")]
ServiceCv = Annotated[float | None, flag("C", "That of G or H2 service.")]
PatienceMean = Annotated[float | None, flag("T", "The mean patience in a queue like M/M/3+M.")]
Metrics = Annotated[
    list[str] | None,
    flag("NAME", "A metric, such as low.sojourn.mean. Repeat it for more.", "--metric"),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]
Engine = Annotated[Any, flag("compiled|simpy", "The simulation engine.", parser=str)]
Seed = Annotated[int | None, flag("N", "Without it, a seed is drawn and printed.")]
Workers = Annotated[int | None, flag("N", "Cores to use; all by default. Results do not change.")]
Plain = Annotated[bool, typer.Option("--plain", help="Do not use control variates.")]
Confidence = Annotated[float, flag("C", "The confidence level.")]
Tolerance = Annotated[float, flag("R", "The relative half-width of the band around each value.")]
AbsoluteTolerance = Annotated[
    float | None,
    flag(
        "A",
        "The least half-width of a pure number's band. Without it,"
        " 0.0001 where the simulation judges, and a claim below that needs importance sampling.",
    ),
]
MaxCustomers = Annotated[
    int | None, flag("N", "The budget; by default 2e9 compiled and 1e7 in SimPy.", parser=count)
]
Policy = Annotated[
    str | None, flag("MODULE:NAME", "Your own rule: a policy function or a SimPy model.")
]
Solver = Annotated[
    str | None, flag("NAME|MODULE:FUNCTION", "One of our solvers, or your function in its place.")
]
SolverCommand = Annotated[
    str | None, flag("COMMAND", "Your program, such as 'Rscript f.R': a line of JSON in, and out.")
]
SolverTimeout = Annotated[float | None, flag("SECONDS", "For each of its answers; 30 by default.")]
