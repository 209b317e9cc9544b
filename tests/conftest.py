import signal

import pytest
from hypothesis import HealthCheck, settings

from support.user_files import write  # noqa: F401, a fixture

# The same examples in every run, and no timing in any test.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A script's background job inherits an ignored Ctrl-C, and would hand that on to the commands.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def no_drawing(monkeypatch):
    """A report's figures are built, but not laid out and written, which takes far longer."""
    monkeypatch.setattr("queuecheck.validation.report.page._svg", lambda _: "")
