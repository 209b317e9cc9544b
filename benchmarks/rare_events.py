"""Hold importance sampling against the exact solvers, at the moment a run stops.

Usage: rare_events.py [coverage] [verdicts] [--case NAME] [--seeds N] [--first-seed N]

Seeds below 100,000 are for tuning.
"""

import argparse
import time
from collections import Counter
from statistics import fmean
from unittest import mock

from rare_cases import CASES

from queuecheck.analytic import solve
from queuecheck.sim import simulate
from queuecheck.validation import steady, validate

VERDICT_CASES = ["M/M/1/K", "M/H2/1", "MMPP/E3/1/K", "M/E3/3/K", "middle class"]
TOLERANCE = 0.1
DEAR = 2_000_000  # customers a run, above which a case takes a tenth of the seeds


def exact(name):
    scenario, metric = CASES[name]
    row = solve(scenario, [metric])[metric]
    assert row.error < 2e-3 * row.value, name
    return row.value


def coverage(names, seeds):
    print("| case | exact | trusted | cover | mean error | mean customers | most | CPU s |")
    print("|---" * 8 + "|")
    total = Counter()
    for name in names:
        (scenario, metric), truth, runs = CASES[name], exact(name), []
        start = time.process_time()
        for seed in seeds:
            runs.append(simulate(scenario, [metric], rare=True, max_customers=10**8, seed=seed))
            if runs[0].customers > DEAR and len(runs) >= len(seeds) / 10:
                break
        seconds = (time.process_time() - start) / len(runs)
        rows = [run[metric] for run in runs if run[metric].trusted]
        hits = sum(row.low <= truth <= row.high for row in rows)
        precise = sum(row.high - row.low <= 0.2 * row.estimate for row in rows)
        total.update(runs=len(runs), trusted=len(rows), precise=precise, cover=hits)
        error, work = fmean(row.estimate / truth - 1 for row in rows), [r.customers for r in runs]
        cells = f"{len(rows)} of {len(runs)} | {hits} | {error:+.1%} | {fmean(work):,.0f}"
        print(f"| {name} | {truth:.1e} | {cells} | {max(work):,} | {seconds:.2f} |", flush=True)
    print(dict(total))


def judge(name, claim, seed):
    scenario, metric = CASES[name]
    with mock.patch.object(steady, "exact_values", return_value=(None, {}, "withheld")):
        options = {"tolerance": TOLERANCE, "seed": seed, "workers": 1, "hints": False}
        return validate(scenario, claims={metric: claim}, **options).verdict


def verdicts(names, seeds):
    """The wrong values are 1.5 bands too high or, by turns, too low."""
    print("| case | right value: disagree | 1.5 bands off: agree | inconclusive |")
    print("|---" * 4 + "|")
    for name in names:
        truth = exact(name)
        right = Counter(judge(name, truth, seed) for seed in seeds)
        wrong = Counter(
            judge(name, truth / (1 + (-1) ** seed * 1.5 * TOLERANCE), seed) for seed in seeds
        )
        counts = f"{right['disagree']} of {right.total()} | {wrong['agree']} of {wrong.total()}"
        print(f"| {name} | {counts} | {(right + wrong)['inconclusive']} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["coverage", "verdicts"])
    parser.add_argument("--case", action="append", choices=CASES, metavar="NAME")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=100_001)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    if "coverage" in args.parts:
        coverage(args.case or CASES, seeds)
    if "verdicts" in args.parts:
        verdicts(args.case or VERDICT_CASES, seeds[: len(seeds) // 2])


if __name__ == "__main__":
    main()
