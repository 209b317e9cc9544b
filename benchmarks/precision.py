"""CPU time to ±0.1% on the claims of the reference cases, here and in an earlier checkout.

Usage: precision.py CHECKOUT [--every N] [--first N] [--seed N]

Each claim is simulated alone, on one core, by both trees in turn. A run that has not got there by
20 million customers, and has no lesson to come, is projected: it would go on at its last speed, and
its interval would shrink with the root of the customers that it rests on. Claims count if the
checkout can simulate them and needs more than a second.
"""

import argparse
import time
import tomllib
from contextlib import contextmanager, suppress
from functools import partial
from statistics import geometric_mean, quantiles
from unittest import mock

from checkouts import ROOT, checkout, process_for

PRECISION, LEAST_SECONDS = 0.001, 1.0
MEASURED = 20_000_000  # customers
SCHEDULE = "queuecheck.sim.steady_state.schedule"
SMALL = str(ROOT / "tests" / "cases" / "joint-non-preemptive-three.toml")
LAST_PART = 0.4  # of a run, in which its speed is taken; a lesson ends before


@contextmanager
def cut_short():
    """Gives the options that end a run early. It still takes the lessons that it would."""
    try:
        from queuecheck.sim.steady_state.run import Run
    except ImportError:
        yield {"max_customers": MEASURED}
        return
    extend = Run.extend

    def shorter(run, customers, budget, goal=0):
        if run._lesson_is_due(min(max(customers, goal), budget)):
            return extend(run, customers, budget, goal)
        return run.length < 0.9 * MEASURED and extend(run, min(customers, MEASURED), budget)

    with mock.patch.object(Run, "extend", shorter):
        yield {}


def seconds(path, metric, timed, seed):
    """None if the queue cannot be simulated, or the metric gets no interval."""
    from queuecheck.model.errors import QueuecheckError
    from queuecheck.sim import simulate

    stamps, options = [], {"seed": seed, "workers": 1}
    try:
        simulate(path, [metric], customers=1000, **options)  # loads the engine
        if not timed:
            return 0.0
        options["progress"] = lambda done, _: stamps.append((done, time.process_time()))
        with cut_short() as limits:
            began = time.process_time()
            result = simulate(path, [metric], precision=PRECISION, **options, **limits)
    except QueuecheckError:
        return None
    spent, row = time.process_time() - began, result[metric]
    if not row.estimate or row.high is None:
        return None
    growth = ((row.high - row.low) / (2 * PRECISION * row.estimate)) ** 2
    if growth <= 1:
        return spent
    last = stamps[-1]
    first = min((s for s in stamps[:-1] if s[0] >= (1 - LAST_PART) * last[0]), default=last)
    pace = (last[1] - first[1]) / (last[0] - first[0]) if first != last else spent / last[0]
    return spent + pace * (result.customers - getattr(result, "warm_up", 0)) * (growth - 1)


def load_learning():
    """Start-up is not timed, so a short run takes a lesson first, if the tree can."""
    from queuecheck.sim import simulate

    with suppress(ImportError, AttributeError), mock.patch(SCHEDULE + ".LEARNING_PAYS", 100_000):
        simulate(SMALL, customers=100_000, seed=1, workers=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=checkout)
    parser.add_argument("--every", type=int, default=1, help="take one claim in so many")
    parser.add_argument("--first", type=int, default=0, help="the place of the first of them")
    parser.add_argument("--seed", type=int, default=100_001)
    args = parser.parse_args()
    with process_for(args.checkout) as in_theirs, process_for(ROOT) as in_ours:
        in_ours(load_learning)
        theirs, ours = partial(in_theirs, seconds), partial(in_ours, seconds)
        claims = []
        for path in sorted((ROOT / "tests" / "cases").glob("*.toml")):
            metrics = list(tomllib.loads(path.read_text())["claims"])
            if theirs(str(path), metrics[0], False, args.seed) is not None:
                claims += [(path, metric) for metric in metrics]
        print("| case | claim | checkout, s | here, s | ratio |\n|---|---|---|---|---|")
        ratios = []
        for path, metric in claims[args.first :: args.every]:
            if (before := theirs(str(path), metric, True, args.seed)) and before > LEAST_SECONDS:
                now = ours(str(path), metric, True, args.seed)
                ratios.append(now / before)
                cells = f"{before:.1f} | {now:.1f} | {ratios[-1]:.3f}"
                print(f"| {path.stem} | {metric} | {cells} |", flush=True)
    if len(ratios) > 1:
        mean = geometric_mean(ratios)
        print(f"\nGeometric mean of {len(ratios)} ratios, out of {len(claims)} claims: {mean:.2f}")
        print("Quartiles:", *(f"{each:.2f}" for each in quantiles(ratios)))


if __name__ == "__main__":
    main()
