import io
import math
import os
import shlex
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from queuecheck.model import InputError
from queuecheck.validation import validate
from queuecheck.validation.report import plot_gaps, plot_tails, tails
from queuecheck.validation.report.page import require_writable
from queuecheck.validation.report.single import write_report
from support import W1, case, customers, fixed, queue, without_solver
from support.pages import ODD_NAMES, Page

QUICK = {"tolerance": 0.05, "seed": 1, "workers": 1}


@pytest.fixture(autouse=True)
def short_tail_runs(monkeypatch):
    monkeypatch.setattr(tails, "CUSTOMERS", {"compiled": 100_000, "simpy": 4000})


@pytest.fixture(scope="module")
def rejected():
    claims = {"high.sojourn.mean": 10 / 7, "low.sojourn.mean": 8.163}
    return validate(W1, claims=claims, **QUICK)


def report(tmp_path, scenario, metrics=None, **options):
    validate(scenario, metrics, report=tmp_path / "report.html", **QUICK | options)
    page = Page(tmp_path / "report.html")
    assert page.self_contained
    return page


def test_the_verdict_and_the_worst_row_come_first(rejected, tmp_path):
    write_report(rejected, tmp_path / "new" / "folder" / "report.html")
    page = Page(tmp_path / "new" / "folder" / "report.html")
    assert page.texts["strong"] == ["disagree"]
    assert page.says("contradicts 1 of 2 metrics")
    assert [(row[0], row[-1]) for row in page.rows[1:3]] == [
        ("low.sojourn.mean", "disagree"),
        ("high.sojourn.mean", "agree"),
    ]
    assert page.rows[1][1:3] == ["8.163", "7.142857"]
    assert len(page.texts["svg"]) == 2
    assert page.says("separate run", "figcaption")
    assert page.self_contained
    assert len(page.source) < 150_000


def test_gaps_are_measured_in_each_values_own_band(rejected):
    axes = plot_gaps(rejected).axes[0]
    labels = [label.get_text() for label in axes.get_yticklabels()]
    drawn = {labels[int(y) - 1]: x for line in axes.lines[:-1] for x, y in line.get_xydata()}
    high, low = (rejected[f"{name}.sojourn.mean"].estimate for name in ("high", "low"))
    assert drawn == pytest.approx(
        {
            "low.sojourn.mean (claim)": (low / 8.163 - 1) / 0.05,
            "low.sojourn.mean (exact)": (low / (50 / 7) - 1) / 0.05,
            "high.sojourn.mean (exact and claim)": (high / (10 / 7) - 1) / 0.05,
        }
    )
    assert [len(line.get_xdata()) for line in axes.lines[:-1]] == [2, 1]  # agree, disagree


def test_tails_of_the_high_class_are_those_of_mm1(rejected):
    """The simulated points are within five standard errors and more, so no seed should fail."""
    sojourn, number = plot_tails(rejected).axes[:2]
    for axes, tail in ((sojourn, lambda t: np.exp(-0.7 * t)), (number, lambda n: 0.3 ** (n + 1))):
        exact, simulated = (line.get_xydata().T for line in axes.lines[:2])
        assert len(exact[0]) > 5
        assert exact[1] == pytest.approx(tail(exact[0]), rel=1e-6)
        assert simulated[1] == pytest.approx(tail(simulated[0]), abs=0.02)
        assert not np.allclose(simulated[1], tail(simulated[0]), rtol=1e-4)


def test_a_slow_solver_gets_fewer_points(rejected, monkeypatch):
    clock = iter(range(0, 100, 2))
    monkeypatch.setattr(tails, "time", type("Clock", (), {"process_time": lambda: next(clock)}))
    exact, simulated = plot_tails(rejected).axes[0].lines[:2]
    assert list(exact.get_xdata()) == list(simulated.get_xdata()[::4])


def test_the_printed_command_and_file_repeat_the_run(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def formula(_):\n    return {'low.wait.mean': 5.0, 'high.wait.mean': 0.43}\n"
    )
    options = {"solver": f"{tmp_path / 'mine.py'}:formula", "max_customers": 90_000, "plain": True}
    report = tmp_path / "report.html"
    result = validate(W1, ["low.wait.mean"], confidence=0.9, report=report, **QUICK, **options)
    command, text = Page(report).texts["pre"]
    (tmp_path / "scenario.toml").write_text(text, "utf-8")
    words = [sys.executable, "-m", "queuecheck.cli", *shlex.split(command)[1:]]
    again = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert again.stdout == f"{result!r}\n"


def test_names_stay_text(tmp_path):
    for names in (ODD_NAMES[:3], ODD_NAMES[3:]):
        classes = [customers(name, 0.2, 1.0) for name in names]
        scenario = queue("preemptive", *classes, name=names[0], source=f"{names[1]}\x1b[2J")
        page = report(tmp_path, scenario, [f"{name}.sojourn.mean" for name in names])
        assert page.texts["h1"] == [names[0]]
        assert "\x1b" not in page.source
        for name in names:
            assert f"{name}.sojourn.mean" in page.texts["td"]
            assert f"{name}.sojourn.mean" in page.texts["text"]
            assert f"{name}: P(sojourn > t)" in page.texts["text"]


def test_names_stay_text_when_the_user_saves_a_figure():
    result = validate(queue("fcfs", customers(r"$\frac{$", 0.2, 1.0)), **QUICK)
    for figure in (plot_gaps(result), plot_tails(result)):
        figure.savefig(image := io.BytesIO(), format="png")  # as a formula, the name would raise
        assert image.getvalue().startswith(b"\x89PNG")


def test_without_a_solver_it_shows_the_general_laws(tmp_path):
    page = report(tmp_path, without_solver(W1), ["low.wait.mean"])
    assert page.says("general laws judged")
    assert page.says("No solver gives these tails")
    assert page.says("Little's λW / L", "text")


@pytest.mark.parametrize(
    "scenario",
    [
        case("threshold-small-buffer"),
        queue("preemptive", customers("none", 0.0, 1.0), customers("low", 0.5, fixed(1.0))),
        queue("preemptive", customers("high", 3e5, 1e-6), customers("low", 2e5, 1e-6)),
        queue("fcfs", customers("one place", 2.0, 1.0, capacity=1)),
        queue("fcfs", customers("heavy", 0.1, {"kind": "pareto", "shape": 1.8, "minimum": 1})),
    ],
    ids=["slotted", "rate 0", "microseconds", "no queue", "infinite mean"],
)
def test_edge_cases_get_both_figures(tmp_path, scenario):
    assert len(report(tmp_path, scenario, max_customers=100_000).texts["svg"]) == 2


def test_an_unsettled_run_says_what_it_would_take(tmp_path):
    page = report(tmp_path, W1, ["low.sojourn.mean"], engine="simpy", max_customers=3000)
    assert page.texts["strong"] == ["inconclusive"]
    assert page.says("That would take about")


def test_observed_data_is_not_printed(tmp_path):
    values = np.random.default_rng(1).exponential(size=5000).tolist()
    scenario = queue("fcfs", customers("a", 0.3, {"kind": "empirical", "values": values}))
    page = report(tmp_path, scenario.replace(server={"count": 2}), ["a.wait.mean"])
    assert page.says("too much data to print")
    assert page.texts["pre"][0].endswith("--metric=a.wait.mean")
    assert len(page.source) < 150_000


def test_engines_that_differ_are_the_headline(rejected, tmp_path):
    write_report(replace(rejected, same_path=False), tmp_path / "report.html")
    assert Page(tmp_path / "report.html").says("engines differ")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (".", "it is a folder"),
        ("queue.toml", "would overwrite your file"),
        ("queue.toml/report.html", "is not a folder"),
        ("x" * 300, "name too long"),
        ("a\0b", "null"),
    ],
)
def test_paths_that_cannot_be_written(tmp_path, name, cause):
    (tmp_path / "queue.toml").write_text("mine")
    with pytest.raises(InputError, match=f"the report cannot be written: .*{cause}"):
        require_writable(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_check_asks_for_permission_and_creates_nothing(tmp_path, monkeypatch):
    require_writable(tmp_path / "new" / "report.html")
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(os, "access", lambda *_: False)  # the tests may run as root
    with pytest.raises(InputError, match="permission denied"):
        require_writable(tmp_path / "report.html")


def test_a_full_disk_leaves_the_earlier_report(rejected, tmp_path, monkeypatch):
    def write_half(path, text, _):
        path.write_bytes(text[: math.ceil(len(text) / 2)].encode())
        raise OSError(28, "No space left on device")

    (path := tmp_path / "report.html").write_text("earlier")
    monkeypatch.setattr(type(path), "write_text", write_half)
    with pytest.raises(InputError, match="no space left"):
        write_report(rejected, path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]
