"""The solver `textbook` against the simulation, on random scenarios that it accepts.

A formula used outside its conditions gives a plausible number, which only another method shows to
be wrong. Every value outside its interval is printed. At the default confidence, about one in
10,000 is so by chance.
"""

import argparse
import random
import time
import warnings
from collections import Counter

from queuecheck.analytic import NoSolverError, SolverError, solve
from queuecheck.model import InputError, NoSteadyStateError, load
from queuecheck.sim import simulate

COUNTS = ["mean", "moment(2)", "pmf(1)", "tail(2)"]
TIMES = ["mean", "moment(2)", "tail(0)", "tail(1.3)"]
CLASS_METRICS = [
    *(f"{count}.{statistic}" for count in ("number", "queue") for statistic in COUNTS),
    *(f"number_at_{event}.{s}" for event in ("arrival", "departure") for s in ("mean", "pmf(1)")),
    *(f"{t}.{s}" for t in ("wait", "sojourn", "completion", "time_in_queue") for s in TIMES),
    *("total_wait.mean", "positive_wait.mean", "positive_wait.tail(1)", "service_level(0.7)"),
    *("sojourn.by_size(0.6,1.5)", "slowdown.mean", "preemptions.mean", "wait.quantile(0.9)"),
    *("utilization", "throughput", "loss", "abandonment", "balking"),
]
SYSTEM_METRICS = ["empty", "vacation", "setup", "broken", "switching", "work.mean"]
SYSTEM_METRICS += ["busy_period.mean", "busy_period.moment(2)", "busy_period.tail(2.1)"]
BLIND = ["fcfs", "fcfs", "lcfs", "random"]
ORDERS = [*BLIND, "sjf", "lcfs-preemptive", "psjf", "srpt", "ps", "fb"]


def exponential(mean):
    return {"kind": "exponential", "mean": mean}


def law(rng, mean):
    """Any kind, with about this mean."""
    return rng.choice(
        [
            exponential(mean),
            {"kind": "erlang", "phases": 3, "mean": mean},
            {"kind": "hyperexponential", "probs": [0.5, 0.5], "rates": [2 / mean, 0.7 / mean]},
            {"kind": "deterministic", "value": mean},
            {"kind": "uniform", "low": 0.2 * mean, "high": 1.8 * mean},
            {"kind": "triangular", "low": 0.1 * mean, "mode": 0.7 * mean, "high": 2.2 * mean},
            {"kind": "discrete", "values": [mean / 2, mean, 2 * mean], "probs": [0.4, 0.4, 0.2]},
            {"kind": "pareto", "shape": 1.5, "minimum": mean / 2, "maximum": 5 * mean},
            {"kind": rng.choice(["gamma", "lognormal", "weibull"]), "mean": mean, "cv": 0.5},
        ]
    )


def some(rng, **options):
    """Each of the options, with the chance 0.4."""
    return {key: value for key, value in options.items() if rng.random() < 0.4}


def random_scenario(rng, family):
    several = family in ("orders", "absences", "insensitive", "rules", "polling")
    count = rng.randint(1, 3) if several else 1
    rate = rng.uniform(0.3, 0.6) / count
    classes = [
        {
            "name": f"c{k}",
            "arrivals": {"kind": "poisson", "rate": rate},
            "service": law(rng, rng.choice([0.5, 1.0, 1.2])),
        }
        for k in range(count)
    ]
    first, server, top = classes[0], {}, {}
    discipline = {"kind": rng.choice(BLIND)}
    breakdown = {"rate": 0.2, "repair": law(rng, 0.7)}
    finite = {"kind": "finite", "sources": rng.randint(1, 6), "rate": 0.4}
    if family in ("erlang", "renewal"):
        server["count"] = servers = rng.randint(1, 4)
        first["service"] = exponential(float(servers))
        if family == "renewal":
            first["arrivals"] = {"kind": "renewal", "interarrival": law(rng, 1 / rate)}
        else:
            balking = [rng.random() / 2 for _ in range(rng.randint(1, 6))]
            first |= some(rng, patience=exponential(2.0), capacity=rng.randint(1, 7))
            first |= some(rng, balking=balking, arrivals=finite)
    elif family == "insensitive":
        server["count"] = rng.choice([1, 2, 3, "infinite"])
        discipline["kind"] = rng.choice(["ps", "lcfs-preemptive", "fcfs", "preemptive"])
        top |= some(rng, capacity=rng.randint(1, 3))
        first |= some(rng, arrivals=finite)
    elif family == "room":
        first["arrivals"]["rate"] *= rng.choice([1, 3])
        rng.choice([first, top])["capacity"] = rng.randint(1, 6)
    elif family in ("orders", "absences"):
        orders = ORDERS if family == "orders" else BLIND
        discipline["kind"] = rng.choice([rng.choice(orders), "preemptive", "non-preemptive"])
        for customers in classes if discipline["kind"] not in orders else ():
            customers["order"] = rng.choice(orders)
    elif family == "batches":
        sizes = {"kind": "discrete", "values": [1, 3], "probs": [0.5, 0.5]}
        first["batch"] = rng.choice([sizes, {"kind": "geometric", "p": 0.5}])
        first["arrivals"]["rate"] /= 2
    elif family == "retrials":
        first["retrial"] = {"rate": 3.0, "constant": rng.random() < 0.5}
        server |= some(rng, breakdown=breakdown)
    elif family == "rules":
        values = [rng.choice([0.0, 1.0, 2.5, 4.0]) for _ in classes]
        rules = [{"kind": "accumulating", "rates": values}, {"kind": "edf", "deadlines": values}]
        discipline = rng.choice([*rules, *rules, {"kind": "phase-level"}])
        if discipline["kind"] == "phase-level":
            classes[-1]["service"] = {"kind": "stages", "stages": [law(rng, 0.5), law(rng, 0.5)]}
    elif family == "polling":
        classes = [customers | {"service": first["service"]} for customers in classes]
        discipline = {"kind": "polling", "visit": rng.choice(["exhaustive", "gated", "limited"])}
        server |= {"switchover": law(rng, 0.2)} if rng.random() < 0.8 else {}
    if family in ("absences", "batches", "breakdowns"):
        server |= some(rng, vacation=law(rng, 1.5), setup=law(rng, 0.8), n_policy=rng.randint(1, 4))
        server |= some(rng, vacation_policy="single") if "vacation" in server else {}
    if family == "breakdowns" or (family == "batches" and rng.random() < 0.3):
        server["breakdown"] = breakdown | ({} if server else {"when": "always"})
    return {"classes": classes, "discipline": discipline, "server": server, **top}


FAMILIES = ["erlang", "renewal", "insensitive", "room", "orders", "absences", "batches"]
FAMILIES += ["breakdowns", "retrials", "rules", "polling"]


def accepted(rng, family):
    """A scenario, and the values that `textbook` has for it."""
    while True:
        try:
            scenario = load(random_scenario(rng, family))
            owners = [rng.choice(scenario.classes).name, "system"][: len(scenario.classes)]
            names = [f"{owner}.{metric}" for owner in owners for metric in CLASS_METRICS]
            names += [f"system.{metric}" for metric in SYSTEM_METRICS]
            solution = solve(scenario, names, solver="textbook")
        except (InputError, NoSolverError, NoSteadyStateError, SolverError):
            continue
        return scenario, {name: row for name, row in solution.items() if row.value is not None}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=10, help="for each family")
    parser.add_argument("--customers", type=int, default=400_000)
    parser.add_argument("--confidence", type=float, default=0.9999)
    parser.add_argument("--families", nargs="+", default=FAMILIES, choices=FAMILIES)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    tally = Counter()
    for seed in range(options.seed, options.seed + options.cases):
        for family in options.families:
            scenario, exact = accepted(random.Random(f"{family} {seed}"), family)
            estimates = simulate(
                scenario,
                list(exact),
                customers=options.customers,
                confidence=options.confidence,
                seed=seed,
                workers=1,
            )
            tally["scenarios"] += 1
            shown = False
            for name, row in exact.items():
                estimate = estimates[name]
                if estimate.low is None:
                    continue
                tally["values"] += 1
                slack = row.error + 1e-9
                if not estimate.low - slack <= row.value <= estimate.high + slack:
                    tally["outside"] += 1
                    if not shown:
                        print(family, seed, scenario.to_dict())
                    shown = True
                    print(f"  {name} = {row.value:.6g}: {estimate.low:.6g} to {estimate.high:.6g}")
    print(dict(tally), f"in {time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    main()
