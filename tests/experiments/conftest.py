import pytest


@pytest.fixture
def no_report(monkeypatch):
    """Campaigns leave report.html empty; drawing it would take longer than their cells."""
    target = "queuecheck.experiments.campaigns.report.write_report"
    monkeypatch.setattr(target, lambda _, path: path.touch())
