"""Bounds, rounded and noisy claims, and hints. A simulated verdict is wrong once in 1,000 seeds."""

import json
import tomllib

import pytest
from typer.testing import CliRunner

from queuecheck import validate
from queuecheck.cli.app import app
from queuecheck.model import load
from queuecheck.model.files.writing import as_toml
from queuecheck.validation import steady
from support import W1, customers, erlang, fault, queue, without_solver

RUN = {"seed": 1, "workers": 1}
MM1 = queue("fcfs", customers("c", 0.5, 1.0))  # whose mean sojourn is 2


@pytest.mark.parametrize("basis", ["exact", "simulation"])
@pytest.mark.parametrize(
    ("claim", "verdict", "words"),
    [
        ({"at_most": 2.1}, "agree", "≤ 2.1"),
        ({"at_most": 1.9}, "disagree", "≤ 1.9"),
        ({"at_least": 1.9}, "agree", "≥ 1.9"),
        ({"at_least": 2.1, "at_most": 9}, "disagree", "≥ 2.1, ≤ 9"),
        ({"value": 2.4, "decimals": 0}, "agree", "own precision, ±0.5"),
        ({"value": 2.1, "decimals": 1}, "disagree", "±0.05"),
        ({"value": 2.9, "plus_minus": 1}, "agree", "own precision, ±1"),
        ({"value": 3.4, "plus_minus": 1}, "inconclusive", "99.9% limits, ±1.68"),
        ({"value": 3.8, "plus_minus": 1}, "disagree", "3.8 ± 1"),
    ],
)
def test_each_form_of_a_claim(monkeypatch, basis, claim, verdict, words):
    if basis == "simulation":
        monkeypatch.setattr(steady, "exact_values", lambda *_: (None, {}, "withheld"))
    result = validate(MM1, claims={"W": claim}, hints=False, **RUN)
    assert (result.verdict, result["W"].basis) == (verdict, basis)
    assert words in repr(result)
    assert load(tomllib.loads(as_toml(result.scenario))) == result.scenario


def test_the_command_takes_a_textbook_queue_and_its_claims(tmp_path):
    (table := tmp_path / "claims.csv").write_text("metric,value,plus_minus\nW,1.5,0.1\nLq,0.9,\n")
    words = "validate M/M/3 --arrival-rate 2 --service-mean 1 --seed 1 --json --decimals 1"
    done = CliRunner().invoke(app, f"{words} --claim Wq=0.4 --claim 'L<=3' --claims {table}")
    rows = json.loads(done.stdout)["metrics"]
    assert (done.exit_code, [row["stated"] for row in rows.values()]) == (
        0,
        ["1.5 ± 0.1", "0.9", "0.4", "≤ 3"],
    )


SMOOTH = queue("fcfs", customers("c", 0.2, erlang(2, 2.0)))
FAST = queue("fcfs", customers("c", 0.2, 0.5))


@pytest.mark.parametrize(
    ("scenario", "claims", "hint"),
    [
        (fault("erlang-a-all-callers"), None, "c.time_in_queue."),
        (fault("textbook-wait"), None, "low.total_wait.mean"),
        (MM1, {"c.number.mean": 0.5}, "c.queue.mean"),
        (W1, {"high.number.mean": 25 / 7}, "low.number.mean, of another class"),
        (W1, {"high.sojourn.mean": 1 + 0.8 / 0.7}, "under 'non-preemptive'"),
        (SMOOTH, {"c.wait.mean": 4 / 3}, "exponential service"),
        (FAST, {"c.sojourn.mean": 10 / 3}, "taken for its rate"),
        (MM1, {"c.number.variance": 2**0.5}, "standard deviation"),
        (FAST, {"c.sojourn.mean": 0.6}, "rounded; to allow for that, give --decimals 1"),
        (MM1, {"c.sojourn.mean": 2.3456}, None),
    ],
)
def test_a_wrong_value_is_named(scenario, claims, hint):
    for row in validate(scenario, claims=claims, **RUN).values():
        assert row.verdict == "disagree"
        assert hint in row.hint and hint in row.note if hint else row.hint is None


def test_without_a_solver_the_simulation_finds_the_mix_up():
    scenario = without_solver(queue("fcfs", customers("c", 1.0, 1.0)))
    row = validate(scenario, claims={"Wq": 1 / 3}, **RUN)["Wq"]
    assert "exponential service" in row.hint
