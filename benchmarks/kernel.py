"""The time per customer under each discipline, as a share of that in an earlier checkout.

Usage: kernel.py CHECKOUT

The two take turns on one core, and each ratio is the median over the turns. No run is long enough
to learn controls.
"""

import argparse
import time
from statistics import median

import workloads as w
from checkouts import ROOT, checkout, process_for

from queuecheck.sim import simulate

TURNS = 15
RUNS = {  # the customers, and whether the run is plain
    "no controls": (1_500_000, True),
    "with controls": (1_500_000, False),
    "a short run": (65_536, False),
}


def seconds(name, customers, plain, seed):
    began = time.process_time()
    simulate(w.DISCIPLINES[name], w.MEANS, customers=customers, plain=plain, seed=seed, workers=1)
    return time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=checkout)
    with process_for(parser.parse_args().checkout) as theirs, process_for(ROOT) as ours:
        print("| discipline | " + " | ".join(RUNS) + " |\n" + "|---" * (1 + len(RUNS)) + "|")
        for name in w.DISCIPLINES:
            ratios = [
                median(
                    ours(seconds, name, *run, seed) / theirs(seconds, name, *run, seed)
                    for seed in range(TURNS)
                )
                for run in RUNS.values()
            ]
            print(f"| {name} | " + " | ".join(f"{each:.2f}" for each in ratios) + " |", flush=True)


if __name__ == "__main__":
    main()
