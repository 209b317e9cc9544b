"""The commands on one scenario, as a user runs them."""

import json
import os
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from queuecheck import examples
from queuecheck.cli.app import app
from support import CASES, W1, customers, queue

LOW = "low.sojourn.mean"


@pytest.fixture
def file(tmp_path):
    def write(scenario):
        path = tmp_path / "scenario.json"
        path.write_text(json.dumps(scenario.to_dict()))
        return path

    return write


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def start(request):
    """Starts a command, which ends with the test at the latest."""

    def start(*words, **environment):
        command = [sys.executable, "-m", "queuecheck.cli", *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen(command, env=os.environ | environment, text=True, **pipes)
        request.addfinalizer(process.kill)
        return process

    return start


@pytest.mark.parametrize(
    ("claim", "budget", "verdict", "status"),
    [
        (8.163, "2e9", "disagree", 1),
        (7.143, "2e9", "agree", 0),
        (7.143, "10_000", "agree", 0),  # against the exact value
        (None, "10_000", "inconclusive", 3),  # which itself needs the simulation
    ],
)
def test_validate_gives_a_verdict_and_its_exit_status(file, claim, budget, verdict, status):
    path = file(W1.replace(claims={LOW: claim} if claim else {}, metrics=[LOW]))
    result = run("validate", path, "--json", "--seed", 1, "--max-customers", budget)
    answer = json.loads(result.stdout)
    assert (answer["verdict"], answer["seed"], result.exit_code) == (verdict, 1, status)
    row = answer["metrics"][LOW]
    assert (row["verdict"], row["claim"], row["analytic"]) == (
        verdict,
        claim,
        pytest.approx(50 / 7),
    )
    assert row["low"] < row["estimate"] < row["high"]
    assert row["differs"] == (verdict == "disagree")


def test_solve_and_simulate_key_their_results_by_the_name_as_typed(file):
    name = "high.sojourn.tail(2.0)"
    exact = json.loads(run("solve", file(W1), "--metric", name, "--json").stdout)
    assert exact["solver"] == "mg1"
    assert exact["metrics"][name]["value"] == pytest.approx(0.2465969639, abs=1e-9)
    simulated = json.loads(
        run("simulate", file(W1), "--metric", name, "--customers", "1e5", "--json").stdout
    )
    assert {"customers", "seed", "engine"} <= simulated.keys()
    again = run(
        "simulate",
        file(W1),
        "--metric",
        name,
        "--customers",
        "1e5",
        "--json",
        "--seed",
        simulated["seed"],
    )
    assert json.loads(again.stdout) == simulated


def test_timeline_lists_customers_and_draws_them(file, tmp_path):
    odd = queue("preemptive", customers("_$x^{", 0.3, 1.0), customers("低", 0.5, 1.0, capacity=1))
    image = tmp_path / "picture.png"
    listed = json.loads(
        run("timeline", file(odd), "--customers", 30, "--plot", image, "--json", "--seed", 1).stdout
    )
    arrivals = [customer["arrival"] for customer in listed["customers"]]
    assert len(arrivals) == 30
    assert arrivals == sorted(arrivals)
    assert {customer["class"] for customer in listed["customers"]} == {"_$x^{", "低"}
    assert image.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("command", ["solve", "simulate", "validate"])
def test_an_unstable_scenario_is_refused_with_the_class_and_its_load(file, command):
    result = run(
        command, file(queue("preemptive", customers("H", 0.5, 1.0), customers("L", 0.6, 1.0)))
    )
    assert (result.exit_code, result.stdout) == (2, "")
    assert "class 'L' has no steady state: its load is 0.6" in result.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "missing.toml"], "missing.toml"),
        (["solve", CASES / "peer-fcfs-2.toml", "--solver", "zhao"], "no solver covers"),
        (["simulate", CASES / "peer-fcfs-2.toml", "--metric", "a.sojorn.mean"], "did you mean"),
        (["simulate", CASES / "peer-fcfs-2.toml", "--policy", "nowhere:rule"], "no module"),
        (["timeline", CASES / "peer-fcfs-2.toml", "--plot", "no/such/folder.png"], "no/such"),
        (["validate", CASES / "peer-fcfs-2.toml", "--tolerance", "5"], "between 0 and 1"),
        (["example", "w2"], "there is no example"),
    ],
)
def test_bad_input_gets_one_line(words, message):
    result = run(*words)
    assert result.exit_code == 2
    assert message in result.stderr
    assert result.stderr.count("\n") == 1


def test_names_cannot_drive_the_terminal_or_break_a_plain_one(file, start):
    scenario = queue("fcfs", customers("\x1b[2J[red]é", 0.5, 1.0))
    output, errors = start("solve", file(scenario), PYTHONIOENCODING="ascii").communicate()
    assert (r"\x1b[2J[red]\xe9.wait.mean" in output, errors) == (True, "")


def test_help_imports_nothing_heavy(start):
    _, imports = start("--help", PYTHONPROFILEIMPORTTIME="1").communicate()
    assert "typer" in imports
    assert not [name for name in ("numpy", "pydantic", "rich") if f" {name}" in imports]


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_a_long_run_shows_progress_and_stops_on_ctrl_c(file, engine, start):
    process = start("simulate", file(W1), "--customers", "1e11", "--engine", engine)
    assert any("customers, about" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60) == ("", "interrupted\n")
    assert process.returncode == 130


def test_ctrl_c_ends_even_code_that_does_not_hear_it(file, tmp_path, start):
    (tmp_path / "deaf.py").write_text(
        "import contextlib, time\n"
        "def formula(_):\n"
        "    while True:\n"
        "        with contextlib.suppress(KeyboardInterrupt):\n"
        "            print('busy', flush=True)\n"
        "            time.sleep(600)\n"
    )
    process = start("validate", file(W1), "--solver", f"{tmp_path / 'deaf.py'}:formula")
    assert process.stderr.readline() == "busy\n"
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[1].endswith("interrupted\n")
    assert process.returncode == 130


def test_an_example_is_written_with_the_files_that_it_needs(tmp_path):
    assert "replay" in run("example").stdout
    assert run("example", "replay", "--out", tmp_path).exit_code == 0
    assert run("simulate", tmp_path / "replay.toml").exit_code == 0
    (tmp_path / "replay.toml").write_text("my edits")
    assert run("example", "replay", "--out", tmp_path).exit_code == 2
    assert (tmp_path / "replay.toml").read_text() == "my edits"


def test_every_example_has_a_title():
    assert all(examples.catalogue().values())
