"""Rules of your own: three policy functions and a SimPy model.

queuecheck validate accumulating.toml --policy policies.py:accumulating
queuecheck simulate few-preemptions.toml --policy policies.py:few_preemptions
queuecheck validate polling.toml --policy policies.py:exhaustive
queuecheck compare w1.toml --policy policies.py:LeastWorkLeft
"""

from queuecheck.sim import IDLE, Queue
from queuecheck.sim.models import Job, Server, Station


def accumulating(queue: Queue) -> int:
    """Kleinrock's rule: a job gains priority as it waits, at its class's rate in `parameters`."""
    if queue.serving != IDLE:
        return queue.serving
    choice, highest = IDLE, -1.0
    for rank in range(len(queue.numbers)):
        priority = queue.parameters[rank] * queue.ages[rank]
        if queue.numbers[rank] and priority > highest:
            choice, highest = rank, priority
    return choice


def few_preemptions(queue: Queue) -> int:
    """Preemptive priority, but a job yields at most `parameters[0]` times."""
    if queue.serving != IDLE and queue.preemptions[queue.serving] >= queue.parameters[0]:
        return queue.serving
    rank = 0
    while queue.numbers[rank] == 0:
        rank += 1
    return rank


def exhaustive(queue: Queue) -> int:
    """Serve a class until it is empty, then turn to the next one that has customers."""
    rank = max(queue.set_up, 0)
    while queue.numbers[rank] == 0:
        rank = (rank + 1) % len(queue.numbers)
    return rank


class LeastWorkLeft(Station):
    """Of the classes' head jobs, serve the one nearest its end. No policy function sees that."""

    def next_class(self, ready: list[int]) -> int:
        return min(ready, key=lambda rank: self.work_left(self.lines[rank][0]))

    def preempts(self, rank: int, job: Job, server: Server) -> bool:
        left = server.due - self.env.now + job.later_work
        return rank != job.rank and self.work_left(self.lines[rank][0]) < left

    @staticmethod
    def work_left(job: Job) -> float:
        return job.remaining + job.later_work
