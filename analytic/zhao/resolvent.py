"""(sI - matrix)⁻¹ for a level, in which the high jobs are served alike under every memory."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ..toolbox.floats import Numbers
from .algebra import Algebra, Points
from .chain import StationStates
from .linear import Sparse

FEW_MEMORIES = 3  # up to which one factorisation of the whole level is as quick


class _Parts(NamedTuple):
    """The states in which a high job is served, as a row of `copies` for each memory, and the rest.

    Each copy has the moves `within`, is entered by `into`, and is left by `ends` @ its `back`.
    """

    copies: NDArray[np.intp]
    rest: NDArray[np.intp]
    within: Sparse
    among_rest: Sparse
    into: list[Sparse]
    ends: Numbers
    back: Array
    known: Array


class Resolvent:
    """(sI - `matrix`)⁻¹ `columns`, for the states of the `station` but idle, by the MAP phase.

    The memory of an interrupted job matters only when the last high job leaves. On the states of
    memory m the solution is therefore F(s)·Y_m, where F is the transform of the time until then,
    by the MAP phase at its end. F is found once, and the Y_m solve a small system.
    """

    def __init__(self, station: StationStates, matrix: Sparse, columns: Array) -> None:
        self._station, self._matrix, self._columns = station, matrix, columns
        self._shares = len(station.by_memory) > FEW_MEMORIES
        # One copy is factorised, but the solution on all of them takes memory too.
        self.factorised = len(columns) // (min(len(station.by_memory), 10) if self._shares else 1)

    def __call__(self, algebra: Algebra) -> Numbers:
        if not (self._shares and isinstance(algebra, Points)):
            return algebra.resolvent(self._matrix, self._columns)
        parts, count, width = self._parts, len(algebra.s), self._columns.shape[1]
        clearing = algebra.resolvent(parts.within, parts.ends)
        by_state = clearing.transpose(1, 0, 2).reshape(len(parts.ends), -1)
        entering = [(into @ by_state).reshape(len(parts.rest), count, -1) for into in parts.into]
        own = np.repeat(self._columns[parts.rest, None], count, axis=1)
        known = np.concatenate([own, *entering], axis=2).transpose(1, 0, 2)
        direct, onward = np.split(algebra.resolvent(parts.among_rest, known), [width], axis=2)
        returns = np.eye(len(parts.back)) - parts.back @ onward
        afterwards = np.linalg.solve(returns, parts.back @ direct + parts.known)
        solved = np.empty((count, *self._columns.shape), complex)
        solved[:, parts.rest] = direct + onward @ afterwards
        by_memory = afterwards.reshape(count, len(parts.copies), -1, width)
        solved[:, parts.copies] = np.einsum("psi,pmic->pmsc", clearing, by_memory)
        return solved

    @cached_property
    def _parts(self) -> _Parts:
        station, matrix = self._station, self._matrix
        phases = len(self._columns) // (station.size - 1)
        copies = np.add.outer(phases * station.by_memory, np.arange(phases))
        copies = copies.reshape(len(copies), -1)
        rest = np.setdiff1d(np.arange(len(self._columns)), copies)
        ends = np.kron(station.last_exits[:, None], np.eye(phases))
        inverse = ends.T / (station.last_exits @ station.last_exits)
        return _Parts(
            copies,
            rest,
            within=matrix[copies[0]][:, copies[0]],
            among_rest=matrix[rest][:, rest],
            into=[matrix[rest][:, copy] for copy in copies],
            ends=ends,
            back=np.vstack([inverse @ matrix[copy][:, rest] for copy in copies]),
            known=np.vstack([inverse @ self._columns[copy] for copy in copies]),
        )
