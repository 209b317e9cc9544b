"""The list of commands, and what happens when one fails."""

import atexit
import gc
import os
import sys
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from .experiment_commands import campaign, compare, optimize, report, reproduce
from .hunt_command import hunt
from .interrupts import watch_for_interrupt
from .log_commands import audit, fit
from .output import reporting_failures, wants_traceback
from .scenario_commands import example, simulate, solve, timeline, validate

TRACEBACK = "--traceback"
ON_ONE_SCENARIO = (validate, solve, simulate, timeline, audit, fit, example)
ON_MANY_SCENARIOS = (hunt, campaign, report, compare, optimize, reproduce)


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Let `--traceback` stand after the command's name as well."""
        end = args.index("--") if "--" in args else len(args)
        options = sorted(args[:end], key=lambda word: word != TRACEBACK)
        return super().parse_args(ctx, options + args[end:])


class _Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        with reporting_failures(with_traceback=wants_traceback(ctx)):
            return super().invoke(ctx)


# Plain help needs no rich, and so appears at once.
app = typer.Typer(
    cls=_Commands,
    help="Tell whether a queueing result is right: simulation against exact solvers.\n\n"
    "Exit status: 0 fine or all agree, 1 something disagrees, 2 bad input, no steady state or no"
    " solver, 3 inconclusive, 4 an unforeseen error.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in ON_ONE_SCENARIO + ON_MANY_SCENARIOS:
    app.command(cls=_Command, epilog=f"With {TRACEBACK}, an error shows its traceback.")(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"queuecheck {version('queuecheck')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, help="Show the version."
    ),
    traceback: bool = typer.Option(False, TRACEBACK, help="Show the traceback of an error."),
) -> None:
    pass


def main() -> None:
    # The matrices are small and the cores are the simulation's; idle BLAS threads would spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    watch_for_interrupt()
    atexit.register(gc.freeze)  # a last collection of Numba's objects would take half a second
    app(prog_name="queuecheck")
