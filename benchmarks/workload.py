"""Holds the solver `workload` against the other solvers, or the simulation, on random scenarios.

Against the solvers the loads reach 0.9999, and the time scales differ by up to 10⁸.
Where the reference needs Poisson arrivals, `workload` gets them disguised as an MMPP.
"""

import argparse
from collections import Counter

import numpy as np

from queuecheck import simulate, solve
from queuecheck.analytic import NoSolverError, SolverError
from queuecheck.model import load

CUT = ["exponential", "erlang", "hyperexponential", "phases", "deterministic", "uniform"]
CUT += ["empirical"]
KINDS = [*CUT, "stages", "gamma", "lognormal", "weibull", "pareto"]
PHASE_TYPE = [*CUT[:4], "stages"]
RULES = ["fcfs", "non-preemptive", "preemptive", "phase-level", "stage-discretionary"]
RULES += ["time-discretionary"]


def service(rng, kinds, unit):
    kind, mean = str(rng.choice(kinds)), unit * float(rng.choice([0.5, 1, 1.5]))
    if kind == "stages":
        parts = [k for k in kinds if k not in ("stages", "pareto")]
        stages = [service(rng, parts, unit) for _ in range(rng.integers(2, 4))]
        return {"kind": kind, "stages": stages}
    keys = {
        "exponential": {"mean": mean},
        "erlang": {"mean": mean, "phases": 3},
        "hyperexponential": {"probs": [0.8, 0.2], "rates": [2 / mean, 0.5 / mean]},
        "phases": {"probs": [0.3, 0.2, 0.5], "rate": 2 / mean},
        "deterministic": {"value": mean},
        "uniform": {"low": mean / 2, "high": 1.5 * mean},
        "empirical": {"values": [unit / 4, unit / 2, mean, 2 * unit]},
        "pareto": {"shape": 6.5, "minimum": mean},
    }
    return {"kind": kind, **keys.get(kind, {"mean": mean, "cv": float(rng.uniform(0.4, 1.3))})}


def mean_of(law):
    alone = {"name": "a", "arrivals": {"kind": "poisson", "rate": 1}, "service": law}
    return load({"classes": [alone]}).load


def mmpp(rate, pace, contrast):
    rates = [rate * (1 + 2 * contrast), rate * (1 - contrast)]
    return {"kind": "mmpp", "generator": [[-2 * pace, 2 * pace], [pace, -pace]], "rates": rates}


def scenario(discipline, arrivals, services, **extra):
    pairs = enumerate(zip(arrivals, services, strict=True))
    classes = [{"name": f"c{k}", "arrivals": a, "service": s} for k, (a, s) in pairs]
    return load({"classes": classes, "discipline": discipline, **extra})


def draw(rng, count, kinds, total, units=(1,)):
    services = [service(rng, kinds, float(rng.choice(units))) for _ in range(count)]
    loads = total * rng.dirichlet(np.full(count, 3))
    return services, [float(share / mean_of(s)) for share, s in zip(loads, services, strict=True)]


def against_solvers(rng, tally):
    reference = str(rng.choice(["mg1", "jaiswal-jain", "machihara", "zhao"]))
    poisson, is_zhao = reference in ("mg1", "jaiswal-jain"), reference == "zhao"
    total = float(rng.choice([0.01, 0.5] if is_zhao else [0.01, 0.5, 0.9, 0.99, 0.9999]))
    count = int(rng.integers(2, 5)) if poisson else 2
    units = (1, 1, 1, 1e-3, 1e3) if poisson else (1,)
    services, rates = draw(rng, count, PHASE_TYPE if is_zhao else KINDS, total, units)
    rules = {"mg1": RULES[:3], "jaiswal-jain": RULES[3:4], "machihara": RULES[2:3]}
    discipline = {"kind": str(rng.choice(rules.get(reference, [RULES[1], RULES[4]])))}
    arrivals = [{"kind": "poisson", "rate": rate} for rate in rates]
    theirs = scenario(discipline, arrivals, services)
    for k in set(rng.integers(count, size=2)):
        pace = float(10 ** rng.uniform(-1 if is_zhao else -5, 1))
        arrivals[k] = mmpp(rates[k], pace, 0 if poisson else 0.4)
    ours = scenario(discipline, arrivals, services)
    name, time = f"c{rng.integers(count)}", rng.choice(["wait", "completion", "sojourn"])
    x = rng.choice([0.5, 1, 1.5, 2, 3.001, 20, 3 / (1 - total)])
    metrics = [f"{time}.mean", f"{time}.moment({rng.integers(2, 6)})", f"{time}.tail({x})"]
    metrics += ["number.variance", "number_at_departure.mean", f"number.tail({rng.integers(12)})"]
    for metric in (f"{name}.{metric}" for metric in metrics):
        found = exact(ours, metric, "workload")
        known = exact(theirs if poisson else ours, metric, reference)
        if not (found and known):
            tally["no reference" if found else "declined"] += 1
        elif abs(found.value - known.value) <= found.error + known.error:
            tally["within the errors"] += 1
        else:
            tally["outside"] += 1
            print(metric, found, reference, known, ours.to_dict(), flush=True)


def exact(queue, metric, solver):
    try:
        row = solve(queue, [metric], solver=solver)[metric]
    except (NoSolverError, SolverError):
        return None
    return None if row.value is None else row


def against_simulation(rng, tally):
    """With marked arrivals. One value in a hundred should miss its 99% interval."""
    count, discipline = int(rng.integers(2, 4)), {"kind": str(rng.choice(RULES + RULES[3:]))}
    kinds = [*KINDS[:-1], *["stages"] * 8]
    if discipline["kind"] == "time-discretionary":
        discipline["threshold"], kinds = float(rng.choice([0.3, 0.5, 1])), CUT
    services, rates = draw(rng, count, kinds, rng.uniform(0.3, 0.7))
    marks = rng.exponential(size=(count, 2, 2)) ** 2 * np.array(rates)[:, None, None]
    quiet = np.diag(rng.exponential(0.1, 2) * sum(rates))[::-1]
    leaving = (quiet + marks.sum(axis=0))[[1, 0], [0, 1]]
    factor = sum(rates) / (leaving / leaving.sum() @ marks.sum(axis=(0, 2)))
    d0 = quiet - np.diag((quiet + marks.sum(axis=0)).sum(axis=1))

    def with_pace(pace):
        arrivals = [{"kind": "marked", "d1": (pace * d).tolist()} for d in marks]
        return scenario(discipline, arrivals, services, marked={"d0": (pace * d0).tolist()})

    queue = with_pace(factor * rng.uniform(0.3, 0.7) / with_pace(factor).load)
    wanted = ["wait.mean", "completion.mean", "sojourn.mean", "number.pmf(1)", "sojourn.tail(2)"]
    metrics = [f"c{k}.{metric}" for k in range(count) for metric in wanted]
    seed = int(rng.integers(2**31))
    estimates = simulate(queue, metrics, customers=1_000_000, confidence=0.99, seed=seed, workers=1)
    for metric in metrics:
        found, row = exact(queue, metric, "workload"), estimates[metric]
        if not found or row.low is None:
            tally["no interval" if found else "declined"] += 1
        elif row.low - found.error - 1e-9 <= found.value <= row.high + found.error + 1e-9:
            tally["inside"] += 1
        else:
            tally["outside"] += 1
            print(metric, discipline, found.value, row.low, row.high, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("against", choices=["solvers", "simulation"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=30)
    options = parser.parse_args()
    check = against_solvers if options.against == "solvers" else against_simulation
    counts = Counter()
    for number in range(options.seed, options.seed + options.cases):
        check(np.random.default_rng(number), counts)
        print(number, dict(counts), flush=True)
