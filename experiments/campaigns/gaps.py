"""The standardised gaps of a campaign: each by Holm's method, and all of them together."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri, stdtr

from ...model.description import Array
from .cells import Cell

LEVEL = 0.01
FEWEST_CELLS = 5
FREEDOM = 100  # a standard error rests on 256 batches or more, less warm-up and controls
EXACT = 1e-5  # a relative standard error below this is rounding, and no sampling error
# A skewed estimate, and a run that stops when it has a verdict, move the gaps of right values a
# little. Thousands of cells would show that, so the test allows this much in mean and in scale.
SHIFT, SCALE = 0.25, 1.1
CAP = 4.0  # a wider gap is Holm's to find; it must not pass for a bias of all cells


@dataclass(frozen=True)
class Gap:
    """(value - estimate) / standard error, for one value of a metric in the cell at this index."""

    cell: int
    metric: str
    source: str
    size: float
    p: float
    p_holm: float


@dataclass(frozen=True)
class Spread:
    """The gaps' `mean` and `root_mean_square`, which are about 0 and 1 if all values are right.

    `p` is the chance, then, of gaps as wide or as one-sided. `metric` shows that most clearly.
    """

    cells: int
    mean: float
    root_mean_square: float
    p: float
    metric: str
    biased: bool

    def describe(self) -> str:
        found = f"a bias, clearest in {self.metric}" if self.biased else "no sign of a bias"
        return (
            f"The gaps have mean {self.mean:+.2f} and root mean square {self.root_mean_square:.2f},"
            f" where 0 and 1 are expected: {found} (p = {self.p:.2g})."
        )


def gaps_of(cells: Sequence[Cell]) -> list[Gap]:
    """The standardised gaps, with two-sided p-values from Student's t.

    Of m p-values in rising order, Holm's (1979) corrects the i-th to the largest (m - j + 1) p_j
    over j ≤ i. That bounds the chance of any false alarm, under any dependence.
    """
    from statsmodels.stats.multitest import multipletests

    twins = {(cell.seed, cell.metrics): index for index, cell in enumerate(cells)}  # count once
    found = [
        (index, metric, source, (value - row.estimate) / row.standard_error)
        for index in twins.values()
        for metric, row in cells[index].findings.items()
        for source, value in (
            ("analytic", row.analytic),
            ("claim", None if row.stated else row.claim),
        )
        if value is not None
        and row.trusted
        and row.estimate
        and row.standard_error
        and row.standard_error > EXACT * abs(row.estimate)
    ]
    if not found:
        return []
    chances = 2 * stdtr(FREEDOM, -np.abs([size for *_, size in found]))
    corrected = multipletests(chances, method="holm")[1]
    return [
        Gap(*gap, p, p_holm)
        for gap, p, p_holm in zip(found, chances.tolist(), corrected.tolist(), strict=True)
    ]


def spread_of(gaps: Sequence[Gap]) -> Spread | None:
    """Test each metric's gaps for their sum and for their sum of squares.

    The metrics of one cell are correlated, but cells are independent. So each metric is tested on
    its own, across the cells, and Bonferroni's bound, which needs no independence, joins the tests.
    """
    scores: dict[str, dict[int, float]] = defaultdict(dict)
    for gap in gaps:
        score = math.copysign(min(-ndtri(gap.p / 2), CAP), gap.size)
        scores[gap.metric].setdefault(gap.cell, score)
    series = {m: np.array([*s.values()]) for m, s in scores.items() if len(s) >= FEWEST_CELLS}
    if not series:
        return None
    chances = {metric: _chance(z) for metric, z in series.items()}
    metric = min(chances, key=chances.__getitem__)
    p = min(2 * len(chances) * chances[metric], 1.0)
    pooled = np.concatenate([*series.values()])
    cells = len({cell for name in series for cell in scores[name]})
    return Spread(cells, float(pooled.mean()), math.sqrt(np.mean(pooled**2)), p, metric, p < LEVEL)


def _chance(scores: Array) -> float:
    """The smaller p-value of two: that n scores z lean to one side, and that they are too wide.

    They are 2 Φ(√n (SHIFT - |mean z|)) and P(χ²_n > Σ z² / SCALE²).
    """
    leaning = 2 * ndtr((SHIFT - abs(scores.mean())) * math.sqrt(len(scores)))
    return float(min(leaning, chdtrc(len(scores), scores @ scores / SCALE**2)))
