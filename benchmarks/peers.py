"""Other simulators on W1. Each function sets one up, and returns `run(customers, seed)`.

A run returns the customers served and the two mean sojourn times.
"""

import random
from statistics import fmean

import numpy as np
import simpy

RATES = (0.3, 0.5)


def _simpy_sojourns(rates, customers, seed):
    """A process per customer on a `PreemptiveResource`, as a textbook would have it."""
    draw, env = random.Random(seed).expovariate, simpy.Environment()
    server, sojourns = simpy.PreemptiveResource(env), ([], [])

    def visit(rank):
        arrival, work = env.now, draw(1.0)
        while work > 0:
            with server.request(priority=(rank, arrival)) as turn:
                try:
                    yield turn
                    yield env.timeout(work)
                    work = 0
                except simpy.Interrupt as interrupt:
                    work -= env.now - interrupt.cause.usage_since
        sojourns[rank].append(env.now - arrival)

    def arrive(rank):
        while True:
            yield env.timeout(draw(rates[rank]))
            env.process(visit(rank))

    for rank in range(2):
        env.process(arrive(rank))
    env.run(until=customers / sum(rates))
    return sojourns


def _summary(high, low):
    return len(high) + len(low), fmean(high), fmean(low)


def plain_simpy(rates=RATES):
    return lambda customers, seed: _summary(*_simpy_sojourns(rates, customers, seed))


def ciw():
    import ciw

    def run(customers, seed):
        rates = dict(zip(("high", "low"), RATES, strict=True))
        ciw.seed(seed)
        simulation = ciw.Simulation(
            ciw.create_network(
                arrival_distributions={k: [ciw.dists.Exponential(r)] for k, r in rates.items()},
                service_distributions={k: [ciw.dists.Exponential(1.0)] for k in rates},
                number_of_servers=[1],
                priority_classes=({"high": 0, "low": 1}, ["resume"]),
            )
        )
        simulation.simulate_until_max_customers(customers, method="Finish")
        sojourns = {name: [] for name in rates}
        for record in simulation.get_all_records(only=["service"]):
            sojourns[record.customer_class].append(record.exit_date - record.arrival_date)
        return _summary(*sojourns.values())

    return run


def cimba():
    """Its quickest style: scheduled callbacks over ring buffers, with no processes or resources."""
    import cimba as cb

    ring = 4096

    class Queue(cb.Model):
        times: cb.Array[float] = cb.Array(2 * ring)
        came: cb.Array[int] = cb.Array(2)
        left: cb.Array[int] = cb.Array(2)
        stay: cb.Array[float] = cb.Array(2)
        end: float = 0.0
        work: float = 0.0  # what the first low job still needs
        due: float = -1.0  # when it will be done, if it is in service
        served: cb.Output[float]
        high: cb.Output[float]
        low: cb.Output[float]

        @cb.process
        def open(self):
            cb.schedule(self.high_comes, cb.random.exponential(1 / 0.3))
            cb.schedule(self.low_comes, cb.random.exponential(1 / 0.5))

        @cb.event
        def high_comes(self):
            now = cb.now()
            if now < self.end:
                cb.schedule(self.high_comes, cb.random.exponential(1 / 0.3))
            if self.came[0] == self.left[0]:
                if self.due >= 0.0:
                    self.work, self.due = self.due - now, -1.0
                cb.schedule(self.high_leaves, cb.random.exponential(1.0))
            self.times[self.came[0] % ring] = now
            self.came[0] += 1

        @cb.event
        def low_comes(self):
            now = cb.now()
            if now < self.end:
                cb.schedule(self.low_comes, cb.random.exponential(1 / 0.5))
            if self.came[1] == self.left[1]:
                self.work = cb.random.exponential(1.0)
                if self.came[0] == self.left[0]:
                    self.due = now + self.work
                    cb.schedule(self.low_leaves, self.work)
            self.times[ring + self.came[1] % ring] = now
            self.came[1] += 1

        @cb.event
        def high_leaves(self):
            now = cb.now()
            self.stay[0] += now - self.times[self.left[0] % ring]
            self.left[0] += 1
            if self.left[0] < self.came[0]:
                cb.schedule(self.high_leaves, cb.random.exponential(1.0))
            elif self.left[1] < self.came[1]:
                self.due = now + self.work
                cb.schedule(self.low_leaves, self.work)

        @cb.event
        def low_leaves(self):
            now = cb.now()
            if now == self.due:  # otherwise the job has been interrupted since
                self.stay[1] += now - self.times[ring + self.left[1] % ring]
                self.left[1] += 1
                self.due = -1.0
                if self.left[1] < self.came[1]:
                    self.work = cb.random.exponential(1.0)
                    self.due = now + self.work
                    cb.schedule(self.low_leaves, self.work)

        @cb.on_end
        def close(self):
            self.served = self.left[0] + self.left[1]
            self.high, self.low = self.stay[0] / self.left[0], self.stay[1] / self.left[1]

    def run(customers, seed):
        queue = Queue()
        queue.end = customers / sum(RATES)
        experiment = cb.Experiment(queue, window=cb.Window.until_idle(), seed=seed)
        outputs = experiment.run(workers=1)[queue]
        return tuple(x.values.item() for x in (outputs.served, outputs.high, outputs.low))

    return run


def variates_alone():
    """Two exponential draws per customer and nothing else: the limit for any simulator."""

    def run(customers, seed):
        rng, block = np.random.Generator(np.random.SFC64(seed)), np.empty(1 << 15)
        for _ in range(2 * customers // len(block)):
            np.log(rng.random(out=block), out=block)
        return (customers,)

    return run
