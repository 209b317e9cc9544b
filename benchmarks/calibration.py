"""Measure how often intervals cover and how often verdicts are wrong, at the moment a run stops.

Usage: calibration.py [PART ...] [--case NAME] [--plain] [--seeds N] [--workers N]

The parts are variance, coverage, long, learned, relearned, verdicts, default-verdicts,
fine-verdicts and availability. Seeds run from --first-seed up, so every figure can be repeated.
Those below 100,000 are for tuning.
"""

import argparse
import math
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean
from unittest import mock

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import workloads as w
from calibration_cases import CASES, LEARNED, LONG

from queuecheck.analytic import solve
from queuecheck.experiments import availability, simulate_availability
from queuecheck.model.metrics import select_metrics
from queuecheck.sim import simulate
from queuecheck.sim.steady_state import schedule
from queuecheck.sim.steady_state.estimation import Estimation
from queuecheck.sim.steady_state.run import FIRST_LOOK, Run
from queuecheck.validation import steady, validate

VERDICT_CASES = [
    "W1",
    "W2",
    "bursty MAP",
    "repeat-identical",
    "slotted threshold queue",
    "second moment",
    "0.99 quantile",
    "ten servers",
    "loss of M/M/1/30",
    "long job of little weight",
    "empirical outlier",
]
DEFAULT_VERDICT_CASES = ["W1", "W2", "hyperexponential service", "bursty MAP"]
FINE_VERDICT_CASES = ["W1", "bursty MAP", "second moment", "ten servers"]  # their runs learn
VARIANCE_CASES = {
    "W1": w.W1,
    "W2": w.W2,
    "bursty MAP": w.BURSTY,
    "repeat-identical": w.repeating("repeat-identical"),
    "repeat-different": w.repeating("repeat-different"),
    "slotted threshold queue": w.SLOTTED_THRESHOLD,
}
LONG_SHARE = 100  # the dear parts take one seed in so many


def cover(name, truth, plain, seed):
    scenario, metric, precision, _ = CASES[name]
    precision = min(0.5, 8 * precision) if plain else precision
    result = simulate(scenario, [metric], precision=precision, plain=plain, seed=seed, workers=1)
    row = result[metric]
    return row.trusted, row.low <= truth <= row.high, row.estimate / truth - 1, result.customers


def coverage(pool, seeds, plain, names):
    print("\n| case | trusted | coverage | mean error | mean customers |\n|---|---|---|---|---|")
    for name in names:
        runs = list(pool.map(partial(cover, name, CASES[name].truth(), plain), seeds))
        trusted, hits, errors, customers = zip(*(run for run in runs if run[0]), strict=True)
        cells = f"{fmean(hits):.1%} | {fmean(errors):+.2%} | {fmean(customers):,.0f}"
        print(f"| {name} | {len(trusted)} of {len(seeds)} | {cells} |", flush=True)


def cover_after_lesson(name, truths, lessons, seed):
    """By metric, where a learned control is used: the error in half-widths, at 95% and 99.9%.

    The run ends at its first look after so many `lessons`, where such an interval is weakest.
    """
    scenario = LEARNED[name][0]
    metrics, errors = select_metrics(scenario, truths), {}
    # By turns, the lessons are for all the metrics alike and for one of them.
    weights = np.eye(len(metrics))[seed // 2 % len(metrics)] if seed % 2 else None
    weighted = mock.patch.object(Estimation, "relative_variances", return_value=weights)
    with weighted, Run(scenario, metrics, engine="compiled", seed=seed, workers=1) as run:
        run.extend(4 * FIRST_LOOK)
        for lesson in range(lessons):
            run.extend(run.length, goal=schedule.LEARNING_PAYS * 8**lesson)
        for metric in metrics:
            found, truth = run.estimate(metric), truths[metric.name]
            if found.trusted and found.share_used < 1:
                ends = (
                    found.interval(alpha)[int(truth > found.estimate)] for alpha in (0.05, 0.001)
                )
                errors[metric.name] = [
                    (found.estimate - truth) / abs(found.estimate - end) for end in ends
                ]
    return errors


def learned(pool, seeds, names, lessons):
    print("\n| case | metric | runs that use it | cover | miss at 99.9% | error in half-widths |")
    print("|---" * 6 + "|")
    for name in names:
        scenario, metrics = LEARNED[name]
        truths = {m: row.value for m, row in solve(scenario, metrics).items()}
        runs = list(pool.map(partial(cover_after_lesson, name, truths, lessons), seeds))
        by_metric = {metric: [run[metric] for run in runs if metric in run] for metric in truths}
        by_metric["all"] = [errors for run in runs for errors in run.values()]
        for metric, errors in by_metric.items():
            if errors:
                usual, wide = np.array(errors).T
                counts = f"{len(usual)} | {sum(abs(usual) <= 1)} | {sum(abs(wide) > 1)}"
                spread = f"{usual.mean():+.2f} ± {usual.std():.2f}"
                print(f"| {name} | {metric} | {counts} | {spread} |", flush=True)


def judge(name, truth, off, tolerance, plain, seed):
    """The simulation's own verdict on a value `off` bands too high or, by turns, too low."""
    scenario, metric, *_ = CASES[name]
    claims = {metric: truth / (1 + (-1) ** seed * off * tolerance)}
    with mock.patch.object(steady, "exact_values", return_value=(None, {}, "withheld")):
        return validate(
            scenario,
            claims=claims,
            tolerance=tolerance,
            absolute_tolerance=1e-9,
            plain=plain,
            seed=seed,
            workers=1,
        ).verdict


def verdicts(pool, seeds, plain, names, fixed_tolerance=None):
    print("\n| case | tolerance | right value: disagree | 1.5 bands off: agree | inconclusive |")
    print("|---|---|---|---|---|")
    for name in names:
        tolerance = fixed_tolerance or min(0.4, (8 if plain else 2.5) * CASES[name].precision)
        right, wrong = (
            Counter(
                pool.map(partial(judge, name, CASES[name].truth(), off, tolerance, plain), some)
            )
            for off, some in ((0, seeds), (1.5, seeds[: len(seeds) // 4]))
        )
        undecided = right["inconclusive"] + wrong["inconclusive"]
        counts = f"{right['disagree']} of {right.total()} | {wrong['agree']} of {wrong.total()}"
        print(f"| {name} | {tolerance:.1%} | {counts} | {undecided} |", flush=True)


def cover_availability(stocks, customers, seed):
    return simulate_availability(w.W1, stocks, machines=3, customers=customers, seed=seed)


def availabilities(pool, seeds, stocks=(3, 9), customers=260_000):
    """At a length at which only some runs are trusted, so that their selection would show."""
    truth = availability(w.W1, stocks, machines=3)
    rows = pool.map(partial(cover_availability, stocks, customers), seeds)
    hits = [row.low <= truth <= row.high for row in rows if row.trusted]
    print(f"\nAvailability: {len(hits)} of {len(seeds)} runs trusted, of which {sum(hits)} cover.")


def variance(seed):
    """The squared ratio of the intervals' widths, without and with the controls of every run."""
    metrics = [w.LOW_MEAN, "low.sojourn.moment(2)", "low.sojourn.tail(20)", "high.sojourn.mean"]
    print("\n| case | " + " | ".join(metrics) + " |\n" + "|---" * (1 + len(metrics)) + "|")
    for name, scenario in VARIANCE_CASES.items():
        with mock.patch.object(schedule, "LEARNING_PAYS", math.inf):
            plain, controlled = (
                simulate(scenario, metrics, customers=20_000_000, plain=plain, seed=seed)
                for plain in (True, False)
            )
        widths = [[run[m].high - run[m].low for run in (plain, controlled)] for m in metrics]
        print(f"| {name} | " + " | ".join(f"{(a / b) ** 2:.1f}×" for a, b in widths) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--case", action="append", choices=CASES | LEARNED, metavar="NAME")
    parser.add_argument("--plain", action="store_true", help="without control variates")
    parser.add_argument("--seeds", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=100_001)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    few = seeds[: max(1, len(seeds) // LONG_SHARE)]
    usual = [name for name in CASES if name not in LONG]
    with ProcessPoolExecutor(args.workers) as pool:
        judged = partial(verdicts, pool, seeds, args.plain)
        parts = {
            "variance": partial(variance, args.first_seed),
            "coverage": partial(coverage, pool, seeds, args.plain, args.case or usual),
            "long": partial(coverage, pool, few, args.plain, args.case or LONG),
            "learned": partial(learned, pool, seeds, args.case or LEARNED, 1),
            "relearned": partial(learned, pool, seeds[: len(seeds) // 10], args.case or LEARNED, 2),
            "verdicts": partial(judged, args.case or VERDICT_CASES),
            "default-verdicts": partial(judged, args.case or DEFAULT_VERDICT_CASES, 0.01),
            "fine-verdicts": partial(judged, args.case or FINE_VERDICT_CASES, 0.002),
            "availability": partial(availabilities, pool, seeds),
        }
        for part in args.parts or parts:
            parts[part]()


if __name__ == "__main__":
    main()
