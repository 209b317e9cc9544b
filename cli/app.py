"""The list of commands, and what happens when one fails."""

import atexit
import gc
import os
import sys

import typer

from .campaign_commands import campaign
from .interrupts import watch_for_interrupt
from .paper_commands import reproduce
from .scenario_commands import example, simulate, solve, timeline, validate
from .study_commands import compare, optimize
from .testing_commands import hunt

# Plain help needs no rich, and so appears at once.
app = typer.Typer(
    help="Tell whether a queueing result is right: simulation against exact solvers.\n\n"
    "Exit status: 0 fine or all agree, 1 something disagrees, 2 bad input, no steady state or no"
    " solver, 3 inconclusive.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    validate,
    solve,
    simulate,
    timeline,
    example,
    hunt,
    campaign,
    compare,
    optimize,
    reproduce,
):
    app.command()(command)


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
