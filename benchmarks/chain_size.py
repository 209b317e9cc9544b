"""The time and memory that one chain of about a million states takes.

python benchmarks/chain_size.py
"""

import resource
import time

from queuecheck import load
from queuecheck.analytic.chain.arrivals import arrival_events
from queuecheck.analytic.chain.limits import Budget
from queuecheck.analytic.chain.steady import Steady

CAPACITY = 706


def main():
    service = {"kind": "exponential", "mean": 1}
    classes = [
        {"name": name, "arrivals": {"kind": "poisson", "rate": rate}, "service": service}
        | {"capacity": CAPACITY}
        for name, rate in (("high", 0.99), ("low", 0.01))
    ]
    scenario = load({"classes": classes, "discipline": {"kind": "non-preemptive"}})
    budget = Budget()
    law = Steady(scenario, arrival_events(scenario, budget), [CAPACITY] * 2, None, budget).law
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{law.shape[1]:,} states, {time.process_time():.0f} s, {gigabytes:.1f} GB")
    print(f"error in all: {law[1].sum():.0e}")


if __name__ == "__main__":
    main()
