"""`report` from stored cells, the cells of other versions, and repeating a campaign."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import queuecheck
from queuecheck.cli.app import app
from queuecheck.experiments import campaign, report
from queuecheck.experiments.campaigns import fingerprints, report as page, runner
from queuecheck.model import Erlang, InputError, InputWarning
from support import W1, customers, queue
from support.campaigns import LOW, small, stored, write_campaign
from support.pages import Page

RELEASE = Path(__file__).parent.parent / "releases" / "0.1.0"
TWO = small(grid={"load": [0.3, 2]})


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(page, "Chart", lambda *_: "")
    for name in ("draw_spread", "curve_plots", "tail_plots", "gap_charts"):
        monkeypatch.setattr(page, name, lambda _: [])


@pytest.fixture
def old(tmp_path):
    """A copy of the folder that the first release wrote."""
    return shutil.copytree(RELEASE / "results", tmp_path / "old")


def forbid_running(monkeypatch):
    monkeypatch.setattr(runner, "run_locally", lambda *_: pytest.fail("a cell was run"))


def test_the_report_is_that_of_the_last_run(tmp_path):
    base = queue({"kind": "threshold", "upper": 3, "lower": 1}, *W1.classes)
    campaign(small(grid={"load": 3}), tmp_path)
    keys = small(scenario=base, grid={"load": [0.3, 2], "discipline.lower": [1, 3]})
    keys["grid"]["discipline.upper"] = [2, 4]
    with pytest.warns(InputWarning, match="impossible"):
        table = campaign(keys, tmp_path, solver=lambda s: {LOW: 1 / (s.discipline.upper - 2)})
    assert table.summary.counts.keys() == {"disagree", "failed", "impossible", "unstable"}
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    (tmp_path / "results.csv").unlink()
    (tmp_path / "report.html").unlink()
    again = queuecheck.report(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert [(c.scenario, c.findings) for c in again.summary.cells] == [
        (c.scenario, c.findings) for c in table.summary.cells
    ]


def test_a_stopped_campaign_is_not_said_to_agree(tmp_path):
    def stop(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        campaign(small(), tmp_path, workers=1, progress=stop)
    done = CliRunner().invoke(app, ["report", str(tmp_path), "--json"])
    assert (done.exit_code, json.loads(done.stdout)["counts"]) == (3, {"not run": 4, "agree": 1})
    assert Page(tmp_path / "report.html").says("only 1 of 5 are known to agree")


def test_a_cell_with_more_data_than_is_stored_is_reported(tmp_path):
    base = queue("fcfs", customers("low", 2, {"kind": "empirical", "values": np.ones(10_001)}))
    campaign(small(scenario=base, grid={}), tmp_path)
    assert report(tmp_path).summary.cells[0].scenario is None
    assert Page(tmp_path / "report.html").says("10,001 numbers from 1 to 1")


def test_a_folder_with_no_campaign_is_refused_and_not_made(tmp_path):
    with pytest.raises(InputError, match=r"has no campaign\.sqlite"):
        report(tmp_path / "absent")
    assert not list(tmp_path.iterdir())


def test_the_first_releases_folder_gives_its_own_table_and_is_left_whole(old, tmp_path):
    expected = pd.read_csv(RELEASE / "results" / "results.csv")
    for out in (tmp_path / "new", None, None):  # the last reads what the one before wrote
        table = report(old, out=out)
        pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False)
    assert (old / "campaign.sqlite").read_bytes() == (
        RELEASE / "results" / "campaign.sqlite"
    ).read_bytes()
    assert (table.summary.tolerance, table.summary.outdated, bool(table)) == (0.02, 8, True)
    written = Page(tmp_path / "new" / "report.html")
    assert written.says("8 of 8 cells are from another version")
    assert ["classes.high.arrivals", "poisson (rate 0.1125)"] in written.rows
    assert not written.says("not trusted")


@pytest.mark.parametrize("spoil", [lambda _: "", lambda text: text.replace("1.134", "1.135")])
def test_without_its_table_the_cells_are_told_apart_by_their_keys(old, spoil):
    (old / "results.csv").write_text(spoil((old / "results.csv").read_text()))
    table = report(old)
    assert table.summary.counts == {"agree": 6, "unstable": 2}
    assert set(table["discipline.interrupted"]) == {"", "repeat-different"}
    assert table["classes.low.arrivals.rate"].nunique() == 4
    assert report(old).equals(table)


def test_the_first_releases_cells_are_kept_if_their_options_fit(old):
    before = stored(old, "*")
    with pytest.warns(InputWarning, match="2 in all; they may have had other options"):
        table = campaign(RELEASE / "campaign.toml", old, keep_old=True)
    expected = pd.read_csv(RELEASE / "results" / "results.csv")
    assert list(table.estimate[:12]) == pytest.approx(list(expected.estimate[:12]), rel=1e-14)
    assert (table.summary.reused, table.summary.outdated) == (6, 6)
    assert set(before) < set(stored(old, "*"))

    keys = {"scenario": RELEASE / "w1.toml", "metrics": ["high.sojourn.mean", LOW], "seed": 1}
    keys |= {"grid": {"load": 0.3}}
    wrong = {"solver": lambda _: {LOW: 5}}
    for tolerance, options in ((0.1, {}), (0.02, wrong)):
        with pytest.warns(InputWarning, match="1 in all; they may have had other options"):
            table = campaign(keys | {"tolerance": tolerance}, old, keep_old=True, **options)
        assert table.summary.reused == 0


def test_after_an_upgrade_the_cells_are_counted_and_kept_on_request(tmp_path, monkeypatch):
    first = campaign(TWO, tmp_path)
    monkeypatch.setattr(fingerprints, "our_code", lambda: "the next release")
    with monkeypatch.context() as patch:
        forbid_running(patch)
        for kept in (report(tmp_path), campaign(TWO, tmp_path, keep_old=True), report(tmp_path)):
            assert kept.equals(first)
            assert "2 of 2 cells are from another version" in repr(kept.summary)
    assert campaign(TWO | {"tolerance": 0.2}, tmp_path, keep_old=True).summary.reused == 0
    with pytest.warns(InputWarning, match="run again, 2 in all; --keep-old keeps 2"):
        fresh = campaign(TWO, tmp_path).summary
    assert (fresh.reused, fresh.outdated) == (0, 0)


def repeated(folder):
    """The rows that the report's file and command give."""
    *_, command, text = Page(folder / "report.html").texts["pre"]
    Path("campaign.toml").write_text(text, "utf-8")
    done = CliRunner().invoke(app, [*shlex.split(command)[1:], "--json"])
    return json.loads(done.stdout)["rows"]


@pytest.mark.slow
def test_the_reports_file_repeats_a_campaign_that_was_made_in_python(write, tmp_path):
    grid = {"load": np.array([0.3]), "classes.low.service": [Erlang(phases=2, mean=1)]}
    grid |= {"classes.high.service.mean": {"from": 0.5, "to": 1}}
    also = [{"scenario": [W1, W1.replace(name="b")], "grid": {"load": [0.2]}}]
    keys = small(grid=grid, samples=2, seed=None, confidence=0.9, also=also)
    table = campaign(keys, "out", solver="mg1")
    assert repeated(tmp_path / "out") == table.summary.rows()


def test_both_commands_of_the_report_have_the_users_code(write, tmp_path):
    file, solver = write_campaign(tmp_path)
    file.write_text(json.dumps(small(scenario="w1.json", grid={"load": 0.3}, max_customers=2000)))
    write("rules.py", "from queuecheck.sim.models import Station\nclass Mine(Station): ...")
    options = {"solver": solver, "policy": "rules.py:Mine", "engine": "simpy"}
    table = campaign(file, "out", **options)
    assert repeated(tmp_path / "out") == table.summary.rows()
    written = Page("out/report.html")
    assert written.texts["h1"] == ["A campaign under your rule Mine"]
    assert written.says("your function sojourn", "dd")
    done = CliRunner().invoke(app, [*shlex.split(written.texts["pre"][0])[1:], "--json"])
    assert json.loads(done.stdout)["reused"] == 1
