"""The examples in the README and the docs run, and their links lead somewhere.

A page's `python` blocks and the `queuecheck` lines of its `sh` blocks run in order, in a scratch
folder. A line may end in `# exits N`, or in `# slow`, which only checks that its flags exist.
"""

import re
import shlex
import shutil
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from queuecheck.cli.app import app
from queuecheck.model import load

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
FOLDERS = ("api", "model", "sim", "analytic", "validation", "experiments", "cli", "examples")
COMMANDS = get_command(app).commands


def flags(command):
    return {
        flag for parameter in COMMANDS[command].params for flag in parameter.opts if flag[0] == "-"
    }


def run_line(line):
    words = shlex.split(line, comments=True)[1:]
    if "# slow" in line:
        assert {word for word in words if word.startswith("--")} <= flags(words[0]), line
        return
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    status = re.search(r"# exits (\d)", line)
    assert result.exit_code == (int(status[1]) if status else 0), f"{line}\n{result.output}"


@EACH_PAGE
def test_examples_run(page, tmp_path, monkeypatch):
    for folder in ("examples", "tests/cases"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    names = {"__name__": "docs"}
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    for language, code in blocks:
        if named := re.match(r"# (\w[\w-]*\.(?:py|toml))\n", code):
            Path(named[1]).write_text(code, "utf-8")
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml" and {"classes", "discipline"} <= tomllib.loads(code).keys():
            assert load(tomllib.loads(code)).classes
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("queuecheck "):
                    run_line(line)


@EACH_PAGE
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_the_references_name_every_flag_and_every_public_name():
    commands, api = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("commands.md", "api.md")
    )
    assert not [flag for name in COMMANDS for flag in [name, *flags(name)] if flag not in commands]
    packages = re.findall(r"^## `(queuecheck[\w.]*)`", api, re.MULTILINE)
    exporting = [
        ".".join(["queuecheck", *path.relative_to(ROOT).with_suffix("").parts])
        for folder in FOLDERS
        for path in (ROOT / folder).rglob("*.py")
        if "\n__all__ = " in path.read_text("utf-8")
    ]
    installed = [name.removesuffix(".__init__").removesuffix(".api") for name in exporting]
    assert sorted(packages) == sorted(installed)
    names = [name for package in packages for name in import_module(package).__all__]
    assert not [name for name in names if not re.search(rf"`{name}\b", api)]
