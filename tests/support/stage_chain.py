"""The stage-discretionary queue, state by state from its rules, with both queues cut off."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from queuecheck.model.distributions import stages_of
from support.chains import Chain, expectation


class State(NamedTuple):
    high: int = 0
    low: int = 0
    serving: tuple | None = None  # ("high", phase) or (stage, phase)
    interrupted: tuple | None = None  # (stage, phase)
    arrival_phases: tuple = (0, 0)


class StageRules:
    def __init__(self, scenario, room):
        self.room, self.discipline = room, scenario.discipline
        self.maps = [customers.arrivals.markovian() for customers in scenario.classes]
        self.forms = dict(enumerate(s.phase_type() for s in stages_of(scenario.classes[1].service)))
        self.last = len(self.forms) - 1
        self.forms["high"] = scenario.classes[0].service.phase_type()

    def moves(self, state, classes=(0, 1)):
        """With arrivals of `classes` only."""
        for rank in classes:
            for phase, rate in enumerate(self.maps[rank][0][state.arrival_phases[rank]]):
                if rate > 0:
                    yield rate, _with_phase(state, rank, phase)
            yield from self.arrivals(state, rank)
        if state.serving:
            what, phase = state.serving
            rates = self.forms[what][1][phase]
            yield from (
                (r, state._replace(serving=(what, k))) for k, r in enumerate(rates) if r > 0
            )
            if rates.sum() < -1e-12:
                yield from ((-rates.sum() * p, after) for p, after in self._finished(state))

    def arrivals(self, state, rank):
        for phase, rate in enumerate(self.maps[rank][1][state.arrival_phases[rank]]):
            after = _with_phase(state, rank, phase)
            if state[rank] < self.room[rank]:
                after = after._replace(**{State._fields[rank]: state[rank] + 1})
            if rank == 0 and self.exposed(state):
                after = after._replace(serving=None, interrupted=state.serving)
            yield from ((rate * p, s) for p, s in self._assigned(after) if rate)

    def exposed(self, state):
        return serves_low(state) and state.serving[0] < self.discipline.preemptible_stages

    def _finished(self, state):
        what, free = state.serving[0], state._replace(serving=None)
        if what == "high":
            return self._assigned(free._replace(high=state.high - 1), after_high=True)
        if what < self.last:
            return self._begun(state, what + 1)
        return self._assigned(free._replace(low=state.low - 1))

    def _assigned(self, state, after_high=False):
        if state.serving or not (state.high or state.low):
            return [(1.0, state)]
        if state.high:
            return self._begun(state, "high")
        if not state.interrupted:
            printed = self.discipline.chain == "as-printed" and self.discipline.preemptible_stages
            return self._begun(state, 0, stationary=after_high and printed)
        back, mode = state._replace(interrupted=None), self.discipline.interrupted
        if mode == "resume":
            return [(1.0, back._replace(serving=state.interrupted))]
        return self._begun(back, state.interrupted[0], stationary=mode == "stationary-phase")

    def _begun(self, state, what, stationary=False):
        law, matrix = self.forms[what]
        if stationary:
            law = law @ np.linalg.inv(-matrix)
        return [(p / law.sum(), state._replace(serving=(what, k))) for k, p in enumerate(law) if p]


def serves_low(state):
    return state.serving is not None and state.serving[0] != "high"


def _with_phase(state, rank, phase):
    phases = state.arrival_phases
    return state._replace(arrival_phases=(phases[0], phase) if rank else (phase, phases[1]))


def metrics_from_the_rules(scenario):
    rules = StageRules(scenario, room=(8, 10))
    law = Chain(rules.moves, State()).stationary()
    low_rate = scenario.classes[1].arrivals.mean_rate
    high_rates = rules.maps[0][1].sum(axis=1)
    expected = {
        "joint.pmf(1,2)": expectation(law, lambda s: s[:2] == (1, 2)),
        "system.empty": expectation(law, lambda s: s[:2] == (0, 0)),
        "low.utilization": expectation(law, serves_low),
        "low.preemptions.mean": expectation(
            law, lambda s: rules.exposed(s) * high_rates[s.arrival_phases[0]] / low_rate
        ),
    }
    for rank, name in enumerate(("high", "low")):
        rate = scenario.classes[rank].arrivals.mean_rate
        numbers, left, entered = np.zeros(11), np.zeros(11), defaultdict(float)
        for state, p in law.items():
            numbers[state[rank]] += p
            for flow, after in rules.moves(state, classes=()):
                left[after[rank]] += p * flow / rate * (after[rank] < state[rank])
            for flow, after in rules.arrivals(state, rank):
                entered[after._replace(arrival_phases=(after.arrival_phases[0], 0))] += (
                    p * flow / rate
                )
        for count, pmf in (("number", numbers), ("number_at_departure", left)):
            n = np.arange(11)
            expected[f"{name}.{count}.mean"] = n @ pmf
            expected[f"{name}.{count}.variance"] = n**2 @ pmf - (n @ pmf) ** 2
            expected[f"{name}.{count}.pmf(1)"] = pmf[1]
            expected[f"{name}.{count}.tail(1)"] = pmf[2:].sum()
        for time in ("sojourn", "wait"):
            mean, square, tail = _tagged_time(rules, entered, rank, time)
            expected |= {f"{name}.{time}.mean": mean, f"{name}.{time}.moment(2)": square}
            expected[f"{name}.{time}.tail(1.5)"] = tail
        completion = expected[f"{name}.sojourn.mean"] - expected[f"{name}.wait.mean"]
        expected[f"{name}.completion.mean"] = completion
    return expected


def _tagged_time(rules, entered, rank, time):
    """The job is the last of its class; only high arrivals can delay it, and only if it is low."""

    def over(state):
        served = state.serving is not None and serves_low(state) == bool(rank)
        return state[rank] == 0 or (time == "wait" and state[rank] == 1 and served)

    def moves(state):
        return ((r, None if over(s) else s) for r, s in rules.moves(state, classes=range(rank)))

    start = {state: p for state, p in entered.items() if not over(state)}
    chain = Chain(moves, *start)
    return *(chain.absorption_moment(start, k) for k in (1, 2)), chain.absorption_tail(start, 1.5)
