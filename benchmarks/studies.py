"""How often `compare`'s intervals cover, and `optimize` picks right, where solvers know the truth.

python benchmarks/studies.py
"""

from functools import cache
from pathlib import Path

from queuecheck.analytic import Solution, solve
from queuecheck.experiments import Optimization, compare, optimize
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
RUNS, LONG_RUNS = 300, 100


def covers(seed: int, kinds: list[str], metrics: list[str], customers: int | None = None) -> bool:
    """Whether the intervals of all differences hold the truth."""
    result = compare(W1, metrics, discipline=kinds, customers=customers, seed=seed, workers=1)
    return all(
        d.low <= exact(d.contender)[name].value - exact(d.baseline)[name].value <= d.high
        for name in metrics
        for d in result[name].differences
    )


@cache
def exact(kind: str) -> Solution:
    return solve(W1.replace(discipline={"kind": kind}), METRICS)


def pick(seed: int, truth: Optimization) -> tuple[bool, bool, int]:
    """Whether the pick is the best, whether its interval covers, and the customers taken."""
    result = optimize(STUDY, simulate=True, indifference=INDIFFERENCE, seed=seed, workers=1)
    (cost,) = [point.value for point in truth.points if point.setting == result.best]
    return (
        result.best == truth.best,
        result.value.low <= cost <= result.value.high,
        result.customers,
    )


if __name__ == "__main__":
    for metric in METRICS:
        hits = sum(covers(seed, KINDS[:2], [metric], 100_000) for seed in range(RUNS))
        print(f"{metric}, 100,000 customers: covered in {hits} of {RUNS}")
    hits = sum(covers(seed, KINDS, METRICS) for seed in range(LONG_RUNS))
    print(f"all, three disciplines, default length: covered in {hits} of {LONG_RUNS}")
    print(truth := optimize(STUDY))
    picks = [pick(seed, truth) for seed in range(LONG_RUNS)]
    right, covered, customers = map(sum, zip(*picks, strict=True))
    print(f"of {LONG_RUNS} picks, {right} were the best; the interval covered in {covered}")
    print(f"{customers / LONG_RUNS:,.0f} customers each")
