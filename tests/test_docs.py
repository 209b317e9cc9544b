"""The manual builds, its examples run, and its links lead somewhere.

A page's `python` blocks and the `queuecheck` lines of its `sh` blocks run in order, in an empty
folder. A block that begins with a file's name is saved first. A line may end in `# exits N`; in
`# slow`, which leaves it to the slow tests; or in `# needs …`, which only checks its flags.
"""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import queuecheck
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


def run_line(line, left_out):
    words = shlex.split(line, comments=True)[1:]
    if re.search(f"# ({left_out})", line):
        assert {word for word in words if word.startswith("--")} <= flags(words[0]), line
        return
    if "Rscript" in line and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    status = re.search(r"exits (\d)$", line)
    assert result.exit_code == (int(status[1]) if status else 0), f"{line}\n{result.output}"


@EACH_PAGE
@pytest.mark.parametrize("left_out", ["needs|slow", pytest.param("needs", marks=pytest.mark.slow)])
def test_examples_run(page, left_out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    names = {"__name__": "docs"}
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    for language, code in blocks:
        if named := re.match(r"# (\w[\w-]*\.(?:py|toml|csv))\n", code):
            Path(named[1]).write_text(code, "utf-8")
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml" and {"classes", "discipline"} <= tomllib.loads(code).keys():
            assert load(tomllib.loads(code)).classes
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("queuecheck "):
                    run_line(line, left_out)


@EACH_PAGE
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_the_index_leads_to_every_page():
    index = (ROOT / "docs/index.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.name})" not in index] == ["index.md"]


def test_the_table_of_models_is_what_the_code_says():
    script = runpy.run_path(str(ROOT / "docs/site/models.py"))
    assert script["page"]() == script["PAGE"].read_text("utf-8")


def test_the_citation_has_the_version():
    assert f"\nversion: {queuecheck.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.slow
def test_the_site_has_every_flag_and_formula_and_loads_nothing_from_elsewhere(tmp_path):
    build = [sys.executable, "-m", "sphinx", "-q", "-W", "-c", "docs/site", "docs", tmp_path]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pages = {path.stem: path.read_text("utf-8") for path in tmp_path.glob("*.html")}
    every_flag = {flag for name in COMMANDS for flag in flags(name)}
    assert not [flag for flag in every_flag if flag not in pages["commands"]]
    assert 'id="queuecheck.validation.validate"' in pages["api"]
    assert "<math" in pages["solvers"]
    assert "counterexampl" in (tmp_path / "searchindex.js").read_text("utf-8")
    assert not [name for name, text in pages.items() if re.search(r'(src|<link.*href)="http', text)]


def test_the_reference_names_every_public_name():
    api = (ROOT / "docs/api.md").read_text("utf-8")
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
