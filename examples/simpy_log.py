"""A plain SimPy script of a preemptive queue, with a common slip. It writes simpy-log.csv."""

import csv
import random
from pathlib import Path
from typing import Any

import simpy
from simpy.events import ProcessGenerator

RATES = {"urgent": 0.3, "normal": 0.4}


def customer(
    env: simpy.Environment, server: simpy.PreemptiveResource, name: str, service: float, log: Any
) -> ProcessGenerator:
    arrival, start, left = env.now, None, service
    while left > 0:
        # The slip: a new request goes behind its equals. The priority should hold the arrival too.
        with server.request(priority=list(RATES).index(name)) as turn:
            yield turn
            start, resumed = env.now if start is None else start, env.now
            try:
                yield env.timeout(left)
                left = 0
            except simpy.Interrupt:
                left -= env.now - resumed
    log.writerow([name, *(f"{time:.4f}" for time in (arrival, service, start, env.now))])


def source(
    env: simpy.Environment, server: simpy.PreemptiveResource, name: str, log: Any
) -> ProcessGenerator:
    draws = random.Random(name)
    while True:
        yield env.timeout(draws.expovariate(RATES[name]))
        env.process(customer(env, server, name, draws.expovariate(1), log))


def main() -> None:
    with Path("simpy-log.csv").open("w", newline="") as file:
        log, env = csv.writer(file, lineterminator="\n"), simpy.Environment()
        log.writerow(["kind", "came", "needed", "began", "left"])
        server = simpy.PreemptiveResource(env)
        for name in RATES:
            env.process(source(env, server, name, log))
        env.run(until=600)


if __name__ == "__main__":
    main()
