"""The work that each class finds, and from it the transforms of its times and numbers.

Class k finds the work of the classes 1 to k, and the rest of a lower job's protected segment. With
p the chance of no such work by phase, and a_i the rate by phase at which segment i starts, its LST
solves v(z)·(zI + C + Σ D_j·B_j(z)) = z·p + Σ a_i·(1 - B_i(z)) (Takine, 1999). Both sides have the
factor zI + Q, for the Q of the classes 1 to k. Without it no root is left in Re z ≥ 0:

    v(z) = (p + Σ a_i·R_i(z))·(I - Σ D_j·R_j(z))⁻¹,   R(z) = E ∫ exp(-zx)·exp(Q·(S - x)) dx

The wait has the transform ∫ dV(x)·D_k·exp(G·x)/λ_k, for the G of the classes that overtake.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import Self

import numpy as np

from ...model import FCFS, Scenario
from ...model.description import Array
from ...model.distributions import Distribution
from ...model.matrices import stationary
from ..machihara.expansion import as_matrix, exact
from ..solver import SolverError
from ..toolbox.floats import MACHINE_EPSILON, Numbers
from ..toolbox.quadrature import CHUNK, centred
from ..toolbox.transforms import matrix_transform
from .jobs import Job
from .passage import Noise, Passage, divided_differences, eigensystem, ladder, unit_of
from .phases import joint_phases

MAX_ORDER = 1400  # of the matrix that is inverted for a moment: phases² × terms
# With so many phases, and from a frequency of so many times their rates, iteration is quicker.
FEW_PHASES, FAR, MAX_TERMS = 5, 10, 30
PROBES = np.array([1, 1 + 0.25j, 1 + 0.75j])  # times u; for u ≤ 1/2 they keep |1 - u| below 1


class Queue:
    """All classes of `scenario`.

    A twin of a `plain` queue is rounded differently: it is `noisy`, and the unit of its series has
    a `stretch`.
    """

    def __init__(
        self,
        scenario: Scenario,
        jobs: list[Job],
        plain: Self | None = None,
        noisy: Noise = exact,
        stretch: float = 1.0,
    ) -> None:
        self.classes, self.jobs = scenario.classes, jobs
        self._plain, self.noisy, self._stretch = plain, noisy, stretch
        self.quiet, self.arrivals = joint_phases(scenario)
        self.size = len(self.quiet)
        self.rates = [customers.rate for customers in self.classes]
        self._one_line = isinstance(scenario.discipline, FCFS)
        self.passage = cache(self._passage)
        self.start, self.series = cache(self._start), cache(self._series)
        self._no_work, self._segments = cache(self._find_no_work), cache(self._find_segments)

    def overtaking(self, rank: int) -> int:
        """How many classes, from the highest, are served before this one though they come later."""
        return 0 if self._one_line else rank

    def ahead(self, rank: int) -> int:
        """How many are served before it if they come earlier."""
        return len(self.classes) if self._one_line else rank + 1

    def at_once(self, rank: int) -> Array:
        """The chance that a job does not wait, by the phase just after its arrival."""
        return self._no_work(self.ahead(rank)) @ self.arrivals[rank] / self.rates[rank]

    def transform(self, rank: int, quantity: str, u: Numbers) -> Numbers:
        """The LST of a time at each s = u, or the pgf of a number at each z = 1 - u."""
        values = []
        for piece in np.array_split(u, 1 + 4 * u.size * self.size**4 // CHUNK):
            if piece.size:
                argument = piece[:, None, None]
                g = self._extending(rank, quantity).at(argument * self._slope(rank, quantity))
                values.append(self._transform(rank, quantity, argument, g)[:, 0])
        return np.concatenate(values)

    def _series(self, rank: int, quantity: str, order: int) -> Array:
        """The Taylor coefficients of `transform` at 0, from its value at a nilpotent matrix."""
        if self.size**2 * (order + 1) > MAX_ORDER:
            raise SolverError(f"a moment of order {order} is too high for {self.size} phases")
        felt = self.classes[: self.ahead(rank)]
        time = max(customers.service.moment(1) for customers in felt if customers.rate) or 1.0
        terms = self._extending(rank, quantity).series(self._slope(rank, quantity), order, time)
        unit = self._stretch * unit_of(terms, time)
        argument, g = unit * np.eye(order + 1, k=1), as_matrix(terms, order + 1, unit)
        scaled = self._transform(rank, quantity, argument[None], g[None])[0].real
        return np.asarray(scaled / unit ** np.arange(order + 1))

    def _extending(self, rank: int, quantity: str) -> Passage:
        """That of the classes whose later arrivals can lengthen the time."""
        safe = quantity == "completion" and not any(r.before for r in self.jobs[rank].routes)
        return self.passage(0 if safe else self.overtaking(rank))

    def _slope(self, rank: int, quantity: str) -> Array:
        return self.arrivals[rank] if quantity.startswith("number") else np.eye(self.size)

    def _transform(self, rank: int, quantity: str, u: Numbers, g: Numbers) -> Numbers:
        """The first row of the transform at each square matrix of the stack `u`."""
        terms = u.shape[-1]
        if quantity == "completion":
            vector = np.pad(self.start(rank), (0, self.size * (terms - 1)))[None, None]
        else:
            vector = self._wait(rank, g, near=terms > 1)[:, None]
        unserved = np.kron(np.eye(terms), self.passage(0).generator)
        unserved = unserved - np.kron(u, self._slope(rank, quantity))
        if quantity != "wait":
            waited, vector = vector, 0 * vector
            for weight, before, segment in self.jobs[rank].routes:
                exposed = self._through(before, g, waited)
                vector = vector + weight * self._through([segment], unserved, exposed)
        ends: Numbers = np.kron(np.eye(terms), np.ones((self.size, 1)))
        if quantity == "number":
            ends = self._over_time(rank, u, unserved, ends)
        return np.asarray((vector @ ends)[:, 0])

    def _over_time(self, rank: int, u: Numbers, unserved: Numbers, ones: Array) -> Numbers:
        """λ·y, where (u·D_k - D)·y = u·e, turns the pgf at departures into that over time.

        That is the relation of Takine and Takahashi (1998). With y = c·e + u·w and w₀ = 0 it reads
        c·D_k·e + (u·D_k - D)·w = e, which holds at u = 0 too.
        """
        firsts = slice(None, None, self.size)
        system = -unserved
        system[..., firsts] = np.kron(np.eye(u.shape[-1]), self.arrivals[rank]) @ ones
        rest = np.linalg.solve(self.noisy(system), ones[None])
        common = rest[:, firsts].copy()
        rest[:, firsts] = 0
        return np.asarray(self.rates[rank] * (ones @ common + rest @ u))

    def _through(self, laws: Iterable[Distribution | None], g: Numbers, vector: Numbers) -> Numbers:
        """`vector`·E exp(G·S), for the sum S of these times."""
        for law in filter(None, laws):
            vector = vector @ self.noisy(matrix_transform(law, self.noisy(g)))
        return vector

    def _wait(self, rank: int, g: Numbers, *, near: bool) -> Numbers:
        """The transform by the phase at the first start of service, for a stack of G."""
        if near or self.size < FEW_PHASES:
            return self._wait_directly(rank, g, near=near)
        centres, _, norms = centred(g)
        far = np.abs(centres.imag) - norms > FAR * np.abs(self.quiet).sum(axis=1).max()
        if not far.any() or (iterated := self._wait_by_iteration(rank, g[far])) is None:
            return self._wait_directly(rank, g, near=False)
        values = np.empty(g.shape[:2], complex)
        values[far] = iterated
        if not far.all():
            values[~far] = self._wait_directly(rank, g[~far], near=False)
        return values

    def _wait_by_iteration(self, rank: int, g: Numbers) -> Numbers | None:
        """The inverse as a geometric series, which is short where R(z) is small; None if it is not.

        In the eigenvectors of Q a term takes m⁴ operations, and the inverse itself m⁶.
        """
        count = self.ahead(rank)
        passage = self.passage(count)
        if not (spectrum := eigensystem(passage.generator)):
            return None
        roots, right = spectrum
        left = np.linalg.inv(right)
        rungs = cache(partial(divided_differences, roots=roots, g=self.noisy(g), near=False))
        term = np.zeros((len(g), *[self.size] * 3), complex)
        term += (self._no_work(count) @ right)[:, None, None] * np.eye(self.size)
        for rates, segment in self._segments(count):
            term += (rates @ right)[:, None, None] * rungs(segment)
        steps = [((left @ d @ right).T, rungs(service)) for d, service in passage.inputs]
        work = self.noisy(term)
        for _ in range(MAX_TERMS):
            by_root = term.reshape(len(g), self.size, -1)
            term = np.sum([(d @ by_root).reshape(r.shape) @ r for d, r in steps], axis=0)
            work = work + term
            if np.abs(term).max() < MACHINE_EPSILON * np.abs(work).max():
                arriving = left @ self.arrivals[rank] / self.rates[rank]
                return np.asarray(np.einsum("srab,ra->sb", work, arriving))
        return None

    def _wait_directly(self, rank: int, g: Numbers, *, near: bool) -> Numbers:
        count, n, m = self.ahead(rank), g.shape[-1], self.size
        passage = self.passage(count)
        rungs = cache(partial(ladder, q=passage.generator, g=self.noisy(g), near=near))
        found = np.einsum("ab,j->abj", np.eye(n), self._no_work(count))[None]
        for rates, segment in self._segments(count):
            found = found + self.noisy(np.einsum("i,saibj->sabj", rates, rungs(segment)))
        climbs = np.zeros((len(g), n, m, n * m), complex)
        for arrivals, service in passage.inputs:
            climbs += self.noisy(arrivals @ rungs(service).reshape(climbs.shape))
        system = np.eye(n * m) - climbs.reshape(-1, n * m, n * m)
        work = np.linalg.solve(system.mT, found[:, :m].reshape(-1, m, n * m).mT).mT
        work = work.reshape(-1, m, n, m)
        return np.asarray(np.einsum("sabj,ja->sb", work, self.arrivals[rank]) / self.rates[rank])

    def _passage(self, count: int) -> Passage:
        """While the `count` highest classes bring work."""
        inputs = [(self.arrivals[j], self.classes[j].service) for j in range(count)]
        plain = self._plain.passage(count) if self._plain else None
        return Passage(sum(self.arrivals[count:], self.quiet), inputs, self.noisy, plain)

    def _start(self, rank: int) -> Array:
        """The law of the phase when a job is first served."""
        if self.size == 1:
            return np.ones(1)
        q = self.passage(self.overtaking(rank)).generator
        phases = self._wait(rank, q[None], near=True)[0].real.clip(0)
        return np.asarray(phases / phases.sum())

    def _find_segments(self, count: int) -> list[tuple[Array, Distribution]]:
        """Each a_i and its segment, of the classes below the `count` highest."""
        segments = []
        for rank in reversed(range(count, len(self.classes))):  # each needs those below it
            for split in self.jobs[rank].protected if self.rates[rank] else ():
                assert split.segment is not None
                q = self.passage(rank).generator
                phases = self._through(split.before, q, self.start(rank))
                segments.append((self.rates[rank] * split.weight * phases, split.segment))
        return segments

    def _find_no_work(self, count: int) -> Array:
        """p, from p·Q = Σ a_i·(I - E exp(Q·S_i)) and its sum, which is 1 less the loads."""
        q, segments = self.passage(count).generator, self._segments(count)
        loads = [customers.load for customers in self.classes[:count]]
        loads += [rates.sum() * segment.moment(1) for rates, segment in segments]
        resting = stationary(q)
        no_work = (1 - math.fsum(self.noisy(np.array(loads)))) * resting
        if segments and self.size > 1:
            moved = sum(rates - self._through([segment], q, rates) for rates, segment in segments)
            no_work += np.linalg.solve((q - np.abs(q).max() * resting).T, moved)
        return np.asarray(no_work)


def spread(queue: Queue, twins: Sequence[Queue], rank: int, quantity: str, u: float) -> float:
    """The most by which a twin's transform differs near `u`."""
    plain, *others = (each.transform(rank, quantity, PROBES * u) for each in (queue, *twins))
    return float(np.abs(plain - np.array(others)).max())
