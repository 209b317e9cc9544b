"""Markov chains built state by state from the rules of a queue, to hold the solvers against."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, splu


class Chain:
    """The states that `moves` reaches from `starts`; `moves(state)` yields (rate, next state).

    For a chain in slots, yield probabilities as rates: the stationary law is the same.
    States must be hashable. A move to None leaves the chain, which makes it absorbing.
    """

    def __init__(self, moves, *starts, limit=500_000):
        self.states = list(dict.fromkeys(starts))
        self.index = {state: i for i, state in enumerate(self.states)}
        rows, columns, rates = [], [], []
        for i, state in enumerate(self.states):  # the list grows as states are found
            assert len(self.states) <= limit, "the chain has too many states"
            for rate, target in moves(state):
                if rate == 0 or target == state:
                    continue
                rows.append(i), columns.append(i), rates.append(-rate)
                if target is not None:
                    if target not in self.index:
                        self.index[target] = len(self.states)
                        self.states.append(target)
                    rows.append(i), columns.append(self.index[target]), rates.append(rate)
        size = len(self.states)
        self.generator = sparse.csc_array((rates, (rows, columns)), (size, size), dtype=float)

    def stationary(self):
        """{state: probability}. The first start state must be recurrent."""
        weights = np.ones(len(self.states))
        if len(weights) > 1:
            inflow = self.generator[[0], 1:].toarray().ravel()
            weights[1:] = splu(-self.generator[1:, 1:]).solve(inflow, trans="T")
        return dict(zip(self.states, weights / weights.sum(), strict=True))

    def absorption_moment(self, law, order):
        """E[T^order] for the time T until the chain is left, from the law {state: probability}."""
        factors, column = splu(-self.generator), np.ones(len(self.states))
        for k in range(1, order + 1):
            column = k * factors.solve(column)
        return self._row(law) @ column

    def absorption_tail(self, law, time):
        """P(T > time), in continuous time."""
        return self._row(law) @ expm_multiply(self.generator * time, np.ones(len(self.states)))

    def _row(self, law):
        row = np.zeros(len(self.states))
        for state, probability in law.items():
            row[self.index[state]] += probability
        return row


def expectation(law, function):
    """The mean of `function(state)` under the law {state: probability}."""
    return sum(probability * function(state) for state, probability in law.items())
