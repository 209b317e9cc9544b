"""The parts of a station, and the small changes of state that all its rules are made of."""

import math
from collections.abc import Hashable
from itertools import pairwise

from ...model.distributions import Distribution
from ...model.scenario import Scenario
from ..solver import SolverError
from .phases import Service, Timer
from .state import NONE, STARTED, VACATION, Counts, Outcomes, State, put


def keeps_line(scenario: Scenario) -> bool:
    """Whether a state must list the classes of those in line."""
    queued = [c for c in scenario.classes if c.rate and not c.retrial]
    return scenario.one_line and scenario.orders[0] in ("fcfs", "lcfs") and len(queued) > 1


class Station:
    """A scenario's tables of phases, with a customer of the class `tagged` followed, if any.

    `notes` collects what happens in the moves being generated, each with its rate or probability.
    """

    def __init__(self, scenario: Scenario, tagged: int = NONE) -> None:
        self.scenario, self.tagged = scenario, tagged
        self.slotted = scenario.time == "slotted"
        server, classes = scenario.server, scenario.classes
        self.ranks = range(len(classes))
        self.services = [Service(scenario, rank) for rank in self.ranks]
        self.vacation, self.setup = self._timer(server.vacation), self._timer(server.setup)
        self.switchover = self._timer(server.switchover)
        self.repair = self._timer(server.breakdown.repair if server.breakdown else None)
        self.retrials = [c.retrial for c in classes]
        self.patience = [1 / c.patience.moment(1) if c.patience else 0.0 for c in classes]
        self.works_away = [c.vacation_service is not None for c in classes]
        orders = zip(scenario.orders, self.retrials, strict=True)
        self.orders = ["fcfs" if retrial else order for order, retrial in orders]
        self.rule = "policy" if scenario.policy else scenario.discipline.kind
        self.all_at_once = self.rule == "ps" or server.number == math.inf
        self.servers = math.inf if self.all_at_once else server.number
        self.has_line = keeps_line(scenario)
        self.gated = getattr(scenario.discipline, "visit", None) == "gated"
        # The order of arrival in service matters only where it decides who is displaced.
        displaces = self.rule == "preemptive" and 1 < self.servers < math.inf
        self.in_order = [displaces and rank > 0 for rank in self.ranks]
        self.notes: list[tuple[Hashable, float]] = []

    def _timer(self, law: Distribution | None) -> Timer | None:
        return Timer(law, self.slotted) if law else None

    def arranged(self, rank: int, jobs: Counts) -> Counts:
        return jobs if len(jobs) < 2 or self.in_order[rank] else tuple(sorted(jobs))

    def alike(self, state: State, rank: int) -> list[tuple[int, int]]:
        """The class's waiting customers in groups that leave the same state: first place, size."""
        count = state.waiting[rank]
        cuts = {*range(count + 1)} if self.has_line and not self.retrials[rank] else {0, count}
        if rank == self.tagged and state.tag >= 0:
            cuts |= {state.tag, state.tag + 1}
        if self.gated and rank == state.at and state.quota > 0:
            cuts.add(state.quota)
        return [(first, end - first) for first, end in pairwise(sorted(cuts))]

    def take(self, state: State, rank: int, place: int, fate: int) -> State:
        """Without the waiting customer at `place` of its class. A tagged one meets this `fate`."""
        state = state.with_jobs(put(state.waiting, rank, state.waiting[rank] - 1), state.serving)
        if rank == self.tagged and place <= state.tag:
            state = state._replace(tag=fate if place == state.tag else state.tag - 1)
        if self.gated and rank == state.at and place < state.quota:
            state = state._replace(quota=state.quota - 1)
        if self.has_line and not self.retrials[rank]:
            index = [i for i, other in enumerate(state.line) if other == rank][place]
            state = state._replace(line=state.line[:index] + state.line[index + 1 :])
        return state

    def start(self, weight: float, state: State, rank: int, place: int = 0) -> Outcomes:
        """Give a server to the class: to an interrupted job, or else to the customer at `place`."""
        if held := state.held[rank]:
            state = state._replace(held=put(state.held, rank, held[1:]))
            return [(weight, self._serve(state, rank, held[0]))]
        picks = [(weight, place)]
        if self.orders[rank] == "random":
            share = weight / state.waiting[rank]
            picks = [(share * size, first) for first, size in self.alike(state, rank)]
        outcomes = []
        for chance, first in picks:
            after = self.take(state, rank, first, STARTED)
            is_tagged = after.tag == STARTED != state.tag
            for p, phase in self.services[rank].entries[is_tagged, state.mode == VACATION]:
                outcomes.append((chance * p, self._serve(after, rank, phase)))
        return outcomes

    def _serve(self, state: State, rank: int, phase: int) -> State:
        jobs = self.arranged(rank, (*state.serving[rank], phase))
        return state.with_jobs(state.waiting, put(state.serving, rank, jobs))

    def interrupt(self, weight: float, state: State, rank: int) -> Outcomes:
        """The class's latest job in service goes back to the head of its class."""
        if self.scenario.interrupted == "repeat-identical":
            raise SolverError("a job that is repeated identically needs its size in the state")
        self.notes.append((("preemption", rank), weight))
        jobs = state.serving[rank]
        state = state.with_jobs(state.waiting, put(state.serving, rank, jobs[:-1]))
        return [
            (weight * p, state._replace(held=put(state.held, rank, (phase, *state.held[rank]))))
            for p, phase in self.services[rank].restart[jobs[-1]]
        ]
