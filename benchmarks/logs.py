"""How often `audit` is wrong, how well `fit` recovers a known queue, and what finite runs cost.

python benchmarks/logs.py [audit] [fit] [runs] [--seed N]
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np

from queuecheck import audit, fit, load, simulate, solve, timeline

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support import W1, customers, erlang, fixed, lognormal, plain_queue, queue

RULES = list(product(("fcfs", "non-preemptive", "preemptive"), (1, 3)))
COLUMNS = ("service start end", "service start", "service end", "start end")
PARTS = {
    "whole": slice(None),
    "begun in mid-run": slice(300, None),
    "cut off": lambda arrivals, ends: ends < arrivals[-100],
}
FAULTS = {"to the back": "preemptive", "lost work": "preemptive", "idle": "non-preemptive"}
FAULTS |= {"wrong tie": "non-preemptive"}

BURSTS = {"kind": "mmpp", "generator": [[-0.05, 0.05], [0.02, -0.02]], "rates": [1.3, 0.3]}
TWO_BRANCHES = {"kind": "hyperexponential", "probs": [0.9, 0.1], "rates": [1.8, 0.2]}
KNOWN = {
    "M/lognormal/1": queue("fcfs", customers("a", 0.7, lognormal(1.0) | {"cv": 1.5})),
    "M/D/1": queue("fcfs", customers("a", 0.8, fixed(1))),
    "D/M/1": queue("fcfs", customers("a", {"kind": "renewal", "interarrival": fixed(1.25)}, 1.0)),
    "E3/H2/1": queue(
        "fcfs", customers("a", {"kind": "renewal", "interarrival": erlang(3, 1.4)}, TWO_BRANCHES)
    ),
    "MMPP/E2/1": queue("fcfs", customers("a", BURSTS, erlang(2, 1.0))),
    "M/E3/3": queue("fcfs", customers("a", 2.2, erlang(3, 1.0)), server={"count": 3}),
    "MMPP and M, priority": queue(
        "non-preemptive", customers("a", BURSTS, 0.5), customers("b", 0.3, erlang(2, 1.2))
    ),
}


def audits(path, seed):
    """Logs of 1,000 customers from a plain simulator, with a mean service of 1."""
    rng = np.random.default_rng(seed)

    def verdict(kind, servers, expected, **log):
        result = audit(plain_queue.run_and_log(path, kind, servers, **log))
        if result.verdict != expected:
            print(
                kind, servers, {key: log[key] for key in log.keys() - {"inputs"}}, result, sep="\n"
            )
        return result.verdict

    for decimals in (None, 3, 2, 1):
        right, wrong = Counter(), Counter()
        for (kind, servers), keys, rows in product(RULES, COLUMNS, PARTS.values()):
            if kind != "preemptive" or "service" in keys:
                inputs = plain_queue.customers(1000, servers, rng.integers(2**31))
                log = {"keys": keys, "inputs": inputs, "decimals": decimals, "rows": rows}
                right[verdict(kind, servers, "agree", **log)] += 1
        for (fault, kind), servers, keys in product(FAULTS.items(), (1, 3), COLUMNS[:3]):
            if fault != "wrong tie" or decimals is None:
                inputs = plain_queue.customers(
                    1000, servers, rng.integers(2**31), whole=fault == "wrong tie"
                )
                log = {"keys": keys, "inputs": inputs, "decimals": decimals, "fault": fault}
                wrong[verdict(kind, servers, "disagree", **log)] += 1
        print(
            f"decimals {decimals}: right logs {dict(right)}; faulty ones {dict(wrong)}", flush=True
        )


def fits(_, seed):
    for number, (name, known) in enumerate(KNOWN.items()):
        visits = timeline(
            known.replace(server={"count": "infinite"}), customers=200_000, seed=seed + number
        ).to_frame()
        classes = [
            {
                "name": label,
                "arrivals": {"kind": "trace", "times": own["arrival"].to_numpy()},
                "service": {
                    "kind": "trace",
                    "values": (own["departure"] - own["start"]).to_numpy(),
                },
            }
            for label, own in visits.groupby("class")
        ]
        began, metric = time.process_time(), f"{known.classes[-1].name}.wait.mean"
        found = fit(load(known.to_dict() | {"classes": classes}), seed=seed, workers=1)
        error = found[metric].fitted / solve(known, [metric])[metric].value - 1
        kinds = [part["kind"] for parts in found.classes.values() for part in parts.values()]
        seconds = time.process_time() - began
        print(
            f"{name}: {error:+.1%}, {kinds}, {found.solver}, {seconds:.0f} s, {found.warnings}",
            flush=True,
        )


def runs(_, seed):
    """The CPU time of 10,000 runs of 500 customers over that of one run of 5 million."""
    call_centre = customers("a", 4.5, 1.0, patience={"kind": "exponential", "mean": 2})
    for name, scenario in {
        "M/M/1": queue("fcfs", customers("a", 0.9, 1.0)),
        "W1": W1,
        "Erlang A": queue("fcfs", call_centre, server={"count": 5}),
    }.items():
        seconds = np.zeros((3, 2))
        for repeat, (side, each) in product(
            range(3), enumerate([scenario.replace(run={"customers": 500}), scenario])
        ):
            began = time.process_time()
            simulate(each, customers=5_000_000, seed=seed, workers=1)
            seconds[repeat, side] = time.process_time() - began
        finite, steady = seconds.min(axis=0)
        print(
            f"{name}: {finite:.2f} s against {steady:.2f} s, {finite / steady:.1f} times",
            flush=True,
        )


def main():
    parts = {"audit": audits, "fit": fits, "runs": runs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for part in arguments.parts:
            parts[part](Path(folder) / "log.csv", arguments.seed)


if __name__ == "__main__":
    main()
