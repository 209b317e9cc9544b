"""Fits to samples of known laws. Each limit is four standard errors or more."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from queuecheck import examples, fit, load, solve
from queuecheck.cli.app import app
from queuecheck.experiments.fitting import fitter
from queuecheck.experiments.fitting.arrivals import fit_arrivals
from queuecheck.experiments.fitting.doubts import (
    doubts_on_arrivals,
    doubts_on_classes,
    doubts_on_services,
)
from queuecheck.experiments.fitting.durations import fit_durations
from queuecheck.model import InputError
from support import W1, customers, queue


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(autouse=True)
def short_simulation(monkeypatch):
    monkeypatch.setattr(fitter, "CUSTOMERS", 100_000)


def built(arrivals=0.1, service=1.0):
    return queue("fcfs", customers("a", arrivals, service)).classes[0]


def traced(times, services):
    return queue(
        "fcfs",
        customers("a", {"kind": "trace", "times": times}, {"kind": "trace", "values": services}),
    )


@pytest.mark.parametrize("method", ["auto", "moments", "em"])
@pytest.mark.parametrize("shape", [0.4, 1, 2.5])
def test_a_fit_keeps_two_moments(rng, method, shape):
    values = rng.gamma(shape, 3, 20_000)
    law = built(service=fit_durations(values, method, 20).table()).service
    assert law.moment(1) == pytest.approx(values.mean(), rel=1e-5)
    assert law.moment(2) == pytest.approx(
        np.mean(values**2), rel=1e-4 if method == "moments" else 0.035
    )
    assert (law.kind == "exponential") == (shape == 1) or method == "moments"


def test_em_finds_the_branches_of_a_mixture(rng):
    values = np.where(
        rng.random(50_000) < 0.8, rng.gamma(4, 0.25, 50_000), rng.gamma(2, 10, 50_000)
    )
    found = fit_durations(values, "em", 20)
    assert found.shapes.tolist() == [4, 2]
    assert found.probs == pytest.approx([0.8, 0.2], abs=0.01)


def test_the_arrivals_are_as_simple_as_the_data_allows(rng):
    phases = np.cumsum(rng.random(20_000) < 0.05) % 2
    samples = (
        rng.exponential(2, 20_000),
        rng.gamma(3, 1, 20_000),
        rng.exponential(np.where(phases, 5, 1)),
    )
    fits = [fit_arrivals(gaps, "auto", 8) for gaps in samples]
    assert [built(each.table()).arrivals.kind for each in fits] == ["poisson", "renewal", "map"]
    assert built(fits[2].table()).rate == pytest.approx(1 / samples[2].mean(), rel=1e-4)
    assert fits[2].moves.diagonal() == pytest.approx([0.95, 0.95], abs=0.02)


def test_a_known_queue_is_recovered(rng):
    """M/lognormal/1 at load 1/2, where the mean wait is E[S²]/2."""
    times, services = rng.exponential(2, 200_000).cumsum(), rng.lognormal(-0.32, 0.8, 200_000)
    result = fit(traced(times, services), seed=1, workers=1)
    assert solve(result.scenario, ["Wq"])["Wq"].value == pytest.approx(np.exp(0.64) / 2, rel=0.08)
    assert result["a.wait.mean"].replayed == pytest.approx(result["a.wait.mean"].fitted, rel=0.08)
    assert result.warnings == []


def test_ties_are_rounding_or_batches(rng):
    times, services = rng.exponential(2, 5000).cumsum(), rng.exponential(0.5, 10_000)
    coarse = fit(traced(times.round(), services), seed=1, workers=1).scenario.classes[0]
    pairs = fit(traced(times.repeat(2), services), seed=1, workers=1).scenario.classes[0]
    assert (coarse.batch, pairs.batch.values, pairs.arrivals.kind) == (None, (2,), "poisson")


def test_what_the_fit_cannot_hold_gets_a_warning(rng):
    steady, other = (rng.exponential(1, 20_000).cumsum() for _ in range(2))
    poisson, sizes = fit_arrivals(np.diff(steady), "auto", 1), rng.exponential(1, 20_000)
    cyclic = steady[rng.random(20_000) < (1 + np.sin(steady / 30)) / 2]
    assert not [
        *doubts_on_arrivals("a", steady, poisson),
        *doubts_on_classes({"a": steady, "b": other}),
    ]
    assert not [*doubts_on_services("a", sizes, np.diff(steady))]
    assert "their rate runs from" in next(doubts_on_arrivals("a", steady**1.3, poisson))
    assert "a cycle of about 18" in next(doubts_on_arrivals("a", cyclic, poisson))
    assert "correlated" in next(doubts_on_classes({"a": steady, "b": np.sort(steady + sizes)}))
    assert "not stationary" in next(
        doubts_on_services("a", sizes * np.linspace(1, 2, 20_000), None)
    )
    assert "with the gaps" in next(
        doubts_on_services("a", np.diff(steady, prepend=0), np.diff(steady))
    )


def test_the_command_writes_a_scenario_and_a_plot(tmp_path):
    words = ["fit", str(examples.FOLDER / "audit.toml"), "--out", str(tmp_path / "fitted.toml")]
    done = CliRunner().invoke(app, [*words, "--plot", str(tmp_path / "fit.svg"), "--json"])
    assert load(json.loads(done.stdout)["scenario"]) == load(tmp_path / "fitted.toml")
    assert "correlation of the gaps" in (tmp_path / "fit.svg").read_text()


@pytest.mark.parametrize(
    ("scenario", "message"), [(W1, "needs a scenario with"), (traced([0, 1], [1, 1]), "needs 10")]
)
def test_too_little_is_refused(scenario, message):
    with pytest.raises(InputError, match=message):
        fit(scenario)
