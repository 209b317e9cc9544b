"""The studies at a small effort, against values found by other methods.

The reference values are from closed forms and from chains built state by state. A right exact
value is rejected in at most one run in 1,000, and the five studies make about 100 runs.
"""

import json
import math
from functools import cache

import pytest
from typer.testing import CliRunner

from queuecheck.cli.app import app
from queuecheck.experiments import reproduce
from queuecheck.experiments.papers import jaiswal_jain, study as paper_study
from queuecheck.experiments.papers.results import DataTable
from queuecheck.experiments.papers.runner import PAPERS
from queuecheck.model import InputError
from support.pages import Page

QUICK = ("sleptchenko", "jaiswal-jain")


@cache
def study(paper):
    return reproduce(paper, effort=0.002, seed=1, workers=1)[paper]


def column(paper, table, key, **wanted):
    rows = study(paper).tables[table].records()
    return [row[key] for row in rows if wanted.items() <= row.items()]


def finds(paper, words):
    return any(words in finding for finding in study(paper).findings)


@pytest.mark.parametrize(
    "paper", [pytest.param(p, marks=() if p in QUICK else pytest.mark.slow) for p in PAPERS]
)
def test_the_simulation_contradicts_no_exact_value(paper):
    found = study(paper)
    assert found.verdict != "disagree"
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["title"] == found.title
    assert found.title in repr(found)
    assert all(figure.axes[0].lines for figure in found.figures().values())


def test_sleptchenko_table_1():
    shares = "99994081 99959339 99994081 99959089 99945843 99940295"
    shares += " 99948745 99653367 99948745 99652736 99302108 99283056"
    expected = [int(share) / 1e8 for share in shares.split()]
    assert column("sleptchenko", "availability", "exact") == pytest.approx(expected, abs=1e-6)
    last_row = column("sleptchenko", "means", "exact", load=0.95, priorities="LMH")
    assert last_row == pytest.approx([28.796875, 8.626053, 1.921348], abs=1e-6)
    assert finds("sleptchenko", "12 of the 12 availabilities reproduce")
    assert finds("sleptchenko", "20 of the 36 means do not reproduce to the last digit: 20 of")
    assert finds("sleptchenko", "at most 0.0046")
    assert "2.5070 " in repr(study("sleptchenko"))  # as printed, with its last zero


@pytest.mark.slow
def test_ma_table_1():
    fitted = [0.51436, 0.51113, 0.50552, 0.49953, 0.49396, 0.46694, 0.47246, 0.47442]
    fitted += [0.47479, 0.47453, 0.45811, 0.46633, 0.47027, 0.47205, 0.47276]
    assert column("ma", "table_1", "fitted") == pytest.approx(fitted, abs=5e-6)
    assert column("ma", "table_1", "rule_limit", N=6) == [0.333, 0.346, 0.357, 0.367, 0.375]
    assert finds("ma", "0 of 15 entries reproduce. The printed chain gives 14")
    assert finds("ma", "no steady state in 15 of the 15")


@pytest.mark.slow
def test_ma_benefits():
    assert finds("ma", "6 of the 6 reported optima do not reproduce")
    assert set(study("ma").plots) == {f"figure_{number}" for number in (1, 2, 3, 4)}
    place = {"N": 6, "n": 2, "lambda": 0.27}
    [benefit] = column("ma", "figures", "exact", figure=3, **place)
    [number] = column("ma", "figures", "exact", figure=1, **place | {"n": 3})
    # The paper's (μ/λ) R - w C, by Little's law. Under the rule n hardly matters at this rate.
    assert benefit == pytest.approx(0.3 / 0.162 * 15 - number / 0.162 * 1.2, rel=1e-3)
    rows = study("ma").tables["figures"].rows
    assert all(row["low"] <= row["estimate"] <= row["high"] for row in rows)


def test_a_row_says_which_comparison_each_word_is_about():
    row = {"published": 2, "exact": 3.0, "verdict": "agree", "reproduces": False}
    header, cells = DataTable("", [row]).to_table().table()
    assert [*zip(header, cells, strict=True)][2:] == [
        ("paper vs exact", "differs"),
        ("exact vs simulated", "agree"),
    ]


@pytest.mark.slow
def test_zhao():
    mean = {"metric": "low.sojourn.mean"}
    assert column("zhao", "sojourn", "exact", **mean) == pytest.approx([5.571968, 7.289409])
    assert column("zhao", "sojourn", "published", **mean) == pytest.approx([5.096198, 9.043412])
    [cap] = (
        study("zhao").tables["cap"].to_frame().query("epsilon == 1e-3 and not holds").itertuples()
    )
    assert (cap.published, cap.tail_at_published) == (24, 2.2e-3)
    assert all(row["least"] <= row["valid"] for row in study("zhao").tables["cap"].rows)
    assert finds("zhao", "12 of the high class's 12 values, and 0 of the low class's 12")


@pytest.mark.slow
def test_machihara_limits_without_bursts_are_gavers():
    """With Poisson interruptions at 0.5, a job needs E N spells of mean 1/0.5 + 0.5/0.75."""

    def transform(s):
        return (math.exp(2.5 * s) - math.exp(0.5 * s)) / (2 * s)

    spell = 2 + 0.5 / 0.75
    completions = [1.5 / 0.75, spell * (transform(0.5) - 1), spell * (1 / transform(-0.5) - 1)]
    limits = column("machihara", "stability", "exact", burstiness=0)
    assert limits == pytest.approx([1 / time for time in completions])
    empty = column("machihara", "empty", "exact", burstiness=0)
    assert empty == pytest.approx([0.75 * (1 - 0.2 * time) for time in completions])
    assert column("machihara", "stability", "reproduces") == [True] * 5 + [False] * 10


def test_jaiswal_and_jain():
    expected = [0.6775167785, 3.949601866, 0.5637583893]
    assert column("jaiswal-jain", "formulas", "published") == pytest.approx(expected)
    assert column("jaiswal-jain", "formulas", "exact") == pytest.approx(expected)
    none, phased, _ = column("jaiswal-jain", "between", "exact", phases=1)[:3]
    assert phased == pytest.approx(none)
    assert finds("jaiswal-jain", "in 10 of 10 cases")


def run(*words):
    return CliRunner().invoke(app, ["reproduce", *words, "--seed", "1"])


def test_the_command_prints_json_and_writes_the_report(tmp_path):
    done = run(
        "jaiswal-jain", "--effort", "0.002", "--workers", "2", "--json", "--out", str(tmp_path)
    )
    assert (json.loads(done.stdout)["verdict"], done.exit_code) == ("inconclusive", 3)
    assert json.loads(done.stdout)["papers"] == {"jaiswal-jain": study("jaiswal-jain").to_dict()}
    page = Page(tmp_path / "report.html")
    assert page.self_contained
    assert page.says("3 of its 3 formulas")
    assert page.says("phase-level", "text")
    assert page.rows[1] == ["jaiswal-jain", "3 of 3", "jaiswal-jain, mg1", "±1%", "inconclusive"]
    assert {"paper vs exact", "exact vs simulated", "inconclusive"} <= set(page.texts["dt"])
    assert ["discipline", "phase-level"] in page.rows
    assert page.says("queuecheck reproduce jaiswal-jain --seed 1 --effort 0.002", "pre")


def test_a_wrong_exact_value_is_status_1(monkeypatch):
    def with_a_wrong_solver(scenario, metrics, **options):
        return validate(
            scenario, solver=lambda _: dict.fromkeys(metrics, 100.0), hints=False, **options
        )

    validate = paper_study.validate
    monkeypatch.setattr(paper_study, "validate", with_a_wrong_solver)
    monkeypatch.setattr(jaiswal_jain, "SPLITS", (2,))
    monkeypatch.setattr(jaiswal_jain, "_findings", lambda *_: [])
    done = run("jaiswal-jain", "--workers", "1")
    assert done.exit_code == 1
    assert "Verdict: disagree" in done.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paper": "zao"}, "did you mean 'zhao'"),
        ({"effort": 0}, "effort must be above 0"),
        ({"effort": float("nan")}, "effort must be above 0"),
        ({"out": __file__}, "is not a folder"),
        ({"workers": 0}, "workers must be"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        reproduce(**options)
