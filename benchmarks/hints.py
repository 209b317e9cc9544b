"""How often a value that is just wrong gets a hint: python benchmarks/hints.py [--seed N]

Each is the true value times a random factor of 1.05 to 2, or divided by it. It is claimed once
with all its digits, and once with three, which lets more mix-ups fit.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from queuecheck import kendall, simulate, validate

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support import customers, erlang, lognormal, queue

METRICS = ("wait.mean", "sojourn.mean", "number.mean", "queue.mean", "sojourn.variance")


def scenarios(rng):
    """Five that are solved, and one that is only simulated."""
    load, mean = rng.uniform(0.5, 0.8), rng.uniform(0.5, 2)
    rate = load / mean
    yield kendall("M/M/3/6", arrival_rate=3 * rate, service_mean=mean)
    yield kendall("M/M/2+M", arrival_rate=2 * rate, service_mean=mean, patience_mean=3)
    yield kendall("M/E3/1", arrival_rate=rate, service_mean=mean)
    for rule, names in (("preemptive", "ab"), ("non-preemptive", "abc")):
        yield queue(rule, *(customers(name, rate / len(names), erlang(2, mean)) for name in names))
    yield queue("fcfs", customers("a", 2 * rate, lognormal(mean)), server={"count": 2})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=15)
    arguments = parser.parse_args()
    rng, wrong, hinted = np.random.default_rng(arguments.seed), Counter(), Counter()
    for _ in range(arguments.rounds):
        for scenario in scenarios(rng):
            run = {"seed": int(rng.integers(2**31)), "workers": 1}
            names = [f"{scenario.classes[-1].name}.{metric}" for metric in METRICS]
            truth = simulate(scenario, names, customers=200_000, **run)
            factors = np.exp(rng.uniform(np.log(1.05), np.log(2), 5) * rng.choice([-1, 1], 5))
            for digits in (15, 3):
                claims = {
                    name: float(f"{truth[name].estimate * factor:.{digits}g}")
                    for name, factor in zip(names, factors, strict=True)
                }
                rows = validate(scenario, claims=claims, max_customers=300_000, **run).values()
                wrong[digits] += sum(row.verdict == "disagree" for row in rows)
                hinted[digits] += sum(row.hint is not None for row in rows)
    for digits in wrong:
        print(f"{digits} digits: {hinted[digits]} hints for {wrong[digits]} values that disagree")


if __name__ == "__main__":
    main()
