"""Measure how often intervals cover and how often verdicts are wrong, at the moment a run stops.

Usage: calibration.py [variance] [coverage] [verdicts] [--plain] [--seeds N] [--workers N]

The truth comes from the solvers. Seeds run from --first-seed up, so every figure can be repeated.
"""

import argparse
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import workloads as w

from queuecheck.analytic import solve
from queuecheck.sim import simulate
from queuecheck.validation import validate

# Scenario, metric, and the precision or tolerance. Each is loose enough for runs to stop as soon as
# the diagnostics let them, or not much later, which is where an interval is at its weakest.
CASES = {
    "W1": (w.W1, w.LOW_MEAN, 0.01),
    "W2": (w.W2, w.LOW_MEAN, 0.01),
    "hyperexponential service": (w.HYPEREXPONENTIAL, w.LOW_MEAN, 0.02),
    "bursty MAP": (w.BURSTY, w.LOW_MEAN, 0.01),
    "repeat-identical": (w.repeating("repeat-identical"), w.LOW_MEAN, 0.02),
    "repeat-identical, power tail": (w.POWER_TAIL, w.LOW_MEAN, 0.03),
    "slotted threshold queue": (w.SLOTTED_THRESHOLD, w.LOW_MEAN, 0.02),
    "second moment": (w.W1, "low.sojourn.moment(2)", 0.03),
    "variance in heavy traffic": (w.W2, "low.number.variance", 0.03),
    "0.99 quantile": (w.W1, "low.sojourn.quantile(0.99)", 0.05),
    "probability of 1e-4": (w.HIGH_ALONE, "high.sojourn.tail(13.16)", 0.5),
}
VERDICT_CASES = [
    "W1",
    "W2",
    "hyperexponential service",
    "bursty MAP",
    "repeat-identical",
    "slotted threshold queue",
    "second moment",
    "0.99 quantile",
]
VARIANCE_CASES = {
    "W1": w.W1,
    "W2": w.W2,
    "bursty MAP": w.BURSTY,
    "repeat-identical": w.repeating("repeat-identical"),
    "repeat-different": w.repeating("repeat-different"),
    "slotted threshold queue": w.SLOTTED_THRESHOLD,
}


def truth_of(name):
    scenario, metric, _ = CASES[name]
    return solve(scenario, [metric])[metric].value


def cover(name, truth, plain, seed):
    scenario, metric, precision = CASES[name]
    precision = min(0.5, 8 * precision) if plain else precision
    result = simulate(scenario, [metric], precision=precision, plain=plain, seed=seed, workers=1)
    return result[metric].low <= truth <= result[metric].high, result.customers


def judge(name, truth, off, plain, seed):
    """The verdict on a value `off` bands from the truth, above it and below it by turns."""
    scenario, metric, precision = CASES[name]
    tolerance = min(0.5, (8 if plain else 2.5) * precision)
    value = truth / (1 + (-1) ** seed * off * tolerance)
    return validate(
        scenario,
        solver=lambda _: {metric: value},
        tolerance=tolerance,
        absolute_tolerance=1e-9,
        plain=plain,
        seed=seed,
        workers=1,
    ).verdict


def coverage(pool, seeds, plain):
    print(f"\n| case | truth | coverage{', plain' * plain} | mean customers |\n|---|---|---|---|")
    for name in CASES:
        truth = truth_of(name)
        hits, customers = zip(*pool.map(partial(cover, name, truth, plain), seeds), strict=True)
        print(f"| {name} | {truth:.6g} | {fmean(hits):.1%} | {fmean(customers):,.0f} |", flush=True)


def verdicts(pool, seeds, plain):
    print("\n| case | right value: disagree | 1.5 bands off: agree | inconclusive |")
    print("|---|---|---|---|")
    for name in VERDICT_CASES:
        right, wrong = (
            Counter(pool.map(partial(judge, name, truth_of(name), off, plain), seeds))
            for off in (0, 1.5)
        )
        undecided = right["inconclusive"] + wrong["inconclusive"]
        counts = f"{right['disagree']} of {len(seeds)} | {wrong['agree']} of {len(seeds)}"
        print(f"| {name} | {counts} | {undecided} |", flush=True)


def variance(seed):
    """The squared ratio of the intervals' widths, without and with the controls, on one path."""
    metrics = [w.LOW_MEAN, "low.sojourn.moment(2)", "low.sojourn.tail(20)", "high.sojourn.mean"]
    print("\n| case | " + " | ".join(metrics) + " |\n" + "|---" * (1 + len(metrics)) + "|")
    for name, scenario in VARIANCE_CASES.items():
        plain, controlled = (
            simulate(scenario, metrics, customers=20_000_000, plain=plain, seed=seed)
            for plain in (True, False)
        )
        widths = [[run[m].high - run[m].low for run in (plain, controlled)] for m in metrics]
        print(f"| {name} | " + " | ".join(f"{(a / b) ** 2:.1f}×" for a, b in widths) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["variance", "coverage", "verdicts"])
    parser.add_argument("--plain", action="store_true", help="without control variates")
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    with ProcessPoolExecutor(args.workers) as pool:
        parts = {
            "variance": partial(variance, args.first_seed),
            "coverage": partial(coverage, pool, seeds, args.plain),
            "verdicts": partial(verdicts, pool, seeds, args.plain),
        }
        for part in args.parts:
            parts[part]()


if __name__ == "__main__":
    main()
