"""What follows an event at once: the server leaves or returns, and the discipline assigns it."""

from typing import NamedTuple

from ...model.disciplines import Polling, StageDiscretionary, Threshold
from ...model.scenario import Scenario
from .policy import Policy
from .state import BACK, NONE, OFF, ON, SETUP, VACATION, Outcomes, State
from .station import Station


class Moment(NamedTuple):
    """What holds at this instant only.

    The customers of the class `rank` from `place` on, until `left` remain, are trying for a server
    from outside the line. `at_break` is whether the job in service has just ended a stage.
    """

    rank: int = NONE
    place: int = 0
    left: int = 0
    at_break: bool = False


PLAIN = Moment()


class Assignment(Station):
    """A station with its rules of availability and its discipline."""

    def __init__(self, scenario: Scenario, tagged: int = NONE) -> None:
        super().__init__(scenario, tagged)
        self.policy = Policy(scenario) if scenario.policy else None
        self.switches_off = scenario.server.switches_off
        self.picks_at_random = self.rule == "random"
        rules = {"policy": self._by_policy, "polling": self._by_polling}
        self._assign = self._start_all if self.all_at_once else rules.get(self.rule, self._by_rank)

    def settle(self, weight: float, state: State, moment: Moment = PLAIN) -> Outcomes:
        """The states in which the instant can end. Each rule gives one step, or None if done."""
        settled, open_ = [], [(weight, state)]
        while open_:
            weight, state = outcome = open_.pop()
            steps = self._leave_or_return(weight, state) if self.switches_off else None
            free = state.repair == state.switch == NONE and state.mode in (ON, VACATION)
            if steps is None and free:
                steps = self._assign(weight, state, moment)
            if steps is None:
                settled.append(outcome)
            else:
                open_ += steps
        return settled

    def _leave_or_return(self, weight: float, state: State) -> Outcomes | None:
        """The system empties; vacations; waiting for `n_policy`; setup; service."""
        if state.mode in (VACATION, SETUP):
            return None
        server, present = self.scenario.server, sum(state.numbers)
        called = present >= (server.n_policy or 1)
        if state.mode == ON:
            if present:
                return None
            mode, timer = (VACATION, self.vacation) if self.vacation else (OFF, None)
        elif called:
            mode, timer = (SETUP, self.setup) if self.setup else (ON, None)
        elif state.mode == BACK:
            again = server.vacation_policy == "multiple"
            mode, timer = (VACATION, self.vacation) if again else (OFF, None)
        else:
            return None
        entry = timer.entry if timer else [(1.0, NONE)]
        return [(weight * p, state._replace(mode=mode, timer=phase)) for p, phase in entry]

    def _ready(self, state: State, moment: Moment) -> list[int]:
        """The classes that have a job which could start now."""
        ready = []
        for rank, waiting in enumerate(state.waiting):
            if self.retrials[rank]:
                waiting = waiting - moment.left if rank == moment.rank else 0
            if (waiting or state.held[rank]) and (state.mode == ON or self.works_away[rank]):
                ready.append(rank)
        return ready

    def _start_all(self, weight: float, state: State, moment: Moment) -> Outcomes | None:
        ready = self._ready(state, moment)
        return self.start(weight, state, ready[0], moment.place) if ready else None

    def _by_rank(self, weight: float, state: State, moment: Moment) -> Outcomes | None:
        if not (ready := self._ready(state, moment)):
            return None
        rank = ready[0]
        joins = self.orders[rank] == "ps" and state.serving[rank]
        if sum(map(len, state.serving)) >= self.servers and not joins:
            lowest = max(r for r in self.ranks if state.serving[r])
            if rank < lowest and self._yields(state, lowest, moment):
                return self.interrupt(weight, state, lowest)
            return None
        if self.picks_at_random and len(ready) > 1:
            share = weight / sum(state.waiting[r] for r in ready)
            return [o for r in ready for o in self._turn(share * state.waiting[r], state, r)]
        if state.line:
            rank = state.line[0]
        elif isinstance(rule := self.scenario.discipline, Threshold):
            rank = 1 if state.held[1] and state.numbers[0] <= rule.lower else rank
        return self._turn(weight, state, rank, moment.place if rank == moment.rank else 0)

    def _yields(self, state: State, rank: int, moment: Moment) -> bool:
        """Whether the job of this class in service makes way for a higher one that is ready."""
        rule = self.scenario.discipline
        if isinstance(rule, StageDiscretionary):
            return self.services[rank].segment[state.serving[rank][-1]] < rule.preemptible_stages
        if isinstance(rule, Threshold):
            return state.numbers[0] >= rule.upper
        return self.rule == "preemptive" or (self.rule == "phase-level" and moment.at_break)

    def _turn(self, weight: float, state: State, rank: int, place: int = 0) -> Outcomes:
        """Start a job of the class, or the switchover to it."""
        if state.at != rank and (self.switchover or self.policy):
            if self.switchover and state.at != NONE:
                entry = self.switchover.entry
                return [(weight * p, state._replace(at=rank, switch=phase)) for p, phase in entry]
            state = state._replace(at=rank)
        return self.start(weight, state, rank, place)

    def _by_policy(self, weight: float, state: State, _: Moment) -> Outcomes | None:
        assert self.policy
        numbers = state.numbers
        if state.mode != ON or not any(numbers):
            return None
        serving = state.at if any(state.serving) else NONE
        choice = self.policy.choice(numbers, serving, state.at)
        if choice == serving:
            return None
        if serving == NONE:
            return self._turn(weight, state, choice)
        freed = self.interrupt(weight, state, serving)
        if choice == NONE:
            return freed
        return [outcome for p, after in freed for outcome in self._turn(p, after, choice)]

    def _by_polling(self, weight: float, state: State, _: Moment) -> Outcomes | None:
        rule, rank = self.scenario.discipline, max(state.at, 0)
        assert isinstance(rule, Polling)
        if state.serving[rank]:
            return None
        if not self.switchover and not any(state.waiting):
            return None if state.quota == NONE else [(weight, state._replace(quota=NONE))]
        quota = state.quota
        if quota == NONE:
            quota = state.waiting[rank] if self.gated else rule.limit
        if quota and state.waiting[rank]:
            quota -= rule.visit == "limited"  # a gate counts down in `take`
            return self.start(weight, state._replace(at=rank, quota=quota), rank)
        state = state._replace(at=(rank + 1) % len(self.ranks), quota=NONE)
        entry = self.switchover.entry if self.switchover else [(1.0, NONE)]
        return [(weight * p, state._replace(switch=phase)) for p, phase in entry]
