"""Hold the solver `chain` against the simulation, on random combinations of features.

python benchmarks/chain_agreement.py --seed 0 --cases 200

With --levels one buffer is taken away, and the matrix-geometric values are held against those of
a truncation, within the sum of their stated errors.
"""

import argparse
import copy
import random
from collections import Counter
from contextlib import suppress
from unittest.mock import patch

from queuecheck import load, simulate
from queuecheck.analytic import Value
from queuecheck.analytic.chain.solver import Chain
from queuecheck.analytic.solution import SOLVERS, solve_briefly
from queuecheck.model import QueuecheckError

CUSTOMERS = 200_000
HALF_WIDTHS = 2.5  # of a 95% interval: about five standard errors

EXPONENTIAL = {"kind": "exponential", "mean": 0.8}
ERLANG = {"kind": "erlang", "phases": 2, "mean": 1.0}
TIMES = [
    EXPONENTIAL,
    ERLANG,
    {"kind": "hyperexponential", "probs": [0.7, 0.3], "rates": [2.0, 0.6]},
    {"kind": "phases", "probs": [0.4, 0.6], "rate": 2.0},
    {"kind": "stages", "stages": [ERLANG | {"mean": 0.5}, EXPONENTIAL | {"mean": 0.4}]},
]
GEOMETRIC = {"kind": "geometric", "p": 0.6}
SLOTS = [
    GEOMETRIC,
    {"kind": "deterministic", "value": 2},
    {"kind": "discrete", "values": [1, 3], "probs": [0.6, 0.4]},
    {"kind": "stages", "stages": [GEOMETRIC, {"kind": "deterministic", "value": 1}]},
]
ARRIVALS = [
    {"kind": "poisson", "rate": 0.3},
    {"kind": "poisson", "rate": 0.5},
    {"kind": "mmpp", "generator": [[-0.3, 0.3], [0.2, -0.2]], "rates": [0.7, 0.1]},
    {"kind": "renewal", "interarrival": ERLANG | {"mean": 3.0}},
    {"kind": "finite", "sources": 3, "rate": 0.2},
]
SLOTTED_ARRIVALS = [
    {"kind": "bernoulli", "p": 0.15},
    {"kind": "map", "d0": [[0.6, 0.1], [0.1, 0.8]], "d1": [[0.2, 0.1], [0, 0.1]]},
    {
        "kind": "renewal",
        "interarrival": {"kind": "discrete", "values": [2, 5], "probs": [0.3, 0.7]},
    },
]
DISCIPLINES = [
    *({"kind": kind} for kind in ("fcfs", "lcfs", "random", "ps", "phase-level", "custom")),
    *[{"kind": "non-preemptive"}, {"kind": "preemptive"}] * 2,
    {"kind": "stage-discretionary"},
    {"kind": "threshold", "upper": 2, "lower": 0},
    {"kind": "threshold", "upper": 3, "lower": 1},
    {"kind": "polling", "visit": "exhaustive"},
    {"kind": "polling", "visit": "gated"},
    {"kind": "polling", "visit": "limited", "limit": 2},
]
STATIONARY = """number.mean queue.mean number_at_arrival.mean number_at_departure.mean utilization
loss balking abandonment preemptions.mean wait.tail(0) time_in_queue.mean number.tail(2)"""
TAGGED = """wait.mean wait.tail(2) sojourn.tail(3) time_in_queue.tail(1)
completion.moment(2) total_wait.mean positive_wait.mean service_level(1)"""
OVERALL = "empty vacation setup broken switching work.mean busy_period.mean"


def longer_queue(queue):
    """The first or last class, whichever is longer by two; it rests while one low job is alone."""
    last = len(queue.numbers) - 1
    if last and queue.numbers[last] == 1 and queue.numbers.sum() == 1:
        return -1
    if queue.serving >= 0 and queue.numbers[queue.serving] + 2 > queue.numbers.max():
        return queue.serving
    return queue.numbers.argmax()


def random_scenario(rng):
    """Small buffers keep it stable. Each of a few features is added if it goes with the others."""
    discipline = dict(rng.choice(DISCIPLINES))
    slotted = rng.random() < 0.25 and discipline["kind"] != "ps"
    laws, arrivals = (SLOTS, SLOTTED_ARRIVALS) if slotted else (TIMES, ARRIVALS)
    count = 2 if discipline["kind"] == "threshold" else rng.choice([1, 2, 2, 2, 3])
    classes = [
        {"name": f"c{k}", "arrivals": rng.choice(arrivals), "service": rng.choice(laws)}
        | {"capacity": rng.randint(2, 6 - count + (count == 2))}
        for k in range(count)
    ]
    data = {"classes": classes, "discipline": discipline, "server": {}}
    data["time"] = "slotted" if slotted else "continuous"
    if discipline["kind"] == "custom":
        data["policy"] = longer_queue
    retrial = {"rate": 1.5, "constant": rng.random() < 0.5}
    breakdown = {"rate": 0.2, "repair": rng.choice(laws), "when": rng.choice(["serving", "always"])}
    options = [
        ("class", "order", rng.choice(["lcfs", "random", "ps"])),
        ("class", "batch", {"kind": "discrete", "values": [1, 3], "probs": [0.7, 0.3]}),
        ("class", "patience", {"kind": "exponential", "mean": 2.0}),
        ("class", "balking", [0.1, 0.2, 0.5]),
        ("class", "retrial", retrial),
        ("top", "capacity", 4),
        ("discipline", "interrupted", rng.choice(["repeat-different", "stationary-phase"])),
        ("discipline", "weights", [2.0, 1.0, 0.5][:count]),
        ("server", "count", rng.choice([2, 2, 3, "infinite"])),
        ("server", "switchover", rng.choice(laws)),
        ("server", "setup", rng.choice(laws)),
        ("server", "n_policy", 2),
        ("server", "breakdown", breakdown),
        ("server", "vacation", rng.choice(laws)),
    ]
    chosen = rng.sample(options, rng.randint(2, 6))
    later = [("server", "vacation_policy", "single")]
    later += [("class", "vacation_service", rng.choice(laws))] * 2
    for place, key, value in chosen + [option for option in later if rng.random() < 0.5]:
        trial = copy.deepcopy(data)
        (trial | {"top": trial, "class": rng.choice(trial["classes"])})[place][key] = value
        with suppress(QueuecheckError):
            if not Chain.misfit(load(trial)):
                data = trial
    return load(data)


def exact_values(scenario, tagged):
    per_class = STATIONARY.split() + (TAGGED.split() if tagged else [])
    overall = per_class + OVERALL.split() + (["busy_period.tail(4)"] if tagged else [])
    names = [f"{c.name}.{metric}" for c in scenario.classes for metric in per_class]
    names += [f"system.{metric}" for metric in overall]
    try:
        solution = solve_briefly(scenario, names)
    except QueuecheckError:
        return {}
    return {name: found for name, found in solution.items() if found.value is not None}


def by_simulation(scenario, names, seed):
    run = simulate(scenario, names, customers=CUSTOMERS, seed=seed, workers=1, plain=True)
    return {
        name: Value(row.estimate, HALF_WIDTHS * (row.high - row.low) / 2 + 1e-9)
        for name, row in run.items()
        if row.low is not None
    }


def by_truncation(scenario):
    with patch("queuecheck.analytic.chain.truncation.find_levels", return_value=None):
        return exact_values(scenario, tagged=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--levels", action="store_true")
    options, tally = parser.parse_args(), Counter()
    for seed in range(options.seed, options.seed + options.cases):
        scenario = random_scenario(random.Random(seed))
        if options.levels:
            last = scenario.classes[-1].replace(capacity=None)
            scenario = scenario.replace(classes=[*scenario.classes[:-1], last])
        if not (values := exact_values(scenario, tagged=not options.levels)):
            tally["scenarios declined"] += 1
            continue
        others = (
            by_truncation(scenario) if options.levels else by_simulation(scenario, values, seed)
        )
        pairs = {name: (values[name], others[name]) for name in values if name in others}
        apart = [
            f"{name} {ours.value:.12g} against {theirs.value:.12g}"
            for name, (ours, theirs) in pairs.items()
            if abs(ours.value - theirs.value) > ours.error + theirs.error
        ]
        tally.update({"scenarios": bool(pairs), "values": len(pairs), "values apart": len(apart)})
        if apart:
            print(seed, *sorted(scenario.features), f"\n  {len(apart)}:", *apart[:4], flush=True)
    print(dict(tally))


if __name__ == "__main__":
    with patch.dict(SOLVERS, {"chain": SOLVERS["chain"]}, clear=True):
        main()
