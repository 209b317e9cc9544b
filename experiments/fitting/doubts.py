"""What a steady-state scenario with independent classes cannot say of a log."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
from scipy import stats

from ...model.description import Array
from .arrivals import FEWEST_GAPS, Process, are_correlated, autocorrelations

LEVEL = 1e-4  # of each test
PARTS, PIECES = 10, 10  # of the log, and of each part
NOTICEABLE = 0.1  # a relative change, or a correlation
FEWEST_CHANGES = 30  # of an arrival phase, for its share of the time to be known
CONSTANT = 1e-6  # a coefficient of variation that is only rounding
CYCLE_BINS = 2048


def doubts_on_arrivals(name: str, times: Array, process: Process) -> Iterator[str]:
    if len(times) < FEWEST_GAPS:
        return
    subject, span = f"the arrivals of class {name!r} are not stationary", np.ptp(times)
    counts = np.histogram(times, PARTS * PIECES)[0].reshape(PARTS, PIECES)
    if _changes(counts):
        rates = counts.sum(axis=1) * PARTS / span
        yield f"{subject}: by tenths of the log, their rate runs {_range(rates)}"
    elif cycles := _cycles(times):
        yield f"{subject}: their rate has a cycle of about {span / cycles:.3g}"
    elif process.memory * FEWEST_CHANGES > len(times):
        yield f"{subject}, or the log is too short: it has only a few spells of each rate"


def doubts_on_services(name: str, services: Array, gaps: Array | None) -> Iterator[str]:
    if len(services) < FEWEST_GAPS or services.std() < CONSTANT * services.mean():
        return
    means = np.array([part.mean() for part in np.array_split(services, PARTS * PIECES)]).reshape(
        PARTS, PIECES
    )
    subject, ranks = f"the services of class {name!r}", stats.rankdata(services)
    if _changes(means):
        spread = _range(means.mean(axis=1))
        yield f"{subject} are not stationary: by tenths of the log, their mean runs {spread}"
    elif are_correlated(services) and abs(lagged := autocorrelations(ranks, 1)[0]) > NOTICEABLE:
        yield f"{subject} are correlated ({lagged:.2f} from one to the next), but not in the fit"
    if gaps is not None and len(gaps) == len(services) - 1:
        for own in (ranks[1:], ranks[:-1]):
            if correlation := _correlation(own, stats.rankdata(gaps)):
                yield f"{subject} correlate with the gaps ({correlation:.2f}), but not in the fit"
                break


def doubts_on_classes(times: Mapping[str, Array]) -> Iterator[str]:
    """Counts in windows of about 2 and 20 arrivals. Their changes are free of any slow trend."""
    for (one, first), (other, second) in combinations(times.items(), 2):
        span = max(first[0], second[0]), min(first[-1], second[-1])
        for size in (20, 2):
            if (windows := min(len(first), len(second)) // size) < 60 or span[0] >= span[1]:
                continue
            changes = (
                np.diff(np.histogram(each, windows, span)[0])[::2] for each in (first, second)
            )
            if correlation := _correlation(*map(stats.rankdata, changes)):
                yield (
                    f"the arrivals of the classes {one!r} and {other!r} are correlated"
                    f" ({correlation:.2f}), but independent in the fit"
                )
                break


def _changes(values: Array) -> bool:
    """Whether the rows differ by more than their own pieces do, by Fisher's F, and noticeably."""
    means = values.mean(axis=1)
    between, within = PIECES * means.var(ddof=1), values.var(axis=1, ddof=1).mean()
    is_clear = between > within * stats.f.isf(LEVEL, PARTS - 1, PARTS * (PIECES - 1))
    return bool(is_clear and np.ptp(means) > NOTICEABLE * means.mean())


def _range(values: Array) -> str:
    return f"from {values.min():.3g} to {values.max():.3g}"


def _cycles(times: Array) -> int:
    """How many times the rate goes round, if the periodogram has a peak far above the rest."""
    bins = min(CYCLE_BINS, len(times) // 2)
    power = np.abs(np.fft.rfft(np.histogram(times, bins)[0])[1:]) ** 2
    peak = int(power.argmax())
    usual = np.median(power[max(peak - 20, 0) : peak + 21]) / np.log(2)
    is_noticeable = 2 * np.sqrt(power[peak]) > NOTICEABLE * len(times)
    return peak + 1 if is_noticeable and power[peak] > 2 * np.log(bins / LEVEL) * usual else 0


def _correlation(first: Array, second: Array) -> float:
    """0 unless it is clear and noticeable."""
    if not (np.ptp(first) and np.ptp(second)):
        return 0.0
    found = stats.pearsonr(first, second)
    return (
        float(found.statistic)
        if found.pvalue < LEVEL and abs(found.statistic) > NOTICEABLE
        else 0.0
    )
