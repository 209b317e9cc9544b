"""How many high jobs the chain must hold, so that more are present with a probability below ε."""

from collections.abc import Callable

import numpy as np

from ...model.description import Array
from ...model.errors import InputError, NoSteadyStateError
from ...model.files.scenarios import ScenarioLike
from ...model.matrices import stationary
from ..solver import SolverError
from ..toolbox.floats import Numbers
from ..toolbox.qbd import Boundary, qbd_matrices, solve_qbd
from .parameters import Parameters

MAX_CAP = 100_000


def high_cap(scenario: ScenarioLike, epsilon: float) -> int:
    """The least n for which a valid bound gives P(high number > n) ≤ `epsilon`.

    A high busy period meets at most one protected stage, at its start. With t(n)[k, j] the mean
    time that it spends above n, from the service phase k and the MAP phase j, and r[j] the rate of
    arrivals that lead to j, the bound is Σ_j r[j] max_k t(n)[k, j]. It needs only a high load
    below 1, and holds for every kind of restart.

    Parameters
    ----------
    scenario
        Two classes that the solver `zhao` covers.
    epsilon
        A probability strictly between 0 and 1.

    Returns
    -------
    int
        The cap on the number of high jobs.

    Raises
    ------
    NoSolverError, NoSteadyStateError
        For another model, or a high load of 1 or more.
    SolverError
        If the cap would pass 100,000.
    """
    return valid_cap(Parameters.of(scenario), epsilon)


def paper_cap(scenario: ScenarioLike, epsilon: float) -> int | None:
    """The cap of Zhao et al., section 3: the least n with x₁Rⁿ(I - R)⁻¹e ≤ `epsilon`.

    x₁ and R are those of the QBD in which every high job first sits through a protected stage. The
    cap is mostly too large, but it is no bound: a stage that is caught in progress can outlast a
    fresh one.

    Parameters
    ----------
    scenario, epsilon
        As for `high_cap`, which also raises the same errors.

    Returns
    -------
    int or None
        The cap; None if that QBD is unstable.
    """
    model = Parameters.of(scenario)
    eye, (d0, d1, _) = np.eye(len(model.high.d0)), model.high
    start = np.append(model.protected.start, model.service.start * (not model.protected.size))
    exits = np.append(np.zeros(model.protected.size), model.service.exits)
    boundary = Boundary(np.kron(exits[:, None], eye), d0, np.kron(start, d1))
    try:
        law = solve_qbd(*_blocks(model, start), boundary)
    except NoSteadyStateError:
        return None
    return _least(law.above(0), law.R.T, np.sum, epsilon)


def valid_cap(model: Parameters, epsilon: float) -> int:
    protected, (d0, d1, _) = model.protected.size, model.high
    fresh = np.append(np.zeros(protected), model.service.start)
    down, local, up = _blocks(model, fresh)
    passage, rate = qbd_matrices(down, local, up)
    visits = np.linalg.inv(-local - up @ passage)
    starts = np.vstack([np.eye(len(fresh))[:protected], fresh])
    arrivals = stationary(d0 + d1) @ d1

    def bound(column: Array) -> float:
        times = (visits @ column).reshape(len(fresh), -1)
        return float((starts @ times).max(axis=0) @ arrivals)

    beyond = np.linalg.solve(np.eye(len(rate)) - rate, np.ones(len(rate)))
    return _least(beyond, rate, bound, epsilon)


def _blocks(model: Parameters, restart: Array) -> tuple[Numbers, Numbers, Numbers]:
    """The high number as a QBD; a phase is a protected or a high service phase, and a MAP phase."""
    protected, service, (d0, d1, _) = model.protected, model.service, model.high
    handover = np.outer(protected.exits, service.start)
    moves = np.block([[protected.matrix, handover], [np.zeros(handover.T.shape), service.matrix]])
    departures = np.outer(np.append(np.zeros(protected.size), service.exits), restart)
    same, eye = np.eye(len(moves)), np.eye(len(d0))
    moves = np.where(same, moves, moves.clip(0))  # rounding in a row sum may leave -1e-17
    return np.kron(departures, eye), np.kron(moves, eye) + np.kron(same, d0), np.kron(same, d1)


def _least(vector: Numbers, step: Array, tail: Callable[[Array], float], epsilon: float) -> int:
    """The least n with tail(step^n @ vector) ≤ epsilon."""
    if not 0 < epsilon < 1:
        raise InputError(f"epsilon must lie strictly between 0 and 1, not {epsilon:g}")
    for cap in range(MAX_CAP + 1):
        if tail(vector) <= epsilon:
            return cap
        vector = step @ vector
    raise SolverError(f"the high class needs a cap above the limit of {MAX_CAP:,} jobs")
