"""How often `compare`'s intervals cover, and `optimize` picks right, where solvers know the truth.

python benchmarks/studies.py [RUNS]
"""

import sys
from pathlib import Path

from queuecheck.analytic import solve
from queuecheck.experiments.comparison import compare
from queuecheck.experiments.optimization import optimize
from queuecheck.model import load

W1 = load(Path(__file__).parent.parent / "examples" / "w1.toml")
KINDS = ["preemptive", "non-preemptive", "fcfs"]
METRICS = [
    "high.sojourn.mean",
    "low.sojourn.mean",
    "low.sojourn.tail(20)",
    "low.utilization",
    "high.sojourn.quantile(0.99)",
]
STUDY = {
    "scenario": W1,
    "grid": {
        "discipline.kind": "threshold",
        "discipline.upper": range(1, 7),
        "discipline.lower": 0,
    },
    "cost": "4 * high.number.mean + low.number.mean + 5 * low.preemptions.mean",
    "constraints": ["high.sojourn.mean < 2.13"],
}
INDIFFERENCE = 0.001


def coverage(runs: int, kinds: list[str], metrics: list[str], customers: int | None) -> float:
    """The share of runs in which the intervals of all differences hold the truth."""
    exact = {kind: solve(W1.replace(discipline={"kind": kind}), metrics) for kind in kinds}
    hits = 0
    for seed in range(runs):
        result = compare(W1, metrics, discipline=kinds, customers=customers, seed=seed, workers=1)
        hits += all(
            d.low <= exact[d.contender][name].value - exact[d.baseline][name].value <= d.high
            for name in metrics
            for d in result[name].differences
        )
    return hits / runs


def selection(runs: int) -> None:
    truth = optimize(STUDY)
    print(truth)
    picks = [
        optimize(STUDY, simulate=True, indifference=INDIFFERENCE, seed=seed, workers=1)
        for seed in range(runs)
    ]
    costs = {repr(point.setting): point.value for point in truth.points}
    print("picked the best:", sum(pick.best == truth.best for pick in picks), "of", runs)
    covered = sum(p.value.low <= costs[repr(p.best)] <= p.value.high for p in picks)
    print("the winner's interval covered:", covered, "of", runs)
    print(f"mean customers: {sum(pick.customers for pick in picks) / runs:,.0f}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 400
    for metric in METRICS:
        print(f"{metric}, 100,000 customers: {coverage(count, KINDS[:2], [metric], 100_000):.1%}")
    print(f"all, three disciplines, default length: {coverage(count, KINDS, METRICS, None):.1%}")
    selection(count // 2)
