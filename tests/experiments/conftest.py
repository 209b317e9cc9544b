from functools import partial

import pytest

from queuecheck.sim.paths import same_path


@pytest.fixture(autouse=True)
def short_paths(request, monkeypatch):
    """Holding the engines against each other is most of a small cell's time; tests/sim does it."""
    if not request.node.get_closest_marker("slow"):
        shorter = partial(same_path.first_difference, customers=50)
        monkeypatch.setattr(same_path, "first_difference", shorter)


@pytest.fixture
def no_report(monkeypatch):
    """Campaigns leave report.html empty; drawing it would take longer than their cells."""
    target = "queuecheck.experiments.campaigns.report.write_report"
    monkeypatch.setattr(target, lambda _, path: path.touch())


@pytest.fixture(params=["fork", pytest.param("spawn", marks=pytest.mark.slow)])
def start_method(request, monkeypatch):
    """As on Linux, and as on macOS and Windows, where each worker takes seconds to start."""
    monkeypatch.setattr("queuecheck.sim.workers.START_METHOD", request.param)
    return request.param
