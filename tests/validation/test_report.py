import io
import json
import math
import os
import shlex
import sys
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from queuecheck.cli.app import app
from queuecheck.examples import FOLDER
from queuecheck.model import CustomerClass, InputError
from queuecheck.model.kendall import kendall
from queuecheck.model.user_code.functions import import_function
from queuecheck.validation import validate
from queuecheck.validation.report import plot_gaps, plot_tails, single, tails
from queuecheck.validation.report.listing import MOST_ENTRIES, listing_of
from queuecheck.validation.report.page import require_writable
from queuecheck.validation.report.single import write_report
from support import FAULTS, W1, case, case_names, customers, fixed, queue, without_solver
from support.pages import ODD_NAMES, Page
from support.user_files import notebook

QUICK = {"tolerance": 0.05, "seed": 1, "workers": 1}


@pytest.fixture(autouse=True)
def short_tail_runs(monkeypatch):
    monkeypatch.setattr(tails, "CUSTOMERS", {"compiled": 100_000, "simpy": 4000})


@pytest.fixture
def no_figures(monkeypatch):
    """They take most of a report's time."""
    monkeypatch.setattr(single, "gap_charts", lambda _: [])
    monkeypatch.setattr(single, "_tails", lambda _: "")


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
    assert len(page.texts["figure"]) == 2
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
            "low.sojourn.mean (claim)": (1 - low / 8.163) / 0.05,
            "low.sojourn.mean (exact)": (1 - low / (50 / 7)) / 0.05,
            "high.sojourn.mean (exact and claim)": (1 - high / (10 / 7)) / 0.05,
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


MINE = """
import json, sys

def formula(_):
    return {"low.wait.mean": 1.2, "high.wait.mean": 0.43}

def low_first(queue):
    return 1 if queue.numbers[1] else 0

if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(formula(line)), flush=True)
"""
UNSOLVED = queue("preemptive", customers("high", 0.3, fixed(1.0)), customers("low", 0.2, 1.0))
SHORT_RUN = queue("fcfs", customers("a", 0.5, 1.0), run={"customers": 3})
LONG = queue("fcfs", customers("a", 0.2, {"kind": "empirical", "values": [1, 2] * 1001}))


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    "line",
    [
        "w1.json --solver code/mine.py:formula --metric low.wait.mean --plain --confidence 0.9",
        "w1.json --solver-command 'PYTHON code/mine.py' --solver-timeout 99",
        pytest.param(
            "unsolved.json --policy code/mine.py:low_first --claim low.wait.mean=1.0",
            marks=pytest.mark.slow,
        ),
        "M/M/1 --arrival-rate 0.3 --service-mean 1 --claim Wq=0.4 --decimals 1 --solver textbook",
        "M/M/1 --arrival-rate 0.3 --service-mean 1 --claim Wq=1.4286 --no-hints",
        "long.json --claim a.wait.mean=0.4 --claim 'a.number.mean<=1' --decimals 1",
        "long.json --claims claims.csv --absolute-tolerance 0.01",
    ],
)
def test_the_printed_command_repeats_the_run(write, line):
    write("code/mine.py", MINE)
    write("w1.json", json.dumps(W1.to_dict()))
    write("unsolved.json", json.dumps(UNSOLVED.to_dict()))
    write("long.json", json.dumps(LONG.to_dict()))
    write("claims.csv", "metric,value\na.number.pmf(0),0.707")
    options = "--tolerance 0.005 --max-customers 3000 --workers 1 --json --report report.html"
    first = CliRunner().invoke(app, f"validate {line} {options}".replace("PYTHON", sys.executable))
    command, *files = Page("report.html").texts["pre"]
    for text in files:
        write("scenario.toml", text)
    again = CliRunner().invoke(app, [*shlex.split(command)[1:], "--json", "--workers", "1"])
    assert json.loads(again.stdout) == json.loads(first.stdout)
    assert bool(files) == ("long" not in line)


@pytest.mark.usefixtures("no_figures")
def test_functions_are_named_by_their_file_or_else_in_python(write, tmp_path):
    write("code/queue.py", MINE)
    formula, rule = (import_function(f"code/queue.py:{name}") for name in ("formula", "low_first"))
    named = UNSOLVED.replace(name="preemptive resume")
    short = {"engine": "simpy", "max_customers": 2000}
    page = report(tmp_path, named, solver=formula, policy=rule, **short)
    assert page.texts["h1"] == ["A queue under your rule low_first"]
    assert page.says("your rule low_first, in place of preemptive", "td")
    assert page.says("--solver code/queue.py:formula", "pre")
    assert page.says("--policy code/queue.py:low_first", "pre")
    assert page.rows[0][:2] == ["metric", "yours"]

    cell = notebook("import queuecheck\ndef f(_): return {'low.wait.mean': 6.0}")
    result = validate(W1, solver=cell["f"], report="report.html", **QUICK | short)
    call, text = Page("report.html").texts["pre"]
    write("scenario.toml", text)
    assert dict(eval(call, cell)) == dict(result)


@pytest.mark.usefixtures("no_figures")
def test_each_verdict_has_its_basis_and_each_claim_its_form(tmp_path):
    claims = {"Wq": {"value": 1.429, "decimals": 3}, "L": {"at_most": 2}, "W": 1.43}
    page = report(tmp_path, kendall("M/M/1", arrival_rate=0.3, service_mean=1), claims=claims)
    rows = {row[0]: dict(zip(page.rows[0], row, strict=True)) for row in page.rows[1:4]}
    assert [rows[name]["claim"] for name in claims] == ["1.429", "≤ 2", "1.43"]
    assert {row["judged by"] for row in rows.values()} == {"exact value"}
    assert page.says("Hint for Wq: 1.429 matches")
    assert page.texts["dd"][page.texts["dt"].index("solver")] == "mg1"


@pytest.mark.parametrize(
    ("source", "claims", "found"),
    [
        (FAULTS / "replay-wrong-claim.toml", None, {"simulated": "3", "judged by": "replay"}),
        (FOLDER / "audit.toml", {"urgent.wait.mean": 99}, {"judged by": "replay"}),
        (SHORT_RUN, {"a.wait.mean": {"value": 9, "runs": 4}}, {"steady state": "1"}),
    ],
    ids=["replay", "log", "finite run"],
)
def test_a_finite_scenario_has_a_report_that_repeats_it(write, tmp_path, source, claims, found):
    result = validate(source, claims=claims, max_customers=70_000, report="report.html", **QUICK)
    page = Page("report.html")
    assert found.items() <= dict(zip(*page.rows[:2], strict=True)).items()
    assert page.texts["strong"] == ["disagree"]
    assert ("95% of runs" in page.texts["dt"]) == (source is SHORT_RUN)
    command, *files = page.texts["pre"]
    for text in files:
        write("scenario.toml", text)
    again = CliRunner().invoke(app, [*shlex.split(command)[1:], "--workers", "1"])
    assert again.stdout == f"{result!r}\n"


@pytest.mark.parametrize("name", case_names())
def test_every_key_and_value_of_a_scenario_is_listed(name):
    def words(value):
        if isinstance(value, dict):
            return [
                w for key, each in value.items() for w in [key.replace("kind", ""), *words(each)]
            ]
        if isinstance(value, list):
            return [word for each in value[:MOST_ENTRIES] for word in words(each)]
        return [f"{value:.12g}" if isinstance(value, float) else str(value)]

    scenario = case(name).replace(claims={}, metrics=())
    text = " ".join(map(" ".join, listing_of(scenario))).lower()
    said = {key: value for key, value in scenario.to_dict().items() if value}
    assert [word for word in words(said) if word.lower() not in text] == []


def test_a_key_that_is_added_later_is_listed():
    class Painted(CustomerClass):
        colour: str = "red"

    painted = W1.model_copy(update={"classes": (Painted(**dict(W1.classes[0])),)})
    assert ["classes.high.colour", "red"] in listing_of(painted)


@pytest.mark.parametrize(
    "names",
    [ODD_NAMES[:2], pytest.param(ODD_NAMES[2:], marks=pytest.mark.slow)],
    ids=["tag and formula", "others"],
)
def test_names_stay_text(tmp_path, names):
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
        pytest.param(case("threshold-small-buffer"), marks=pytest.mark.slow),
        queue("preemptive", customers("none", 0.0, 1.0), customers("low", 0.5, fixed(1.0))),
        pytest.param(
            queue("preemptive", customers("high", 3e5, 1e-6), customers("low", 2e5, 1e-6)),
            marks=pytest.mark.slow,
        ),
        queue("fcfs", customers("one place", 2.0, 1.0, capacity=1)),
        queue("fcfs", customers("heavy", 0.1, {"kind": "pareto", "shape": 1.8, "minimum": 1})),
    ],
    ids=["slotted", "rate 0", "microseconds", "no queue", "infinite mean"],
)
@pytest.mark.usefixtures("no_drawing")
def test_edge_cases_get_both_figures(tmp_path, scenario):
    assert len(report(tmp_path, scenario, max_customers=100_000).texts["figure"]) == 2


@pytest.mark.usefixtures("no_figures")
def test_an_unsettled_run_says_what_it_would_take(tmp_path):
    page = report(tmp_path, W1, ["low.sojourn.mean"], engine="simpy", max_customers=3000)
    assert page.texts["strong"] == ["inconclusive"]
    assert page.says("That would take about")
    assert page.rows[1][3].endswith("not trusted")
    assert {"inconclusive", "not trusted"} <= set(page.texts["dt"])
    assert "disagree" not in page.texts["dt"]


@pytest.mark.usefixtures("no_figures")
def test_observed_data_is_not_printed(tmp_path):
    values = np.random.default_rng(1).exponential(size=5000).tolist()
    scenario = queue("fcfs", customers("a", 0.3, {"kind": "empirical", "values": values}))
    page = report(tmp_path, scenario.replace(server={"count": 2}), ["a.wait.mean"])
    assert page.says("too much data to print")
    assert page.texts["pre"][0].startswith("queuecheck.validate(…, seed=1,")
    assert page.says("[5,000 numbers from ", "td")
    assert len(page.source) < 20_000


@pytest.mark.usefixtures("no_figures")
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


@pytest.mark.usefixtures("no_figures")
def test_a_full_disk_leaves_the_earlier_report(rejected, tmp_path, monkeypatch):
    def write_half(path, text, _):
        path.write_bytes(text[: math.ceil(len(text) / 2)].encode())
        raise OSError(28, "No space left on device")

    (path := tmp_path / "report.html").write_text("earlier")
    monkeypatch.setattr(type(path), "write_text", write_half)
    with pytest.raises(InputError, match="no space left"):
        write_report(rejected, path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]
