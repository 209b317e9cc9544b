"""The simulation against the reference cases, whose claims two exact methods confirm."""

import pytest

from queuecheck.sim import simulate
from support import case, case_names

NAMES = [name for name in case_names() if "as-printed" not in name]
QUICK = {name for name in NAMES if name.startswith("closed-")}
QUICK |= {"phase-unequal-rates", "stage-map-resume", "threshold-small-buffer"}
QUICK |= {"preemptive-different-map-ph", "markov-slotted-marked", "markov-machine-repair"}
CLAIMS = sum(len(case(name).claims) for name in NAMES)


@pytest.mark.parametrize(
    "name",
    [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in NAMES],
)
def test_every_claim_lies_in_its_interval(name):
    """All claims of all cases together raise a false alarm for one seed in 1,000 (Bonferroni)."""
    scenario = case(name)
    length = 1_000_000 if name.startswith(("closed-", "markov-")) else 6_000_000
    result = simulate(scenario, customers=length, confidence=1 - 0.001 / CLAIMS, seed=2026)
    outside = {
        m: (c, result[m])
        for m, c in scenario.claims.items()
        if not result[m].low <= c <= result[m].high
    }
    assert not outside
    # The test has teeth: half of the intervals, even at this confidence, are within 3% in the
    # longer runs.
    widths = sorted((result[m].high - result[m].low) / 2 / c for m, c in scenario.claims.items())
    assert widths[len(widths) // 2] < 0.03 * (6_000_000 / length) ** 0.5
