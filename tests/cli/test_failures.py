"""No failure ends with a verdict's status, and `--traceback` shows where it came from."""

import json
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from queuecheck import analytic
from queuecheck.cli import scenario_commands
from queuecheck.cli.app import app
from support import W1
from support.campaigns import small

SINGULAR = """
import numpy as np

def f(_):
    return np.linalg.inv(np.zeros((2, 2)))
"""


@pytest.fixture
def run(write):
    write("w1.json", json.dumps(W1.to_dict()))
    write("small.json", json.dumps(small(scenario="w1.json", grid={"load": [0.3]})))
    return lambda line: CliRunner().invoke(app, line)


@pytest.mark.parametrize("error", [KeyError("x"), EOFError(), SystemExit(1), ValueError("a\nb")])
@pytest.mark.parametrize(("module", "name"), [(analytic, "solve"), (scenario_commands, "show")])
def test_an_unforeseen_exception_is_one_line_and_status_4(run, monkeypatch, module, name, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(module, name, fail)
    done = run("solve w1.json")
    [line] = done.stderr.splitlines()
    assert done.exit_code == 4
    assert line.startswith(f"error: unforeseen {type(error).__name__}")
    assert "--traceback" in line
    for command in ("--traceback solve w1.json", "solve --traceback w1.json"):
        done = run(command)
        assert (done.exit_code, "in fail\n" in done.stderr) == (4, True)


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_every_command_takes_the_flag(run, command):
    done = run(f"{command} --traceback --help")
    assert (done.exit_code, "--traceback" in done.stdout) == (0, True)


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("validate w1.json --solver mine.py:f", 2),
        ("hunt --solver mine.py:f --seed 1", 2),
        ("simulate w1.json --policy mine.py:f --engine simpy --workers 2", 2),
        ("campaign small.json --out out --solver mine.py:f", 3),
    ],
)
def test_a_failure_in_a_library_names_both_lines(run, write, command, status):
    write("mine.py", SINGULAR)
    plain, detailed = run(command), run(f"{command} --traceback")
    assert plain.exit_code == detailed.exit_code == status
    assert "Singular matrix (mine.py, line 5; in numpy: _linalg.py, line" in plain.output
    assert "Traceback" not in plain.output
    assert 'mine.py", line 5, in f' in detailed.stderr


@pytest.mark.parametrize("rule", ["f", "Model"])
def test_a_rule_that_exits_does_not_set_the_status(run, write, rule):
    write(
        "mine.py",
        """
        import sys
        from queuecheck.sim.models import Station
        def f(*_): sys.exit(1)
        class Model(Station): next_class = f
        """,
    )
    done = run(f"timeline w1.json --engine simpy --policy mine.py:{rule}")
    assert (done.exit_code, "raised SystemExit: 1 (mine.py, line 4)" in done.stderr) == (2, True)


@pytest.mark.usefixtures("run")
def test_the_command_runs_among_files_named_like_libraries(write):
    for name in ("queue", "random", "numpy"):
        write(f"{name}.py", "import numpy\ndef f(_): return {'low.sojourn.mean': numpy.pi}")
    line = "validate w1.json --solver queue.py:f --tolerance 0.1 --seed 1 --json"
    command = [sys.executable, "-m", "queuecheck.cli", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (1, "disagree")
