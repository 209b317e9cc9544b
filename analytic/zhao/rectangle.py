"""The paper's route to the sojourn tails: uniformization on a rectangle of levels and steps."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse, special

from ...model.description import Array
from ...model.errors import InputError, suggest
from ...model.files.scenarios import ScenarioLike, load
from ..solver import SolverError
from .linear import Sparse, kron
from .parameters import Parameters, PhaseType
from .solver import Zhao
from .stationary import Stationary
from .times import HighTimes, LowTimes

MAX_STATES = 2_000_000
MAX_WORK = 2e9  # states times steps


def rectangle_tails(
    scenario: ScenarioLike, name: str, times: Iterable[float], delta: float = 1e-10
) -> Array:
    """P(sojourn > x) of the class `name` for each x in `times`, each within `delta`.

    This is the Rectangle Iterative Algorithm of Shi, Guo and Liu, which needs no transform. The
    sojourn is the life of a chain that starts where an arrival leaves the queue. It is uniformized
    at a rate h, on the levels that hold all but ε = delta / (2 + hY) of that law, Y being the
    largest x. The steps end at a Poisson quantile, well before the paper's 2ehY, or once the chain
    has died out. The error of the cap on the high class, about 1e-11, comes on top.

    With a_n the probability that the chain outlives n steps, P(T > x) = Σ a_n exp(-hx)(hx)ⁿ/n!.

    Parameters
    ----------
    scenario
        Two classes that the solver `zhao` covers.
    name
        The class.
    times
        Finite times, 0 or more.
    delta
        The absolute error allowed.

    Returns
    -------
    ndarray
        A tail probability for each time.

    Raises
    ------
    InputError, NoSolverError, NoSteadyStateError
        For a bad argument, another model, or an unstable one.
    SolverError
        If the rectangle would be too large.
    """
    scenario, points = load(scenario), np.array(list(times), dtype=float)
    names = [customers.name for customers in scenario.classes]
    if name not in names:
        raise InputError(f"no class is named {name!r}; {suggest(name, names)}")
    if not (0 < delta < 1 and np.isfinite(points).all() and (points >= 0).all()):
        raise InputError("the times must be finite and at least 0, and delta between 0 and 1")
    rank = names.index(name)
    if not scenario.classes[rank].arrivals.mean_rate:
        raise InputError(f"class {name!r} has no arrivals, so it has no sojourn time")
    law = Zhao(scenario).law(1)
    rate = _fastest_rate(law.model)
    expected = rate * points.max(initial=0.0)
    epsilon = delta / (2 + expected)
    row, generator = _low_chain(law, epsilon) if rank else _high_chain(law)

    step = sparse.csr_array(sparse.eye_array(len(row)) + generator.T / rate)
    alive = [row.sum()]
    while alive[-1] > epsilon and special.pdtrc(len(alive) - 1, expected) > epsilon:
        if len(alive) * (len(row) + 1000) > MAX_WORK:
            raise SolverError(f"the rectangle needs more than {len(alive):,} steps")
        row = step @ row
        alive.append(row.sum())
    n = np.arange(len(alive))
    # The weights come from logarithms: exp(-hx) underflows beyond hx = 745.
    logs = (special.xlogy(n, rate * x) - rate * x - special.gammaln(n + 1) for x in points)
    return np.array([math.fsum(np.exp(weights) * alive) for weights in logs]).clip(0, 1)


def _fastest_rate(model: Parameters) -> float:
    phases = (model.service, model.exposed, model.protected)
    leaving = np.concatenate([-np.diag(time.matrix) for time in phases])
    return float(leaving.max() - np.diag(model.high.d0).min())


def _high_chain(law: Stationary) -> tuple[Array, Sparse]:
    wait = HighTimes(law)
    return _followed_by(law.model.service, wait.found, wait.moves, wait.exits, wait.no_wait)


def _low_chain(law: Stationary, epsilon: float) -> tuple[Array, Sparse]:
    times = LowTimes(law)
    tagged, seen = times.tagged, times.backlog.seen
    rows, level = [times.head], law.one
    while seen(law.summed(level)).sum() > epsilon:
        if len(rows) * times.order > MAX_STATES:
            raise SolverError(f"the rectangle needs more than {MAX_STATES:,} states")
        rows.append(seen(level))
        level = law.following(level)
    down = sparse.csr_array(tagged.down) @ sparse.csr_array(tagged.landing)
    moves = kron(sparse.eye_array(len(rows)), tagged.local)
    moves += kron(sparse.eye_array(len(rows), k=-1), down)
    exits = np.kron(np.eye(1, len(rows))[0], tagged.down.sum(axis=1))
    at_once = 0.0 if law.model.exposed.size else times.no_wait
    return _followed_by(law.model.protected, np.concatenate(rows), moves, exits, at_once)


def _followed_by(
    last: PhaseType, start: Array, moves: Sparse, exits: Array, at_once: float
) -> tuple[Array, Sparse]:
    """The chain of a time that is 0 with the probability `at_once`, and then of the time `last`."""
    handover = kron(exits[:, None], last.start[None])
    generator = sparse.block_array([[moves, handover], [None, sparse.csr_array(last.matrix)]])
    return np.append(start, at_once * last.start), generator
