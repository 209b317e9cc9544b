"""`import queuecheck` offers the commands' functions, and costs nothing until one is used."""

import ast
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import pytest
from typer.main import get_command

import queuecheck
from queuecheck.cli.app import app

ROOT = Path(__file__).parent.parent
SESSION = """
import sys

def heavy():
    return {"numba", "scipy", "pandas", "matplotlib"} & sys.modules.keys()

import queuecheck
assert queuecheck.__version__ and "simulate" in dir(queuecheck)
assert not heavy() and "numpy" not in sys.modules, heavy()
scenario = queuecheck.load(sys.argv[1])
assert not heavy(), heavy()
print(queuecheck.solve(scenario)["low.sojourn.mean"].value)
assert not heavy(), heavy()
queuecheck.simulate
assert "scipy" in heavy() and "pandas" not in heavy(), heavy()
queuecheck.campaign
assert "pandas" in heavy(), heavy()
"""


def test_numba_scipy_and_pandas_wait_until_they_are_used(tmp_path):
    command = [sys.executable, "-c", SESSION, ROOT / "examples" / "w1.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(1 / (0.7 * 0.2))


def test_every_command_has_its_function():
    commands = get_command(app).commands.keys() - {"example"}
    assert set(queuecheck.__all__) == commands | {"assert_agrees", "kendall", "load", "__version__"}
    assert set(queuecheck.__all__) <= set(dir(queuecheck))


def test_a_type_checker_sees_the_functions_that_python_gets():
    tree = ast.parse((ROOT / "api" / "__init__.py").read_text("utf-8"))
    declared = {
        alias.name: getattr(import_module(f"queuecheck.{node.module}"), alias.name)
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.level
        for alias in node.names
    }
    functions = set(queuecheck.__all__) - {"__version__"}
    assert declared == {name: getattr(queuecheck, name) for name in functions}


def test_the_version_is_the_installed_one():
    assert queuecheck.__version__ == version("queuecheck")


def test_a_misspelt_name_is_refused():
    with pytest.raises(AttributeError, match="no attribute 'simulat'"):
        queuecheck.simulat  # noqa: B018
