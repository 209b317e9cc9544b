"""CPU time to ±0.1% on the claims of the reference cases, here and in an earlier checkout.

Usage: precision.py CHECKOUT [--every N] [--first N] [--seed N]

Each claim is simulated alone, on one core, by both trees in turn. A run that has not got there
within its budget is projected: it would go on at its last speed, and its interval would shrink with
the root of the customers that it rests on. That leaves out what later lessons cost and gain. Claims
count if the checkout can simulate them and needs more than a second.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import geometric_mean
from unittest import mock

ROOT = Path(__file__).resolve().parent.parent
PRECISION, LEAST_SECONDS = 0.001, 1.0
OUR_BUDGET, THEIR_BUDGET = 16_000_000, 4_400_000  # customers; ours allows one lesson
SCHEDULE = "queuecheck.sim.steady_state.schedule"
SMALL = str(ROOT / "tests" / "cases" / "peer-fcfs-2.toml")
LAST_PART = 0.4  # of a run, in which its speed is taken


def seconds(path, metric, budget, seed):
    """None if the queue cannot be simulated, or the metric gets no interval."""
    from queuecheck.model.errors import QueuecheckError
    from queuecheck.sim import simulate

    stamps, options = [], {"seed": seed, "workers": 1}
    try:
        simulate(path, [metric], customers=1000, **options)  # loads the engine
        if not budget:
            return 0.0
        began = time.process_time()
        result = simulate(
            path,
            [metric],
            precision=PRECISION,
            max_customers=budget,
            progress=lambda done, _: stamps.append((done, time.process_time())),
            **options,
        )
    except QueuecheckError:
        return None
    spent, row = time.process_time() - began, result[metric]
    if not row.estimate or row.high is None:
        return None
    growth = ((row.high - row.low) / (2 * PRECISION * row.estimate)) ** 2
    if growth <= 1:
        return spent
    last = stamps[-1]
    first = max(
        stamp for stamp in stamps if stamp[0] <= max((1 - LAST_PART) * last[0], stamps[0][0])
    )
    pace = (last[1] - first[1]) / (last[0] - first[0]) if first != last else spent / last[0]
    return spent + pace * (result.customers - getattr(result, "warm_up", 0)) * (growth - 1)


def load_learning():
    """Start-up is not timed, so a short run takes a lesson first, if the tree can."""
    from queuecheck.sim import simulate

    with suppress(ImportError, AttributeError), mock.patch(SCHEDULE + ".LEARNING_PAYS", 100_000):
        simulate(SMALL, customers=100_000, seed=1, workers=1)


def serve():
    load_learning()
    for line in sys.stdin:
        print(json.dumps(seconds(*json.loads(line))), flush=True)


@contextmanager
def process_for(tree):
    """A function like `seconds`, answered by a process that imports this tree as `queuecheck`."""
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "queuecheck")
        package.mkdir()
        (package / "__init__.py").touch()
        for part in ("model", "sim"):
            (package / part).symlink_to(tree.resolve() / part)
        with subprocess.Popen(
            [sys.executable, "-c", "import precision; precision.serve()"],
            cwd=ROOT / "benchmarks",
            env=os.environ | {"PYTHONPATH": folder, "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:

            def ask(*question):
                print(json.dumps(question), file=process.stdin, flush=True)
                return json.loads(process.stdout.readline())

            yield ask


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take one claim in so many")
    parser.add_argument("--first", type=int, default=0, help="the place of the first of them")
    parser.add_argument("--seed", type=int, default=100_001)
    args = parser.parse_args()
    if not (args.checkout / "sim").is_dir():
        parser.error(f"{args.checkout} is no checkout of queuecheck")
    with process_for(args.checkout) as theirs, process_for(ROOT) as ours:
        claims = []
        for path in sorted((ROOT / "tests" / "cases").glob("*.toml")):
            metrics = list(tomllib.loads(path.read_text())["claims"])
            if theirs(str(path), metrics[0], 0, args.seed) is not None:
                claims += [(path, metric) for metric in metrics]
        print("| case | claim | checkout, s | here, s | ratio |\n|---|---|---|---|---|")
        ratios = []
        for path, metric in claims[args.first :: args.every]:
            if (
                before := theirs(str(path), metric, THEIR_BUDGET, args.seed)
            ) and before > LEAST_SECONDS:
                now = ours(str(path), metric, OUR_BUDGET, args.seed)
                ratios.append(now / before)
                cells = f"{before:.1f} | {now:.1f} | {ratios[-1]:.2f}"
                print(f"| {path.stem} | {metric} | {cells} |", flush=True)
    if ratios:
        mean = geometric_mean(ratios)
        print(f"\nGeometric mean of {len(ratios)} ratios, out of {len(claims)} claims: {mean:.2f}")


if __name__ == "__main__":
    main()
