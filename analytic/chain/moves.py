"""The transitions from a state, in continuous time or over one slot."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, partial

from ...model.arrivals import Finite
from ...model.scenario import Scenario
from .admission import admit
from .arrivals import Batch
from .assignment import PLAIN, Assignment, Moment
from .phases import END
from .state import ABANDONED, BACK, NONE, ON, SERVED, VACATION, Counts, Outcomes, State, put

Unsettled = list[tuple[float, State, Moment]]
AT_BREAK = Moment(at_break=True)


class Moves(Assignment):
    """The station, with arrivals turned away where a class has `caps[rank]` customers."""

    def __init__(self, scenario: Scenario, caps: Sequence[float], tagged: int = NONE) -> None:
        super().__init__(scenario, tagged)
        self.caps = caps
        self.admit = lru_cache(1 << 14)(partial(admit, scenario, caps))
        self.weights = scenario.class_parameters
        self.shares = scenario.shares_servers and scenario.server.count != "infinite"

    def empty(self) -> list[State]:
        nobody = ((),) * len(self.ranks)
        return [s for _, s in self.settle(1.0, State((0,) * len(nobody), nobody, nobody))]

    def after(self, state: State, batches: tuple[Batch, ...], *, tag: bool = False) -> Outcomes:
        """The moves in which these `batches` come; with `tag`, once for each customer to follow.

        In continuous time no batches stand for the station's own moves, with their rates.
        """
        if not self.slotted:
            return self._arrive(1.0, state, PLAIN, batches, tag) if batches else self._own(state)
        outcomes = []
        for weight, served, moment in self._serve_a_slot(state):
            outcomes += self._arrive(weight, served, moment, batches, tag)
        return outcomes

    def speed(self, state: State, rank: int) -> float:
        """The rate at which each job of the class in service advances."""
        if state.repair != NONE:
            return 0.0
        if not self.shares:
            return 1.0
        total = sum(w * len(jobs) for w, jobs in zip(self.weights, state.serving, strict=True))
        servers = self.scenario.server.number
        return min(1.0, servers * self.weights[rank] / total) if total else 0.0

    def _own(self, state: State) -> Outcomes:
        outcomes: Outcomes = []
        for rank, jobs in enumerate(state.serving):
            if jobs and (speed := self.speed(state, rank)):
                outcomes += self._serve_for_a_while(state, rank, speed)
            if not state.waiting[rank]:
                continue
            if patience := self.patience[rank]:
                for place, size in self.alike(state, rank):
                    left = self.take(state, rank, place, ABANDONED)
                    outcomes += self.settle(size * patience, left)
            if retrial := self.retrials[rank]:
                for place, size in [(0, 1)] if retrial.constant else self.alike(state, rank):
                    moment = Moment(rank, place, state.waiting[rank] - 1)
                    outcomes += self.settle(size * retrial.rate, state, moment)
        for rate, stepped in self._step_absence(state) + self._step_switchover(state):
            outcomes += self.settle(rate, stepped)
        if self.repair and (breakdown := self.scenario.server.breakdown):
            if state.repair != NONE:
                for rate, phase in self.repair.steps[state.repair]:
                    outcomes += self.settle(rate, state._replace(repair=phase))
            elif breakdown.when == "always" or any(state.serving):
                entry = self.repair.entry
                outcomes += [(breakdown.rate * p, state._replace(repair=i)) for p, i in entry]
        return outcomes

    def _serve_for_a_while(self, state: State, rank: int, speed: float) -> Outcomes:
        jobs, service, outcomes = state.serving[rank], self.services[rank], []
        groups = [(i, 1) for i in range(len(jobs))]
        if len(jobs) > 1 and not self.in_order[rank]:
            groups = [(jobs.index(phase), jobs.count(phase)) for phase in set(jobs)]
        for index, size in groups:
            phase = jobs[index]
            for rate, to in service.steps[phase]:
                weight = rate * size * speed
                rest = (*jobs[:index], *([] if to == END else [to]), *jobs[index + 1 :])
                serving = put(state.serving, rank, self.arranged(rank, rest))
                after = state.with_jobs(state.waiting, serving)
                if to == END:
                    outcomes += self.settle(weight, self._depart(weight, after, rank, phase))
                elif service.segment[to] != service.segment[phase]:
                    outcomes += self.settle(weight, after, AT_BREAK)
                else:
                    outcomes.append((weight, after))
        return outcomes

    def _depart(self, weight: float, after: State, rank: int, phase: int) -> State:
        self.notes.append((("departure", rank, after.numbers), weight))
        return after._replace(tag=SERVED) if phase >= self.services[rank].tagged else after

    def _serve_a_slot(self, state: State) -> Unsettled:
        """Step 1 of an instant: each job, and a switchover, moves on independently."""
        idle = state.with_jobs(state.waiting, ((),) * len(self.ranks))
        laws = {(idle, False): 1.0}
        for rank, jobs in enumerate(state.serving):
            service = self.services[rank]
            for phase in jobs:
                before, laws = laws, defaultdict(float)
                for (part, _), weight in before.items():
                    for p, to in service.steps[phase]:
                        if to == END:
                            laws[self._depart(weight * p, part, rank, phase), False] += weight * p
                        else:
                            at_break = service.segment[to] != service.segment[phase]
                            laws[self._serve(part, rank, to), at_break] += weight * p
        return [
            (weight * p, after, Moment(at_break=at_break))
            for (served, at_break), weight in laws.items()
            for q, switched in self._step_switchover(served) or [(1.0, served)]
            for r, after in self._step_absence(switched) or [(1.0, switched)]
            if (p := q * r)
        ]

    def _step_switchover(self, state: State) -> Outcomes:
        if not self.switchover or state.switch == NONE:
            return []
        return [(p, state._replace(switch=to)) for p, to in self.switchover.steps[state.switch]]

    def _step_absence(self, state: State) -> Outcomes:
        timer = self.vacation if state.mode == VACATION else self.setup
        if not timer or state.timer == NONE:
            return []
        outcomes = []
        for p, to in timer.steps[state.timer]:
            if to != END:
                outcomes.append((p, state._replace(timer=to)))
            elif state.mode == VACATION:
                outcomes += self._begin_anew(p, state._replace(mode=BACK, timer=NONE))
            else:
                outcomes.append((p, state._replace(mode=ON, timer=NONE)))
        return outcomes

    def _begin_anew(self, weight: float, state: State) -> Outcomes:
        """A job that a working vacation leaves unfinished begins its regular service."""
        for rank, service in enumerate(self.services):
            for phase in state.serving[rank] + state.held[rank]:  # one server: one job at most
                if not service.in_vacation[phase]:
                    continue
                outcomes = []
                for p, first in service.entries[phase >= service.tagged, False]:
                    if state.held[rank]:
                        after = state._replace(held=put(state.held, rank, (first,)))
                    else:
                        after = state._replace(serving=put(state.serving, rank, (first,)))
                    outcomes += self._begin_anew(weight * p, after)
                return outcomes
        return [(weight, state)]

    def _arrive(
        self, weight: float, state: State, moment: Moment, batches: tuple[Batch, ...], tag: bool
    ) -> Outcomes:
        numbers, outcomes = state.numbers, []
        for rank, _ in batches:
            if isinstance(arrivals := self.scenario.classes[rank].arrivals, Finite):
                weight *= arrivals.sources - numbers[rank]
            if self.retrials[rank]:
                moment = Moment(rank, state.waiting[rank], state.waiting[rank])
        if not weight:
            return []
        if batches:
            self.notes.append((("arrival", numbers, batches), weight))
        for present, p in self.admit(numbers, batches)[0].items():
            added = tuple([now - then for now, then in zip(present, numbers, strict=True)])
            joined = self._join(state, added)
            if tag:
                first = 0 if self.orders[self.tagged] == "lcfs" else state.waiting[self.tagged]
                for place in range(first, first + added[self.tagged]):
                    outcomes += self.settle(weight * p, joined._replace(tag=place), moment)
                continue
            for outcome in self.settle(weight * p, joined, moment):
                outcomes.append(outcome)
                for rank, _ in batches:
                    if started := joined.waiting[rank] - outcome[1].waiting[rank]:
                        prompt = self._prompt(rank, started, state.waiting[rank], added[rank])
                        self.notes.append((("prompt", rank), outcome[0] * prompt))
        return outcomes

    def _join(self, state: State, added: Counts) -> State:
        waiting = tuple([old + new for old, new in zip(state.waiting, added, strict=True)])
        state = state.with_jobs(waiting, state.serving)
        if self.has_line:
            new = tuple(r for r in self.ranks if not self.retrials[r] for _ in range(added[r]))
            line = new + state.line if self.rule == "lcfs" else state.line + new
            state = state._replace(line=line)
        if state.tag >= 0 and self.orders[self.tagged] == "lcfs":
            state = state._replace(tag=state.tag + added[self.tagged])
        return state

    def _prompt(self, rank: int, started: int, old: int, new: int) -> float:
        """How many of the jobs that have `started` are among the `new` ones, on average."""
        if self.retrials[rank] or self.orders[rank] == "lcfs":
            return min(started, new)
        if self.orders[rank] == "random":
            return started * new / (old + new)
        return max(0, started - old)
