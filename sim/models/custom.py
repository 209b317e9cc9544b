"""A station run by the user's policy function."""

import math
from functools import cached_property

import numpy as np
from simpy.events import ProcessGenerator

from ...model.description import Array
from ..measurement.log import TOLERANCE
from ..policy import IDLE, MEMORY, Queue, ask
from .clock import END
from .station import Station


class PolicyModel(Station):
    """Asks the policy after every event, unless the system is empty or the server is switching."""

    _questions = 0

    def assign(self) -> None:
        server, policy = self.servers[0], self.scenario.policy
        assert policy is not None
        self._questions += 1
        if server.switching or not any(self.numbers):
            return
        choice, delay = ask(policy, self._view())
        if delay < math.inf:
            self.env.process(self._remind(delay, self._questions))
        if server.job and server.job.rank != choice:
            self.preempt(server)
        if server.idle and choice != IDLE and self.may_serve(choice):
            self.turn_to(server, choice)

    def _remind(self, delay: float, question: int) -> ProcessGenerator:
        now = self.env.now
        yield self.env.at(max(now + delay, now * (1 + 2 * TOLERANCE)), END)
        if question == self._questions:
            self.reconsider()

    @cached_property
    def _memory(self) -> Array:
        return np.zeros(MEMORY)

    def _view(self) -> Queue:
        now, server = self.env.now, self.servers[0]
        ages, attained, preemptions = np.zeros((3, len(self.lines)))
        for job in filter(None, [*(line[0] for line in self.lines if line), server.job]):
            ages[job.rank], preemptions[job.rank] = now - job.arrival, job.preemptions
            attained[job.rank] = job.attained + (now - server.since if job is server.job else 0)
        return Queue(
            time=float(now),
            numbers=np.array(self.numbers, dtype=float),
            ages=ages,
            attained=attained,
            preemptions=preemptions,
            serving=server.job.rank if server.job else IDLE,
            set_up=IDLE if server.set_up is None else server.set_up,
            vacation=self.on_vacation,
            parameters=np.array(getattr(self.discipline, "parameters", ()), dtype=float),
            memory=self._memory,
            uniform=self.uniform(),
        )
