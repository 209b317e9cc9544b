"""The parts of the reference that come from the command line's help and from the docstrings."""

import inspect
import re
from importlib import import_module

from typer.main import get_command

from queuecheck.cli.app import app


def commands():
    lines = []
    for name, command in get_command(app).commands.items():
        lines += ["", f"## `queuecheck {name}`", "", command.help, "", "| given | meaning |"]
        lines += ["|---|---|", *map(_row, command.params)]
    return "\n".join(lines)


def _row(parameter):
    names = ", ".join([*parameter.opts, *parameter.secondary_opts])
    if names.startswith("-"):
        names = f"{names} {parameter.metavar or ''}".strip()
    else:
        names = parameter.metavar or names.upper()
    has_default = parameter.default is not None and not isinstance(parameter.default, bool)
    default = f" By default `{parameter.default}`." if has_default else ""
    meaning = re.sub(r"([*_<\[])", r"\\\1", parameter.help or "") + default
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in (f"`{names}`", meaning)) + " |"


def with_docstrings(page):
    """Each package's section gets its public names. Those of `queuecheck` stand with their own."""
    sections = re.split(r"(?m)^(?=## )", page)
    return "\n".join(section + _docstrings(section) for section in sections)


def _docstrings(section):
    if not (heading := re.match(r"## `(queuecheck\.[\w.]+)`", section)):
        return ""
    package = import_module(heading[1])
    lines = ["```{eval-rst}"]
    for name in package.__all__:
        if inspect.isclass(value := getattr(package, name)):
            lines += [f".. autoclass:: {heading[1]}.{name}()", ""]
        elif callable(value):
            lines += [f".. autofunction:: {heading[1]}.{name}", ""]
    return "\n".join(["", *lines, "```", ""])
