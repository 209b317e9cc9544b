"""What a campaign gives. A right value is rejected in at most one cell in 1,000."""

import csv
import json
import pickle

import pandas as pd
import pytest
from typer.testing import CliRunner

from queuecheck.analytic import SolverError
from queuecheck.analytic.mg1.solver import MG1
from queuecheck.analytic.solution import SOLVERS
from queuecheck.cli.app import app
from queuecheck.experiments import campaign
from queuecheck.model import InputError, InputWarning
from queuecheck.sim.models import NonPreemptiveModel
from queuecheck.validation import validate
from support import W1, customers, queue
from support.campaigns import LOADS, LOW, small, stored, write_campaign

pytestmark = pytest.mark.usefixtures("no_report")


def exact(scenario):
    return {LOW: 1 / ((1 - scenario.classes[0].load) * (1 - scenario.load))}


@pytest.mark.usefixtures("start_method")
def test_the_table_has_a_row_per_cell_and_metric(tmp_path):
    grid = {"load": [0.4, 1.2], "classes.high.arrivals.rate": [0.5, 0.0]}
    table = campaign(small(grid=grid, metrics=[LOW, "system.empty"]), tmp_path, workers=2)
    fixed = ["metric", "analytic", "claim", "estimate", "low", "high", "verdict"]
    assert isinstance(table, pd.DataFrame)
    assert list(table.columns[:9]) == [*grid, *fixed]
    assert list(table.verdict) == ["agree"] * 4 + ["unstable"] * 4
    assert list(table.analytic[:4]) == pytest.approx([1 / (0.8 * 0.6), 0.6, 1 / 0.6, 0.6])
    written = pd.read_csv(tmp_path / "results.csv")
    pd.testing.assert_frame_equal(table.to_frame(), written, check_dtype=False)
    assert pickle.loads(pickle.dumps(table)).summary.counts == {"agree": 2, "unstable": 2}

    cell = table.summary.cells[0]
    assert cell.findings == validate(cell.scenario, tolerance=0.1, seed=cell.seed).metrics


@pytest.mark.usefixtures("start_method")
def test_a_cell_does_not_depend_on_the_others(tmp_path):
    many = campaign(small(), tmp_path / "many", workers=2).summary.cells
    base = W1.replace(name="another name")
    (alone,) = campaign(small(scenario=base, grid={"load": 0.4}), tmp_path / "one").summary.cells
    assert alone.findings == many[2].findings
    assert len({cell.seed for cell in many}) == len(LOADS)
    other = campaign(small(grid={"load": 0.4}), tmp_path / "one", seed=2).summary
    assert other.cells[0].findings != alone.findings


@pytest.mark.usefixtures("start_method")
def test_cells_that_cannot_be_judged_are_recorded_and_the_rest_go_on(tmp_path):
    repeating = {"kind": "time-discretionary", "threshold": 1, "interrupted": "repeat-different"}
    disciplines = [repeating, {"kind": "fcfs"}]
    table = campaign(small(grid={"load": [0.3, 1], "discipline": disciplines}), tmp_path)
    assert list(table.verdict) == ["no solver", "agree", "unstable", "unstable"]
    assert table.low[0] < table.estimate[0] < table.high[0]
    assert "no solver covers" in table.note[0]
    assert table.summary.verdict == "agree"
    named = campaign(small(grid={"load": 0.3, "discipline.kind": "fcfs"}), tmp_path, solver="zhao")
    assert list(named.verdict) == ["no solver"]


def test_a_solver_that_gives_up_is_a_failure_and_is_tried_again(tmp_path, monkeypatch):
    def give_up(*_):
        raise SolverError("no convergence")

    keys = small(grid={"load": 0.3, "discipline.kind": "fcfs"})
    with monkeypatch.context() as patch:
        patch.setattr(MG1, "evaluate", give_up)
        patch.setattr("queuecheck.analytic.solution.SOLVERS", {"mg1": SOLVERS["mg1"]})
        table = campaign(keys, tmp_path)
    assert (table.verdict[0], table.summary.verdict) == ("failed", "inconclusive")
    assert "no convergence" in table.note[0]
    assert list(campaign(keys, tmp_path).verdict) == ["agree"]


@pytest.mark.usefixtures("start_method")
def test_the_users_solver_may_be_wrong_or_raise(tmp_path):
    def faulty(scenario):
        return {LOW: exact(scenario)[LOW] * [1, 1.5][round(10 * scenario.load) - 2]}

    table = campaign(small(grid={"load": [0.2, 0.3, 0.4]}), tmp_path, solver=faulty)
    assert list(table.verdict) == ["agree", "disagree", "failed"]
    assert "IndexError" in table.note[2]
    assert table.p_holm[1] < 1e-9
    assert "disagree: load = 0.3: low.sojourn.mean is given as 2.4" in repr(table.summary)


@pytest.mark.usefixtures("start_method")
def test_claims_are_judged_only_where_the_cell_is_the_base(tmp_path):
    base = W1.replace(claims={LOW: 9.0})
    table = campaign(small(scenario=base, metrics=[], grid={"load": [0.4, 0.8]}), tmp_path)
    assert list(table.metric) == [LOW, LOW]
    assert list(table.claim.fillna(0)) == [0, 9.0]
    assert list(table.verdict) == ["agree", "disagree"]


def highest_first(queue):
    return 0 if queue.numbers[0] else 1


class LowFirst(NonPreemptiveModel):
    def next_class(self, ready):
        return max(ready)


@pytest.mark.usefixtures("start_method")
@pytest.mark.slow
def test_a_policy_and_a_simpy_subclass_get_verdicts(tmp_path):
    keys = small(grid={"load": 0.3, "discipline.kind": "custom"}, max_customers=70_000)
    assert list(campaign(keys, tmp_path, solver=exact, policy=highest_first).verdict) == ["agree"]
    table = campaign(keys, tmp_path, solver=exact, policy=LowFirst)
    cobham = 1 + 0.3 / (1 - 0.1875)
    assert table.estimate[0] == pytest.approx(cobham, rel=0.03)
    assert table.summary.cells[0].engine == "simpy"


def test_a_simpy_subclass_runs_in_simpy(tmp_path):
    keys = small(grid={"load": 0.3, "discipline.kind": "custom"}, max_customers=4000)
    [cell] = campaign(keys, tmp_path, solver=exact, policy=LowFirst).summary.cells
    alone = validate(cell.scenario, solver=exact, tolerance=0.1, max_customers=4000, seed=cell.seed)
    assert (cell.engine, cell.scenario.policy, cell.findings) == ("simpy", LowFirst, alone.metrics)


@pytest.mark.usefixtures("start_method")
def test_impossible_combinations_and_metrics_are_left_out(tmp_path):
    base = queue({"kind": "threshold", "upper": 3, "lower": 1}, *W1.classes)
    grid = {"load": 0.3, "discipline.upper": [1, 2], "discipline.lower": [0, 1]}
    with pytest.warns(InputWarning, match="1 in all; .*must be below upper"):
        table = campaign(small(scenario=base, grid=grid), tmp_path)
    assert list(table.verdict) == ["agree", "impossible", "agree", "agree"]
    keys = small(scenario=[W1, base], metrics=[LOW, "threshold.p1"], grid={"load": 2})
    table = campaign(keys, tmp_path)
    assert list(table.scenario + " " + table.metric) == [
        f"#1 {LOW}",
        f"#2 {LOW}",
        "#2 threshold.p1",
    ]


def test_further_parts_have_grids_and_metrics_of_their_own(tmp_path):
    other = queue("fcfs", customers("a", 3.0, 1.0))
    part = {"scenario": other, "metrics": "a.wait.mean", "grid": {"server.count": [1, 2]}}
    table = campaign(small(grid={"load": 2}, also=[part]), tmp_path)
    assert table[["scenario", "load", "server.count", "metric"]].to_numpy().tolist() == [
        ["#1", 2, "", LOW],
        ["#2", "", 1, "a.wait.mean"],
        ["#2", "", 2, "a.wait.mean"],
    ]
    assert [cell.scenario.load for cell in table.summary.cells] == [2, 3, 1.5]


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"tolerence": 0.1}, {}, "did you mean 'tolerance'"),
        ({"tolerance": 5}, {}, "tolerance: must be less than 1"),
        ({"scenario": "absent.toml"}, {}, "absent.toml: no such file"),
        ({"scenario": "absent-*.toml"}, {}, "no file matches"),
        ({"scenario": 3}, {}, "must be a file's name"),
        ({"classes": []}, {}, "is a scenario"),
        ({"metrics": [LOW, "low.sojurn.mean"]}, {}, "did you mean 'low.sojourn.mean'"),
        ({"grid": {"load": [0.5, 0.6, -1]}}, {}, "with load = -1: load: must be a number above"),
        ({"grid": {"discipline.interrupted": ["resume", "repeat"]}}, {}, "'repeat' is not allowed"),
        ({"grid": {"discipline.kind": ["fcfs", "custom"]}}, {}, "give --policy"),
        ({"scenario": [W1] * 11, "grid": {"load": range(10_000)}}, {}, "110,000 cells"),
        ({"also": [{"scenario": W1, "tolerance": 0.1}]}, {}, "also.*unknown key 'tolerance'"),
        ({"also": [{"scenario": W1, "grid": {"load": -1}}]}, {}, "= #2, load = -1: load: must"),
        ({}, {"solver": "mg2"}, "did you mean 'mg1'"),
        ({}, {"engine": "simpi"}, "did you mean 'simpy'"),
        ({}, {"workers": 0}, "workers must be"),
    ],
)
def test_a_fault_is_found_before_anything_runs(tmp_path, keys, options, message):
    with pytest.raises(InputError, match=message):
        campaign(small(**keys), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_file_as_windows_saves_it_finds_its_scenarios_by_a_glob(tmp_path):
    for name in ("a", "é"):
        (tmp_path / f"{name}.json").write_text(json.dumps(W1.to_dict()))
    text = "scenario = '.\\*.*'\r\nmetrics = “low.loss”\r\nseed = 1\r\n[grid]\r\nload = [2]\r\n"
    (tmp_path / "all.toml").write_text(text, "utf-16", newline="")
    with pytest.warns(InputWarning, match="typographic"):
        table = campaign(tmp_path / "all.toml", tmp_path / "out")
    assert list(table.scenario) == ["a.json", "é.json"]
    assert len(stored(tmp_path / "out")) == 1


def test_names_are_no_formulas_in_the_csv(tmp_path):
    base = queue("fcfs", customers("=cmd|'x'!A1", 2.0, 1.0))
    keys = small(scenario=base, metrics=["=cmd|'x'!A1.loss"], grid={"name": ["@a", " +b", "c,\n"]})
    assert campaign(keys, tmp_path)["name"][0] == "@a"
    with (tmp_path / "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == ["'@a", "' +b", "c,\n"]
    assert rows[0]["metric"] == "'=cmd|'x'!A1.loss"


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        ({"grid": {"load": [0.3, 2]}}, 0),
        ({"grid": {"load": 0.3, f"claims.{LOW}": 5}}, 1),
        ({"grid": {"load": 2}}, 2),
        ({"grid": {"load": 0.8}, "max_customers": 1000}, 3),
    ],
)
@pytest.mark.usefixtures("start_method")
def test_the_command_prints_json_and_exits_by_the_verdict(tmp_path, keys, status):
    file, _ = write_campaign(tmp_path)
    file.write_text(json.dumps(small(scenario="w1.json", **keys)))
    run = CliRunner().invoke(app, ["campaign", str(file), "--out", str(tmp_path), "--json"])
    assert run.exit_code == status
    assert json.loads(run.stdout)["rows"][0]["metric"] == LOW
