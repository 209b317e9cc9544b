"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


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
    own = ("context", "file", "files", "metric", "as_json")
    return {name: value for name, value in arguments.items() if name not in own}


File = Annotated[Path, typer.Argument(metavar="FILE", help="A scenario in TOML or JSON.")]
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
        " 0.0001 where the simulation judges, and no claim below that agrees.",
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
