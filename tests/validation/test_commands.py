"""Formulas in other languages."""

import shutil
import sys

import pytest

from queuecheck import campaign, examples, hunt, validate
from queuecheck.model import InputError, UserCodeError
from support import W1, customers, queue

RUN = {"seed": 1, "workers": 1}
MM1 = queue("fcfs", customers("jobs", 0.5, 1.0))
SCRIPT = """
import json, sys, time
print("started", file=open(sys.argv[1], "a"))
for line in sys.stdin:
    scenario = json.loads(line)
    jobs = scenario["classes"][0]
    rate, (mean, square, *_) = jobs["mean_rate"], jobs["service_moments"]
    answer = {{"jobs.wait.mean": [rate * square / 2 / (1 - rate * mean)], "jobs.loss": None}}
    {}
    print(json.dumps(answer), flush=True)
"""


@pytest.fixture
def command(tmp_path):
    def write(line="pass"):
        (script := tmp_path / "my formula.py").write_text(SCRIPT.format(line))
        return [sys.executable, "-S", str(script), str(tmp_path / "starts")]

    return write


def test_one_process_answers_a_whole_hunt(command, tmp_path):
    assert hunt(solver_command=command(), classes=1, scenarios=20, **RUN).verdict == "agree"
    assert (tmp_path / "starts").read_text() == "started\n"


def test_the_request_has_the_matrices_and_not_the_claims(command):
    check = "assert jobs['markovian']['d1'] == [[0.5]] and jobs['phase_type']['alpha'] == [1]"
    scenario = MM1.replace(claims={"Wq": 1})
    result = validate(
        scenario, solver_command=command(f"{check} and 'claims' not in scenario"), **RUN
    )
    assert (result.verdict, result["jobs.wait.mean"].analytic) == ("agree", 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("time.sleep(60)", "gave no answer in 3 s.*flush"),
        ("1 / 0", "(?s)ended with status 1.*The end of its stderr.*ZeroDivisionError"),
        ("print('loading')", "printed 'loading', which is not one line of JSON"),
        ("print(json.dumps(answer))", "more lines than answers"),
        ("answer = {'error': 'no such case'}", "failed: no such case"),
        ("answer = {'jobs.wait.mean': 'NaN'}", "returned nan for jobs.wait.mean"),
        ("answer = {'jobs.wiat.mean': 1}", "did you mean 'jobs.wait.mean'"),
    ],
)
def test_each_failure_is_named(command, line, message):
    with pytest.raises(
        UserCodeError,
        match=f"your command .*{message.removeprefix('(?s)')}".replace(".*", "(?s:.*)"),
    ):
        validate(
            MM1, solver_command=command(line), solver_timeout=3 if "sleep" in line else None, **RUN
        )


def test_no_shell_is_involved_and_no_file_names_a_command(tmp_path):
    with pytest.raises(InputError, match="'true;' cannot be started"):
        validate(MM1, solver_command=f"true; touch {tmp_path}/made")
    with pytest.raises(InputError, match="unknown key 'solver_command'"):
        campaign({"scenario": W1, "solver_command": "true"}, tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_campaign_runs_again_only_the_cells_whose_answers_change(command, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "queuecheck.experiments.campaigns.report.write_report", lambda _, p: p.touch()
    )
    grid = {"scenario": MM1, "grid": {"load": [0.3, 0.5, 1.5]}, "seed": 1, "tolerance": 0.05}
    first = campaign(grid, tmp_path / "out", solver_command=command(), workers=1).summary
    assert first.counts == {"agree": 2, "unstable": 1}
    crashing = command("assert rate != 0.3")
    second = campaign(grid, tmp_path / "out", solver_command=crashing, workers=1).summary
    assert (second.reused, second.counts) == (2, {"failed": 1, "agree": 1, "unstable": 1})


@pytest.mark.parametrize(("program", "name"), [("Rscript", "formula.R"), ("octave", "formula.m")])
def test_the_adapters_run(program, name):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    family = {"solver_command": [program, examples.FOLDER / name], "classes": 1, "servers": "1-40"}
    exact = hunt(**family, service="exponential", tolerance=1e-9, scenarios=10, **RUN)
    assert exact.verdict == "agree"
    failing = hunt(**family | {"servers": "infinite"}, keep_going=True, scenarios=2, **RUN)
    assert (failing.verdict, len(failing.failures)) == ("inconclusive", 2)
