"""Events a second in the compiled engine on each reference case, as a share of those on W1.

An event is an instant at which anything happens, so a batch counts once. The last table shows how
the time per customer grows with the queue. W1 and each case take turns, and the best round counts.
"""

import time
from pathlib import Path

import numpy as np
import workloads as w

from queuecheck import load
from queuecheck.sim.engines import start_engine
from queuecheck.sim.inputs.streams import Streams
from queuecheck.sim.measurement import log

CASES = Path(__file__).parent.parent / "tests" / "cases"
ORDERS = ["fcfs", "lcfs", "random", "sjf", "lcfs-preemptive", "psjf", "srpt", "ps", "fb"]
CUSTOMERS, ROUNDS = 400_000, 3


def started(scenario, states=False):
    detail = log.Detail(states=states, last_field=log.PRESENT)
    return start_engine("compiled", Streams(scenario, 1), detail)


def seconds_per_customer(engine):
    end, began = sum(engine.arrived) + CUSTOMERS, time.process_time()
    for _ in engine.run(np.array([float(end)]), 0):
        pass
    return (time.process_time() - began) / CUSTOMERS


def events_per_customer(scenario, customers=50_000):
    chunks = started(scenario, states=True).run(np.array([float(customers)]), 0)
    return sum(chunk.boundaries[-1, log.STATES] for chunk in chunks) / customers


def best_of_turns(*scenarios):
    engines = list(map(started, scenarios))
    return np.min([list(map(seconds_per_customer, engines)) for _ in range(ROUNDS)], axis=0)


def full(kind, capacity):
    """An overloaded queue that stays near its capacity."""
    customers = {"name": "a", "arrivals": w.poisson(2), "service": w.exponential()}
    return load({"classes": [customers], "capacity": capacity, "discipline": {"kind": kind}})


def main():
    print("| case | events a customer | share of W1's events a second |\n|---|---|---|")
    for path in sorted([*CASES.glob("closed-*.toml"), *CASES.glob("markov-*.toml")]):
        scenario = load(path)
        reference, own = best_of_turns(w.W1, scenario)
        events = events_per_customer(scenario)
        print(f"| {path.stem} | {events:.1f} | {events / own * reference / 2:.2f} |", flush=True)
    print("\n| order | time a customer with 100,000 present, over that with 10 |\n|---|---|")
    for kind in ORDERS:
        short, long = best_of_turns(full(kind, 10), full(kind, 100_000))
        print(f"| {kind} | {long / short:.1f} |", flush=True)


if __name__ == "__main__":
    main()
