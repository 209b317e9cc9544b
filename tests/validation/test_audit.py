"""Audits of the logs of a plain simulator, with and without planted faults."""

import json
from itertools import product

import numpy as np
import pytest
from typer.testing import CliRunner

from queuecheck import audit, examples
from queuecheck.cli.app import app
from queuecheck.model import InputError
from support import W1, exponential
from support.plain_queue import customers, logged, run_and_log, serve


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


@pytest.mark.parametrize(
    ("kind", "servers"), list(product(["fcfs", "non-preemptive", "preemptive"], [1, 3]))
)
@pytest.mark.parametrize(("keys", "decimals"), [("service end", None), ("service start end", 2)])
def test_a_right_log_agrees(path, kind, servers, keys, decimals):
    result = audit(run_and_log(path, kind, servers, keys=keys, decimals=decimals))
    assert (result.verdict, result.matching, result.first_difference) == ("agree", 1, None)
    assert result.resolution == (0.01 if decimals else 0)


@pytest.mark.parametrize(
    ("kind", "fault", "better"),
    [
        ("preemptive", "to the back", None),
        ("preemptive", "lost work", "preemptive with repeat-identical"),
        ("non-preemptive", "idle", None),
        ("non-preemptive", "wrong tie", "chooses before the arrivals"),
    ],
)
def test_a_planted_fault_is_found_at_its_first_customer(path, kind, fault, better):
    inputs = customers(300, whole=fault == "wrong tie")
    result = audit(run_and_log(path, kind, fault=fault, inputs=inputs))
    wrong = ~np.isclose(serve(*inputs, kind, fault=fault), serve(*inputs, kind)).all(axis=0)
    assert (result.verdict, result.first_difference.line) == ("disagree", wrong.argmax() + 2)
    assert result.matching == pytest.approx(1 - wrong.mean())
    if better:
        assert better in result.better_fits[0].words
        assert result.better_fits[0].matching == 1


def test_a_fault_shows_through_rounding(path):
    assert not audit(run_and_log(path, "preemptive", fault="to the back", decimals=2))


def test_other_rules_and_servers_are_named(path):
    scenario = run_and_log(path, "fcfs", 3, inputs=customers(200, 3))
    best = audit(
        scenario.replace(discipline={"kind": "non-preemptive"}, server={"count": 2})
    ).better_fits[0]
    assert (best.discipline, best.servers, best.matching) == ({"kind": "fcfs"}, 3, 1)


@pytest.mark.parametrize("edge", ["first", "last"])
def test_customers_missing_at_an_edge_do_not_decide(path, edge):
    ranks, arrivals, services = inputs = customers(600, 3)
    starts, ends = serve(*inputs, "fcfs", 3)
    delayed = np.flatnonzero(starts > arrivals + 0.5)
    rows = slice(delayed[5], None) if edge == "first" else ends < ends[delayed[-20]]
    result = audit(run_and_log(path, "fcfs", 3, inputs=(ranks, arrivals, services), rows=rows))
    assert (result.verdict, result.at_edges > 0) == ("agree", True)


def test_a_log_that_is_all_edge_settles_nothing(path):
    arrivals = np.arange(10.0)
    columns = {"arrival": arrivals, "service": 2 + 0 * arrivals, "start": 5 + 2 * arrivals}
    assert audit(logged(path, 0 * arrivals, columns, "fcfs")).verdict == "inconclusive"


def test_what_cannot_be_audited_is_refused(path):
    scenario = run_and_log(path, "fcfs")
    for attempt, message in [
        (W1, r"needs a scenario with a \[log\]"),
        (run_and_log(path, "fcfs", keys="service"), "needs its 'start' or its 'end'"),
        (scenario.replace(server={"setup": exponential(1.0)}), "nothing random"),
        (run_and_log(path, "preemptive", keys="start end"), "name a 'service' column"),
    ]:
        with pytest.raises(InputError, match=message):
            audit(attempt)


def test_the_command(tmp_path):
    words = ["audit", str(examples.FOLDER / "audit.toml"), "--plot", str(tmp_path / "moment.svg")]
    done = CliRunner().invoke(app, [*words, "--json"])
    found = json.loads(done.stdout)
    assert (done.exit_code, found["verdict"]) == (1, "disagree")
    assert found["first_difference"]["line"] in [
        s["line"] for s in found["first_difference"]["timeline"]
    ]
    assert "^ they part here" in CliRunner().invoke(app, words[:2]).stdout
    assert "by the rules" in (tmp_path / "moment.svg").read_text()
