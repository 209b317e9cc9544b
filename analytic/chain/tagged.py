"""The distributions of times, from the chain that follows one customer from its arrival."""

import numpy as np
from scipy import sparse

from ...model.description import Array
from ...model.metrics import Metric
from ...model.scenario import Scenario
from .exploration import explore
from .linear import Transient, difference, ratio
from .measures import ranks_of
from .moves import Moves
from .passage import Passage, statistic
from .state import ABANDONED, SERVED, STARTED, State
from .steady import Steady

# With these, a customer can be held up by those who come after it or are in a lower class.
ENTANGLING = {"shared_capacity", "balking", "n_policy", "retrial", "vacation_service"}
ENTANGLING |= {"policy", "polling", "ps", "lcfs", "random"}
DONE, GONE = State((), (), (), tag=SERVED), State((), (), (), tag=ABANDONED)


def _ignores_those_behind(scenario: Scenario, rank: int) -> bool:
    triggers = scenario.discipline.kind == "threshold" and rank == 0
    return scenario.features.isdisjoint(ENTANGLING) and not triggers


class Tagged:
    """A customer of one class, until its service begins or, with `to_end`, until it leaves.

    It starts from the states that admitted arrivals leave, at their stationary rates.
    """

    def __init__(self, steady: Steady, rank: int, *, to_end: bool) -> None:
        scenario, caps = steady.scenario, steady.caps
        self.steady, self.rank, self.to_end = steady, rank, to_end
        self.forgets = _ignores_those_behind(scenario, rank)
        self.moves = Moves(scenario, caps, rank)
        retrial = self.moves.retrials[rank]
        self.placeless = not retrial.constant if retrial else self.moves.orders[rank] == "random"
        starts, entry = self._arrivals()
        if self.forgets:
            caps = [cap * (r < rank and not scenario.one_line) for r, cap in enumerate(caps)]
        later = Moves(scenario, caps, rank)
        self.graph = explore(later, steady.arrivals, starts, steady.budget, self._reduce)
        self.entry = np.pad(entry, ((0, 0), (0, self.graph.rates.shape[0] - entry.shape[1])))
        self.tags = np.repeat([state.tag for state in self.graph.states], self.graph.phases)

    def _arrivals(self) -> tuple[list[State], Array]:
        steady, phases = self.steady, self.steady.graph.phases
        law = steady.law.reshape(2, -1, phases)
        index, flows = {DONE: 0, GONE: 1}, []
        for event in steady.arrivals[0]:
            if all(rank != self.rank for rank, _ in event.batches):
                continue
            sources, targets, weights = [], [], []
            for source in np.flatnonzero(law.any(axis=(0, 2))):
                self.moves.notes.clear()
                outcomes = self.moves.after(steady.graph.states[source], event.batches, tag=True)
                steady.budget.spend(moves=2 * len(outcomes))
                for weight, state in outcomes:
                    sources.append(source)
                    targets.append(index.setdefault(self._reduce(state), len(index)))
                    weights.append(weight)
            flows.append((event.matrix, (weights, (sources, targets))))
        entry = np.zeros((2, len(index) * phases))
        for matrix, entries in flows:
            moved = sparse.csr_array(entries, shape=(law.shape[1], len(index)))
            entry += steady.law @ sparse.kron(moved, matrix, format="csr")
        return list(index), entry

    def _reduce(self, state: State) -> State:
        """Without what cannot affect the tagged customer."""
        if state.tag == ABANDONED:
            return GONE
        if state.tag == SERVED or (state.tag == STARTED and not self.to_end):
            return DONE
        if self.placeless and state.tag > 0:
            return state._replace(tag=0)
        if not self.forgets:
            return state
        rank, kept = self.rank, max(0, state.tag + 1)
        if self.moves.has_line:
            places = [i + 1 for i, other in enumerate(state.line) if other == rank]
            line = state.line[: places[kept - 1]] if kept else ()
            return state._replace(line=line, waiting=tuple(map(line.count, self.moves.ranks)))
        waiting = (*state.waiting[:rank], kept, *[0] * (len(state.waiting) - rank - 1))
        return state.with_jobs(waiting, state.serving)

    def passage(self, quantity: str) -> Passage:
        entry, rates, budget = self.entry, self.graph.rates, self.steady.budget
        waits = self.tags >= 0
        inside = waits | (self.tags == STARTED)
        if quantity == "completion":
            inside = self.tags == STARTED
            if waits.any():
                system = Transient(rates[waits][:, waits], rates[waits].sum(axis=1), budget)
                entry = entry + system.solve(entry[:, waits]) @ rates[waits]
        bad = (self.tags == ABANDONED) & (quantity != "time_in_queue")
        exits = rates[inside] @ (~inside & ~bad), rates[inside] @ bad
        slotted = self.moves.slotted
        return Passage(entry[:, inside], rates[inside][:, inside], *exits, slotted, budget)


class Times:
    """The metrics of one chain that need a passage time. Each passage is built once."""

    def __init__(self, steady: Steady) -> None:
        self.steady = steady
        self.chains: dict[tuple[int, bool], Tagged] = {}
        self.passages: dict[tuple[int, str], Passage] = {}

    def measure(self, metric: Metric) -> Array:
        steady, quantity = self.steady, metric.quantity
        if quantity == "busy_period":
            passage = self._busy_period()
            return statistic([passage], passage.entry.sum(axis=1), metric)
        ranks = ranks_of(steady, metric)
        served = steady.rate("departure", ranks)
        flow = steady.arrival_rate(ranks, "admitted") if quantity == "time_in_queue" else served
        ratio(flow, flow)  # refuses a class that never comes
        is_mean = metric.statistic == "mean"
        own = quantity in ("time_in_queue", "completion", "sojourn") and not is_mean
        coming = [rank for rank in ranks if steady.caps[rank]]
        passages = [self._passage(rank, quantity if own else "wait") for rank in coming]
        if quantity == "service_level":
            late = np.sum([passage.above(metric.argument) for passage in passages], axis=0)
            return ratio(difference(served, late), steady.arrival_rate(ranks))
        if quantity == "positive_wait":
            flow = np.sum([passage.remaining[0] for passage in passages], axis=0)
        found = statistic(passages, flow, metric)
        if is_mean and quantity in ("sojourn", "total_wait"):
            after = steady.numbers - steady.waiting - (quantity == "total_wait") * steady.in_service
            found = found + ratio(steady.mean(after[:, ranks].sum(axis=1)), served)
        return found

    def _passage(self, rank: int, quantity: str) -> Passage:
        if (rank, quantity) not in self.passages:
            to_end = quantity in ("completion", "sojourn")
            if (rank, to_end) not in self.chains:
                self.chains[rank, to_end] = Tagged(self.steady, rank, to_end=to_end)
            self.passages[rank, quantity] = self.chains[rank, to_end].passage(quantity)
        return self.passages[rank, quantity]

    def _busy_period(self) -> Passage:
        steady, rates = self.steady, self.steady.graph.rates
        busy = steady.numbers.any(axis=1) & steady.law.any(axis=0)
        entry, ends = steady.law[:, ~busy] @ rates[~busy][:, busy], rates[busy] @ ~busy
        slotted = steady.moves.slotted
        return Passage(entry, rates[busy][:, busy], ends, 0 * ends, slotted, steady.budget)
