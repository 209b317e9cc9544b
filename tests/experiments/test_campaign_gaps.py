"""Holm's correction and the test of the spread."""

import numpy as np
import pytest
from scipy import stats

from queuecheck.experiments import campaign
from queuecheck.experiments.campaigns.cells import Cell
from queuecheck.experiments.campaigns.gaps import FREEDOM, LEVEL, gaps_of, spread_of
from queuecheck.validation import Finding
from support.campaigns import LOW, small


def cells_with(gaps):
    """A cell for each row, and a metric for each column."""

    def cell(seed, row):
        findings = {
            str(k): Finding(100, 96, 104, 100 + gap, None, "agree", False, (), 10, 1.0, None, True)
            for k, gap in enumerate(row)
        }
        keys = {"setting": {}, "scenario": None, "metrics": tuple(findings), "seed": seed}
        return Cell(**keys, status="judged", findings=findings)

    return [cell(seed, row) for seed, row in enumerate(gaps)]


def test_holm_steps_down_over_all_cells_and_metrics():
    sizes = -stats.t.ppf(np.array([[0.01, 0.04], [0.03, 0.005]]) / 2, FREEDOM)
    cells = cells_with(sizes)
    assert [gap.p_holm for gap in gaps_of(cells)] == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert len(gaps_of(cells * 3)) == 4  # the same cell again is no new observation


def test_correlated_metrics_raise_no_false_alarms():
    """A test at its level fails this once in 1,000 seeds."""
    rng = np.random.default_rng(61)
    draws = rng.standard_normal((200, 10, 1)) + 0.1 * rng.standard_normal((200, 10, 12))
    gaps = gaps_of(cells_with(draws.reshape(-1, 12)))
    alarms = sum(spread_of(gaps[k : k + 120]).biased for k in range(0, len(gaps), 120))
    assert stats.binomtest(alarms, len(draws), LEVEL, alternative="greater").pvalue > 0.001


def test_a_bias_of_either_sign_is_found_but_one_wild_cell_is_not_a_bias():
    noise = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    for scores, biased in [(noise, False), (noise - 0.5, True), (1.5 * noise, True)]:
        spread = spread_of(gaps_of(cells_with(np.column_stack([noise, scores]))))
        assert spread.biased == biased
        assert spread.metric == "1" or not biased
    assert not spread_of(gaps_of(cells_with(np.append(noise, 80)[:, None]))).biased
    assert spread_of(gaps_of(cells_with([[9.0]] * 4))) is None


@pytest.mark.usefixtures("no_report")
@pytest.mark.slow
def test_a_bias_too_small_for_any_cell_shows_in_the_campaign(tmp_path):
    """1% is about two standard errors; 20 cells miss that less than once in 1,000 seeds."""

    def slightly_high(scenario):
        return {LOW: 1.01 / ((1 - scenario.classes[0].load) * (1 - scenario.load))}

    keys = small(grid={"load": {"from": 0.3, "to": 0.5}}, samples=20)
    summary = campaign(keys, tmp_path, solver=slightly_high).summary
    assert summary.counts == {"agree": 20}
    assert summary.spread.biased
    assert summary.spread.mean > 1
