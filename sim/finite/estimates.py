"""What independent runs say about a metric: its mean, and how means of a few runs vary."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv, ndtri

from ...model.description import Array
from ...model.distributions import Trace, parts_of
from ...model.metrics import Metric, natural_size
from ...model.moments import estimator_index, limitation, random_times
from ...model.scenario import Scenario
from ..measurement.measures import is_undefined, ruled_out
from ..statistics.batch_means import BatchStatistics
from ..statistics.intervals import FEW_BATCHES, Interval, IntervalEstimate
from ..steady_state.long_draws import Input, LongDraws

FEWEST_RUNS = 40
SAME = 1e-9  # relative; values that differ by less differ by rounding
RESAMPLES, MOST_RESAMPLED = 40_000, 100


def estimate_over_runs(scenario: Scenario, metric: Metric, values: Array) -> IntervalEstimate:
    """Student's interval for the mean, with the skewness allowed for as in `BatchStatistics`."""
    present = values[~np.isnan(values)]
    if not len(present):
        is_final = is_undefined(scenario, metric) or len(values) > 1000
        return IntervalEstimate(
            None, None, None if is_final else "no run gave it a value", "no run gave it a value"
        )
    note = None
    if left_out := len(values) - len(present):
        note = f"{left_out:,} of {len(values):,} runs gave it no value, and are left out"
    mean, usual = float(present.mean()), float(np.median(present))
    if limit := limitation(scenario, metric):
        return IntervalEstimate(mean, note=limit.note)
    if not present.any() and ruled_out(scenario, metric):
        return IntervalEstimate(0.0, lambda _: (0.0, 0.0), note=note)
    if len(present) < 3:
        return IntervalEstimate(mean, failed_diagnostic="there are too few runs", note=note)
    unit = max(natural_size(scenario, metric), usual)
    unusual = present[np.abs(present - usual) > SAME * unit] - usual
    if len(unusual) < FEW_BATCHES and len(unusual) < len(present) / 4:
        found = _nearly_constant(
            mean, len(unusual), np.abs(unusual).max(initial=unit) / len(present)
        )
    else:
        runs = BatchStatistics.of(present[:, None])
        hidden_skew = max(4 - estimator_index(scenario, metric), 0) / 3

        def interval(alpha: float) -> Interval:
            down, up = runs.half_width(alpha, hidden_skew)
            return mean - down, mean + up

        paired = None if left_out else values[:, None]
        found = IntervalEstimate(mean, interval, runs.failed_diagnostic, pseudo_values=paired)
    if len(present) < FEWEST_RUNS:
        found = replace(found, failed_diagnostic=f"there are fewer than {FEWEST_RUNS} runs")
    highest = 1.0 if metric.is_probability else math.inf
    return replace(found, note=note).mapped(lambda value: min(max(value, 0.0), highest))


def _nearly_constant(mean: float, count: int, weight: float) -> IntervalEstimate:
    """Poisson's limit for the `count` of runs that differ, times the most that one weighs."""

    def interval(alpha: float) -> Interval:
        half_width = weight * float(gammaincinv(count + 1, 1 - alpha / 2))
        return mean - half_width, mean + half_width

    return IntervalEstimate(mean, interval, rare=True)


def runs_needed(scenario: Scenario, metric: Metric, customers: float) -> tuple[float, str]:
    """For the long draws of each input to have been seen, and the words for that."""
    needs = [(float(FEWEST_RUNS), "any interval")]
    total = sum(c.rate for c in scenario.classes) or 1.0
    for name, law, rank in random_times(scenario):
        if not any(isinstance(part, Trace) for part in parts_of(law)):
            own = scenario.classes[rank or 0]
            draws = customers if rank is None else own.trace_length or customers * own.rate / total
            inputs = Input.of(name, 1.0 if rank is None else draws, law)
            runs, _ = LongDraws(inputs, max(2, metric.order + 1)).time_to_see()
            needs.append((runs if draws else 0.0, f"the long draws of {name}"))
    return max(needs)


def limits_of_means(values: Array, runs: int, alpha: float, seed: int) -> Interval:
    """The mean of so many new `runs` lies outside these with the chance `alpha`.

    For one run they are order statistics, which is exact (Wilks, 1941), or infinite if there are
    too few. For more they come from the bootstrap, widened by the error of the overall mean.
    """
    if runs == 1:
        place, ordered = math.floor(alpha / 2 * (len(values) + 1)), np.sort(values)
        return (
            (float(ordered[place - 1]), float(ordered[-place])) if place else (-math.inf, math.inf)
        )
    if len(values) < 2 * min(runs, MOST_RESAMPLED) / math.sqrt(alpha) or len(values) < 2 / alpha:
        return -math.inf, math.inf
    rng, resampled, mean = np.random.default_rng(seed), min(runs, MOST_RESAMPLED), values.mean()
    means = sum(rng.choice(values, RESAMPLES) for _ in range(resampled)) / resampled
    low, high = (np.quantile(means, [alpha / 2, 1 - alpha / 2]) - mean) * math.sqrt(
        resampled / runs
    )
    if runs > resampled:  # whose mean is more skewed, and so too short on one side
        normal = values.std() * ndtri(1 - alpha / 2) / math.sqrt(runs)
        low, high = min(low, -normal), max(high, normal)
    widening = math.sqrt(1 + runs / len(values))
    return float(mean + low * widening), float(mean + high * widening)
