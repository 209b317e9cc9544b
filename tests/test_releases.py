"""Two promises: code written for a release keeps working, and the files that it wrote still open.

Each folder of tests/releases was written by its release, with record.py. 0.1.0 is commit 8efae64.
"""

import contextlib
import csv
import json
import shutil
import sqlite3
from copy import deepcopy
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import pytest
from releases.record import Surface, breaks, surface

from queuecheck import sim
from queuecheck.experiments.campaigns.store import open_store
from queuecheck.model import load

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("releases/*/surface.json"))
SCENARIOS = [path for release in RELEASES for path in sorted(release.glob("scenarios/*.json"))]
# The default is None: the same floor, but told apart from one that the user gives.
DELIBERATE = [
    f"queuecheck.validation.{name}() has lost absolute_tolerance=0.0001"
    for name in ("hunt", "validate")
]


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def contains(new, old):
    """Whether the plain data `new` is `old`, but for added keys."""
    if isinstance(old, dict):
        return all(key in new and contains(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(contains, new, old))
    return new == old


def cells(folder):
    with contextlib.closing(sqlite3.connect(folder / "results" / "campaign.sqlite")) as database:
        return database.execute("SELECT key, scenario, outcome FROM cells").fetchall()


def rows(folder):
    with (folder / "results" / "results.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def rerun(request, tmp_path_factory):
    """Every command, run today in a copy of the release's folder."""
    release, copy = request.param, tmp_path_factory.mktemp("release")
    shutil.copytree(release, copy, dirs_exist_ok=True)
    stored = cells(copy)
    with contextlib.chdir(copy):
        return SimpleNamespace(release=release, copy=copy, stored=stored, surface=surface())


def test_names_arguments_attributes_flags_and_json_keys_stay(rerun):
    promised = read_json(rerun.release / "surface.json")
    assert len(promised["offers"]) > 300
    assert [text for text in breaks(promised, rerun.surface) if text not in DELIBERATE] == []


def test_a_campaigns_database_is_read_whole_and_loses_nothing(rerun):
    assert len(rerun.stored) >= 8
    assert set(rerun.stored) <= set(cells(rerun.copy))
    with open_store(rerun.copy / "results") as store:
        for key, scenario, outcome in rerun.stored:
            assert contains(load(json.loads(scenario)).to_dict(), json.loads(scenario))
            found = json.dumps(asdict(store.finished(SimpleNamespace(key=key))))
            assert contains(json.loads(found), json.loads(outcome))


def test_a_campaign_file_means_the_same_cells_with_the_same_seeds(rerun):
    for old, new in zip(rows(rerun.release), rows(rerun.copy), strict=True):
        assert old.keys() <= new.keys()
        for column in ("load", "discipline.interrupted", "metric", "seed"):
            assert new[column] == old[column]
        assert float(new["analytic"] or 0) == pytest.approx(float(old["analytic"] or 0), rel=1e-9)


def test_a_hunts_counterexample_opens(rerun):
    assert load(rerun.release / "found.toml").load == pytest.approx(0.5)


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_scenario_opens_whole_from_toml_and_json(path):
    assert contains(load(path).to_dict(), read_json(path))
    assert load(path.with_suffix(".toml")) == load(path)


def surface_of_sim():
    found = Surface()
    found.add_package("queuecheck.sim")
    return found.to_dict()


def old(scenario, metrics=None, *, seed=None): ...
def extended(scenario, metrics=None, *, seed=None, quiet=False): ...
def renamed(scenario, metrics=None, *, rng=None): ...
def reordered(scenario, extra=None, metrics=None, *, seed=None): ...
def stricter(scenario, metrics=None, *, seed=None, quiet): ...
def reset(scenario, metrics=None, *, seed=0): ...


@pytest.mark.parametrize(
    ("new", "complaints"),
    [
        (extended, []),
        (renamed, ["has lost seed", "has lost seed=None"]),
        (reordered, ["has lost metrics at 1"]),
        (stricter, ["now requires quiet"]),
        (reset, ["has lost seed=None"]),
    ],
)
def test_the_guard_passes_only_additions_to_a_signature(monkeypatch, new, complaints):
    monkeypatch.setattr(sim, "simulate", old)
    promised = surface_of_sim()
    monkeypatch.setattr(sim, "simulate", new)
    expected = [f"queuecheck.sim.simulate() {complaint}" for complaint in complaints]
    assert breaks(promised, surface_of_sim()) == expected


def test_the_guard_notices_a_name_or_a_method_that_is_gone(monkeypatch):
    promised = surface_of_sim()
    monkeypatch.setattr(sim, "__all__", [name for name in sim.__all__ if name != "IDLE"])
    monkeypatch.delattr(sim.Timeline, "plot")
    expected = ["queuecheck.sim has lost IDLE", "queuecheck.sim.Timeline has lost plot"]
    assert breaks(promised, surface_of_sim()) == expected


@pytest.mark.parametrize(
    ("subject", "name"),
    [
        ("$ queuecheck validate", "--tolerance"),
        ("$ queuecheck simulate --json /metrics/low.sojourn.mean", "estimate"),
        ("result of hunt.trials[]", "scenario"),
        ("a subclass's station", "lines"),
        ("a subclass's job", "remaining"),
    ],
)
def test_the_guard_notices_a_renamed_flag_key_or_attribute(rerun, subject, name):
    present = deepcopy(rerun.surface)
    present["offers"][subject].remove(name)
    present["offers"][subject].append(f"{name}_2")
    found = set(breaks(read_json(rerun.release / "surface.json"), present))
    assert found.difference(DELIBERATE) == {f"{subject} has lost {name}"}
