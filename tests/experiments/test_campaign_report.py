"""The report is drawn from made-up cells, so that it can be tried at any size without a run."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from queuecheck import examples
from queuecheck.analytic.solution import is_covered
from queuecheck.experiments import CampaignResult, campaign
from queuecheck.experiments.campaigns.cells import Cell
from queuecheck.experiments.campaigns.files import read_campaign, read_parts
from queuecheck.experiments.campaigns.plan import plan
from queuecheck.experiments.campaigns.plots import plot_curves, plot_gaps, plot_spread, plot_tails
from queuecheck.experiments.campaigns.report import write_report
from queuecheck.experiments.grid import expand
from queuecheck.model import InputError
from queuecheck.validation import Finding
from support import W1, without_solver
from support.pages import ODD_NAMES, Page

MEAN = "low.sojourn.mean"
TAILS = [f"low.sojourn.tail({x})" for x in (1, 2, 4)]


def finding(value, noise, bias=0.0):
    """With a standard error of 0.1%, and a band of 1%."""
    estimate, error = value * (1 + bias + noise / 1000), value / 1000
    return Finding(
        estimate=estimate,
        low=estimate - 3 * error,
        high=estimate + 3 * error,
        analytic=value,
        claim=None,
        verdict="disagree" if bias else "agree",
        differs=bool(bias),
        failed=("analytic",) if bias else (),
        band=value / 100,
        standard_error=error,
        note=None,
        trusted=True,
    )


def made_up(grid, wrong=(), samples=None, metrics=(MEAN, *TAILS)):
    """M/M/1 values at each cell's load. The means of the cells at the places `wrong` are off."""
    rng, cells = np.random.default_rng(1), []
    for place, setting in enumerate(expand(grid, samples=samples)):
        idle = 1 - setting.get("load", 0.5)
        values = dict(
            zip([MEAN, *TAILS], [1 / idle, *np.exp(-idle * np.array([1, 2, 4]))], strict=True)
        )
        findings = {
            name: finding(values[name], rng.normal(), 0.2 * (place in wrong and name == MEAN))
            for name in metrics
        }
        verdict = "disagree" if place in wrong else "agree"
        known = {"setting": setting, "scenario": W1, "metrics": metrics, "seed": place}
        cells.append(Cell(status="judged", verdict=verdict, findings=findings, **known))
    return CampaignResult(
        name="made up",
        keys=tuple(cells[0].setting),
        cells=cells,
        reused=0,
        seed=1,
        tolerance=0.01,
        absolute_tolerance=1e-4,
        confidence=0.95,
        max_customers=None,
        version="0",
        command="queuecheck campaign 'made up.toml' --out here",
    )


def unjudged(cell, status, message):
    return replace(cell, status=status, message=message, verdict=None, findings={})


def report(tmp_path, result):
    write_report(result, tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert page.self_contained
    assert page.texts["strong"] == [result.verdict]
    assert page.texts["pre"] == [result.command]
    return page


@pytest.mark.parametrize("drawn", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_2000_cells_give_a_small_page_that_shows_the_one_at_fault(tmp_path, request, drawn):
    if not drawn:
        request.getfixturevalue("no_drawing")
    grid = {"load": np.arange(1, 51) / 52, "size": range(10), "mode": list("abcd")}
    result = made_up(grid, wrong=[1234])
    for place in range(100, 400):
        result.cells[place] = unjudged(result.cells[place], "unstable", f"its load is {place}")
    result.cells[1999] = unjudged(result.cells[1999], "failed", "the worker died")
    page = report(tmp_path, result)
    assert page.says("contradicts 1 of 2,000 cells")
    assert page.says("1 of 6,796 values differ")
    assert page.rows[1][0].endswith("size = 8, mode = c")
    assert page.rows[1][2] == MEAN
    assert page.rows[1][-1] == "disagree"
    assert not drawn or "size = 8, mode = c" in page.texts["text"]
    assert "the worker died" in page.texts["td"]
    assert page.says("292 more are in results.csv")
    assert page.says("6 of 40 curves are drawn")
    assert len(page.rows) < 70
    assert len(page.source) < 400_000


def test_curves_join_the_cells_that_differ_in_one_key():
    result = made_up({"load": [0.8, 0.2, 0.5], "mode": ["a", "b"]}, wrong=[1], metrics=(MEAN,))
    [axes] = plot_curves(result).axes
    exact, simulated, _, rejected = (line.get_xydata() for line in axes.lines[5:9])
    assert exact == pytest.approx(np.array([[0.2, 1.25], [0.5, 2], [0.8, 5]]))
    assert list(simulated[:, 1]) == [result.cells[i].findings[MEAN].estimate for i in (3, 5, 1)]
    assert rejected.tolist() == [simulated[-1].tolist()]


def test_tails_run_along_their_argument():
    [axes] = plot_tails(made_up({"load": [0.5]})).axes
    assert axes.get_yscale() == "log"
    assert axes.lines[0].get_xydata() == pytest.approx(
        np.array([[x, np.exp(-x / 2)] for x in (1, 2, 4)])
    )


def test_every_gap_is_drawn():
    result = made_up({"load": np.linspace(0.1, 0.9, 100)}, wrong=[7])
    agreeing, rejected = (line.get_ydata() for line in plot_gaps(result).axes[0].lines[:2])
    assert len(agreeing) == 399
    assert np.abs(agreeing).max() < 1
    assert rejected == pytest.approx([-20], abs=0.5)
    assert sum(bar.get_height() for bar in plot_spread(result).axes[0].patches) == 400


@pytest.mark.usefixtures("no_drawing")
def test_a_random_design_is_a_cloud(tmp_path):
    grid = {key: {"from": 0.1, "to": 0.9} for key in ("load", "b", "c", "d")}
    result = made_up(grid, samples=30, metrics=(MEAN,))
    assert plot_curves(result, "load").axes[0].lines[0].get_linestyle() == "None"
    page = report(tmp_path, result)
    assert page.says("while the other keys vary too")
    assert page.rows[0][:2] == ["cell", "solver"]


def test_names_stay_text(tmp_path):
    result = made_up({"$k$": ODD_NAMES, "verdict": ODD_NAMES[1:3]}, metrics=(MEAN,))
    result.cells[0] = unjudged(result.cells[0], "failed", ODD_NAMES[0])
    page = report(tmp_path, replace(result, name=ODD_NAMES[0]))
    assert page.texts["h1"] == ODD_NAMES[:1]
    assert set(ODD_NAMES) <= set(page.texts["td"])
    assert {*ODD_NAMES[1:], "$k$"} <= set(page.texts["text"])
    [legend] = plot_curves(result, "$k$").legends
    assert [text.get_text() for text in legend.get_texts()] == ["_low", "$x$"]


@pytest.mark.usefixtures("no_drawing")
def test_no_grid(tmp_path):
    result = made_up({}, metrics=(MEAN,))
    assert report(tmp_path, result).texts["h2"] == [
        "Worst cells",
        "What the words mean",
        "Gaps against their bands",
        "Scenarios",
        "How to rerun",
    ]
    with pytest.raises(InputError, match="no key of the grid"):
        plot_curves(result)
    with pytest.raises(InputError, match="no cell has two"):
        plot_tails(result)


def test_all_cells_failed(tmp_path):
    result = made_up({"load": [0.2, 0.5]})
    result.cells[:] = [unjudged(cell, "failed", "it raised") for cell in result.cells]
    page = report(tmp_path, result)
    assert page.rows[1] == ["failed", "2", "load = 0.2", "it raised"]
    assert "svg" not in page.texts


@pytest.mark.usefixtures("no_drawing")
def test_without_a_solver_the_simulation_is_still_drawn(tmp_path):
    keys = {"scenario": without_solver(W1), "metrics": [MEAN], "tolerance": 0.1}
    grid = {"load": [0.3, 0.5, 1.2]}
    result = campaign(keys | {"grid": grid, "seed": 1}, tmp_path, workers=1).summary
    page = Page(tmp_path / "report.html")
    assert [row[:2] for row in page.rows[1:3]] == [["unstable", "1"], ["no solver", "2"]]
    assert page.says("only the general laws were checked")
    assert len(page.texts["figure"]) == 1
    with pytest.raises(InputError, match="did you mean 'load'"):
        plot_curves(result, "lod")


@pytest.mark.slow
def test_under_a_tenth_of_the_shipped_campaign_has_no_solver():
    file, origin = read_campaign(examples.FOLDER / "campaign-all.toml")
    options = {"solver": None, "policy": None, "engine": "compiled"}
    entries = plan(file, origin, read_parts(file, origin), 1, **options)
    assert sum(not is_covered(entry.task.scenario) for entry in entries) < len(entries) / 10


@pytest.mark.slow
def test_the_demo_agrees_for_all_five_papers(tmp_path):
    """Right values are rejected for at most one seed in 200."""
    result = campaign(Path(examples.__file__).parent / "demo.toml", tmp_path, workers=1).summary
    assert result.counts == {"agree": 5}
    solvers = {name for cell in result.cells for name in cell.solver.split(" + ")}
    assert solvers >= {"sleptchenko", "ma", "zhao", "machihara", "jaiswal-jain"}
    assert result.cells[0].findings["sku3.number.mean"].claim == 7.3244
    assert Page(tmp_path / "report.html").says("P(low.sojourn > x)", "text")
