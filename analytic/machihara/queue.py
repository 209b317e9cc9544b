"""The low class's queue, from the chain of M/G/1 type at its departures.

Phases are joint, high ⊗ low. With Ĉ = C1⊗I + I⊗C2, D̂1 = D1⊗I, D̂2 = I⊗D2 and W(z) = -(C2 + z·D2),
the low arrivals in a completion time have the generating function A(z) = K(W(z)), those in a high
busy period U(z) = G(W(z)). Z = -Ĉ - D̂1·U(0) governs the time in which no low job is present.
"""

import math
from functools import cached_property

import numpy as np

from ...model.description import Array
from ...model.errors import InputError
from ...model.matrices import stationary
from ..decay import abscissa, last_true
from ..solver import SolverError
from ..toolbox.floats import Numbers
from ..toolbox.mg1_type import MG1TypeChain
from .completion import Completion, MapClass
from .expansion import Expansion, Noise, as_matrix, exact, last_term, product, quotient
from .idle import idle_generator

MIN_POINTS = 256  # on the circle; an eighth as many levels can be trusted
MAX_POINTS = 2**15
MAX_ENTRIES = 2**22
TARGET_TRUNCATION = 1e-14
ACCEPTED_TRUNCATION = 1e-8
ROUNDING_NOISE = 2e-15


class LowQueue:
    """The jobs of `low`, which `high` interrupts in this `mode`.

    The moments of the completion time are finite below `tail_index`.
    """

    def __init__(self, high: MapClass, low: MapClass, mode: str, tail_index: float) -> None:
        self.tail_index = tail_index
        self.completion = Completion(high, low.service, mode)
        self.high, self.low = self.completion.high, low
        self._high_eye, self._low_eye = np.eye(self.high.phases), np.eye(low.phases)
        self._quiet, self._high_arrives = self.completion.generators(-low.d0)
        self._low_arrives: Numbers = np.kron(self._high_eye, low.d1)
        self._chains: dict[int, tuple[MG1TypeChain, float]] = {}

    @cached_property
    def in_s(self) -> Expansion:
        """The transforms G(s) and K(s) about s = 0."""
        return Expansion(self.completion, np.zeros((1, 1)), np.ones((1, 1)))

    @cached_property
    def in_z(self) -> Expansion:
        """U(z) and A(z) about z = 1."""
        return Expansion(self.completion, -self.low.d0 - self.low.d1, -self.low.d1)

    @cached_property
    def effective_load(self) -> float:
        """The arrival rate times the mean completion time in a queue that never empties."""
        if self.completion.mode == "resume" or not self.low.rate:
            return self.low.load / (1 - self.high.load)
        phases, slope = self.in_s.finish(1)
        return self.low.rate * float(stationary(phases - self._high_eye) @ -slope.sum(axis=1))

    @property
    def noise(self) -> float:
        """The relative error of G, K and `empty`, before any formula magnifies it."""
        truncation = self._chain(MIN_POINTS)[1] if self._needs_chain else 0.0
        return ROUNDING_NOISE / (1 - self.high.load) + truncation

    @cached_property
    def stiffness(self) -> float:
        """The fastest rate over that of the slowest phase, whose rounding it magnifies."""
        pace = max(-self._quiet.diagonal().min(), 1 / self.completion.typical_time)
        return float(pace / min(self.high.mixing_rate, self.low.mixing_rate))

    @cached_property
    def accuracy(self) -> float:
        """The error of a probability, and the least relative error of anything else."""
        return (100 * self.noise + ROUNDING_NOISE * self.stiffness) / (1 - self.effective_load)

    @cached_property
    def wait_decay_rate(self) -> float:
        """The η at which the rightmost eigenvalue of C2 + E exp(ηS)·D2 is η, or 0 if unknown.

        With high jobs it is unknown: the iteration for their busy period needs Re s > 0.
        """
        if self.high.rate:
            return 0.0

        def converges(u: float) -> bool:
            mgf = self.low.service.mgf(u)
            d0, d1 = self.low.d0, self.low.d1
            return mgf < math.inf and np.linalg.eigvals(d0 + mgf * d1).real.max() < u

        return last_true(converges, abscissa(self.low.service))

    @property
    def _needs_chain(self) -> bool:
        return self.completion.mode != "resume" and self.low.rate > 0 and len(self._quiet) > 1

    @cached_property
    def empty(self) -> Array:
        """The share of time with no job of either class, by phase."""
        if self.completion.mode == "resume" or not self.low.rate:
            return (1 - self.high.load - self.low.load) * self._idle_phases()
        shape = np.ones(1)
        if self._needs_chain:
            shape = self._chain(MIN_POINTS)[0].levels(1)[0] @ self._no_low_job[1]
        return np.asarray(shape / self._virtual_wait(shape, 0, 0, exact).sum())

    def wait_series(self, order: int, spare: int, noisy: Noise) -> Array:
        """The LST of the wait about s = 0, by the high phase at the end of the wait."""
        virtual = self._virtual_wait(self._noisy_empty(noisy), order, spare, noisy)
        return self.seen_by_arrivals(virtual)

    def wait_transform(self, s: Numbers) -> tuple[Numbers, Numbers, Array]:
        """That LST and K(s) at every s, and the factor by which the former magnifies `noise`."""
        busy, finish = self.completion.transforms(s[:, None, None])
        shift = s[:, None, None] * self._high_eye
        matrix = np.kron(shift, self._low_eye) + np.kron(finish, self.low.d1)
        matrix += np.kron(self._high_eye, self.low.d0)
        right = self.empty @ np.kron(shift - self.high.d0 - self.high.d1 @ busy, self._low_eye)
        inverse = np.linalg.inv(matrix)
        virtual = (right[:, None, :] @ inverse)[:, 0]
        inputs = self.empty.sum() * (np.abs(s) + self.high.rate)
        inputs += np.abs(virtual) @ -np.tile(np.diag(self.low.d0), self.high.phases)
        gain = inputs * np.abs(self.seen_by_arrivals(inverse)).sum(axis=2).max(axis=1)
        return self.seen_by_arrivals(virtual), finish, gain

    def seen_by_arrivals(self, by_phase: Numbers) -> Numbers:
        """From averages over time by joint phase to averages over low arrivals by high phase."""
        weights = self.low.d1.sum(axis=1) / self.low.rate if self.low.rate else np.ones(1)
        return np.asarray(by_phase.reshape(*by_phase.shape[:-1], -1, len(weights)) @ weights)

    def preemptions(self, noisy: Noise) -> float:
        """The mean number per job: the slope of K when each interruption is marked with 1 + u."""
        jump = self.high.d1 @ self.in_s.busy(0)[0]
        quiet, marked = as_matrix([self.high.d0], 2), as_matrix([jump, jump], 2)
        slope = last_term(self.completion.finish(quiet[None], marked[None], 2)[0], 2)
        return float(self.wait_series(0, 0, noisy)[0] @ noisy(slope).sum(axis=1))

    def number_moment(self, at_departures: bool, order: int, spare: int, noisy: Noise) -> float:
        """E N or E N², from X(z)·(zI - A(z)) = (empty/λ)·(Ĉ + z·D̂2 + D̂1·U(z))·A(z).

        Over time the generating function is Y(z), with Y(z)·(C2 + z·D2) = λ·(z - 1)·X(z).
        """
        last = order + spare + 1
        finish, leaving = noisy(self.in_z.finish(last)), noisy(self.in_z.busy(last))
        leaving = self._high_arrives @ leaving
        leaving[0] += self._quiet
        leaving[:2] += self._low_arrives
        matrix = -finish
        matrix[:2] += np.eye(len(self._quiet))
        right = product(self._noisy_empty(noisy) @ leaving / self.low.rate, finish)
        series = quotient(right, matrix, (lambda u: abs(1 + u) < 1) if spare else None)
        if not at_departures:
            right = np.pad(self.low.rate * self._by_low_phase(series), [(1, 0), (0, 0)])
            arrivals = np.array([self.low.d0 + self.low.d1, self.low.d1])
            arrivals = np.pad(arrivals, [(0, last - 1), (0, 0), (0, 0)])
            series = quotient(right, arrivals, (lambda _: True) if spare else None)
        return float(sum(math.factorial(k) * series[k].sum() for k in range(1, order + 1)))

    def number_pmf(self, at_departures: bool, count: int) -> tuple[Array, float]:
        """P(N = n) for n < `count`, and the error of each beside the relative `accuracy`."""
        if 8 * count > self._max_points:
            raise SolverError(f"probabilities go up to {self._max_points // 8 - 1} customers only")
        chain, _ = self._chain(max(MIN_POINTS, 1 << (8 * count - 1).bit_length()))
        levels = chain.levels(count)
        levels *= self.empty.sum() / (self.low.rate * (levels[0] @ self._no_low_job[1]).sum())
        error = self.accuracy * (1 - self.effective_load)
        if at_departures:
            return levels.sum(axis=1), error
        flows = self.low.rate * np.diff(self._by_low_phase(levels), axis=0, prepend=0)
        stay = np.linalg.inv(-self.low.d0)
        over_time = [np.zeros(self.low.phases)]
        for flow in flows:
            over_time.append((over_time[-1] @ self.low.d1 + flow) @ stay)
        return np.sum(over_time[1:], axis=1), error

    def _noisy_empty(self, noisy: Noise) -> Array:
        """The shares of slow phases are quotients of small rates, so they are perturbed more."""
        return self.empty + (1 + self.stiffness) * (noisy(self.empty) - self.empty)

    def _virtual_wait(self, empty: Array, order: int, spare: int, noisy: Noise) -> Array:
        """The series of V(s), from V·(sI + I⊗C2 + K(s)⊗D2) = empty·((sI - C1 - D1·G(s)) ⊗ I)."""
        high = -self.high.d1 @ noisy(self.in_s.busy(order + spare + 1))
        high[0] -= self.high.d0
        high[1] += self._high_eye
        right = empty @ np.kron(high, self._low_eye)
        if not self.low.rate:
            return np.asarray(right[1 : order + 2])
        matrix: Numbers = np.kron(noisy(self.in_s.finish(order + spare + 1)), self.low.d1)
        matrix[0] += np.kron(self._high_eye, self.low.d0)
        matrix[1] += np.eye(len(empty))
        return quotient(right, matrix, (lambda s: s.real > 0) if spare else None)[: order + 1]

    def _idle_phases(self) -> Array:
        """Their law, if no work is lost."""
        inputs = [(self._high_arrives, self.high.service), (self._low_arrives, self.low.service)]
        return stationary(idle_generator(self._quiet, inputs))

    def _by_low_phase(self, vectors: Array) -> Array:
        return np.asarray(vectors.reshape(len(vectors), -1, self.low.phases).sum(axis=1))

    @cached_property
    def _no_low_job(self) -> tuple[Array, Array]:
        """U(0) and Z⁻¹."""
        busy = self.completion.busy_period(self._quiet[None], self._high_arrives)[0]
        return busy, np.linalg.inv(-self._quiet - self._high_arrives @ busy)

    @property
    def _max_points(self) -> int:
        return min(MAX_POINTS, 1 << (MAX_ENTRIES // self._quiet.size).bit_length() - 1)

    def _chain(self, points: int) -> tuple[MG1TypeChain, float]:
        """The chain from at least so many `points`, and the error of cutting its long jumps short.

        A jump's length matters only through the phase in which the queue comes down again, which
        the powers of G soon forget. So power tails need no long sequences.
        """
        if points not in self._chains:
            chain = self._chain_from(points)
            trusted = points // 8
            far = max(abs(b[trusted:].sum(axis=0)).max() for b in (chain.blocks, chain.boundary))
            error = float(far * np.ptp(np.linalg.matrix_power(chain.g, trusted), axis=0).max())
            self._chains[points] = chain, error
        chain, error = self._chains[points]
        if error > TARGET_TRUNCATION and points < self._max_points:
            return self._chain(2 * points)
        if error > ACCEPTED_TRUNCATION:
            raise SolverError(f"too many jobs can arrive in one service: the error is {error:.0e}")
        return chain, error

    def _chain_from(self, points: int) -> MG1TypeChain:
        """A_k and B_k by an FFT, where B(z) = Z⁻¹·(D̂2 + D̂1·(U(z) - U(0))/z)·A(z)."""
        radius = 1e-14 ** (1 / points)
        circle = radius * np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)
        z = np.append(circle, 1)[:, None, None]
        busy, finish = self.completion.transforms(-self.low.d0 - z[:-1] * self.low.d1)
        busy = np.concatenate([busy, self.in_z.busy(0)])
        finish = np.concatenate([finish, self.in_z.finish(0)])
        nobody_comes, stay = self._no_low_job
        entering = stay @ (self._low_arrives + self._high_arrives @ (busy - nobody_comes) / z)
        entering /= entering[-1].real.sum(axis=1, keepdims=True)  # 1, but for rounding in Z⁻¹

        def blocks(values: Numbers) -> Array:
            kept = np.fft.irfft(values[:-1], axis=0)[: points // 4]
            kept /= radius ** np.arange(len(kept))[:, None, None]
            return np.concatenate([kept, [values[-1].real - kept.sum(axis=0)]])

        try:
            return MG1TypeChain(blocks(finish), blocks(entering @ finish))
        except InputError as error:
            raise SolverError(f"rounding has spoilt the chain at departures: {error}") from None
