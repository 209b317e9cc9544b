"""The stationary law of the capped chain, in time linear in the cap: G and R are never formed."""

from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ...model.description import Array
from ...model.matrices import stationary
from ..solver import SolverError
from ..toolbox.floats import MACHINE_EPSILON
from .chain import Blocks, StationStates
from .linear import Inverse, Sylvester, kron
from .parameters import Parameters

MAX_NEWTON_STEPS, MAX_CORRECTIONS = 60, 4
SETTLED = 16 * MACHINE_EPSILON
MAX_LEVEL_WORK = 4e8  # levels times the order of a block, with 2,000 for the overhead of a step
NEGLIGIBLE = 1e-40


class Stationary:
    """Level q has the probabilities x_q, with x_(q+1) = x_q R from q = 1 on.

    With the blocks A₀ (up), A₁ (local) and aE (down), G = XE, where A₁X + A₀X(EX) + a = 0. Then
    U = A₁ + A₀XE is sparse but for a part of low rank, and R = A₀(-U)⁻¹. `zero` is x₀ without the
    `idle` phases. `rounding` estimates the relative error that floating point leaves in a mean.
    The law for a smaller cap, if it is given as `near`, shortens the search for X.
    """

    def __init__(self, model: Parameters, cap: int, near: Self | None = None) -> None:
        self.model, self.station = model, StationStates(model, cap)
        high, low = model.high, model.low
        high_eye, low_eye = np.eye(len(high.d0)), np.eye(len(low.d0))
        self.high_arrivals = np.kron(high.d1, low_eye)
        self.low_arrivals = np.kron(high_eye, low.d1)
        hidden = np.kron(high.d0, low_eye) + np.kron(high_eye, low.d0)
        self._blocks = blocks = Blocks.of(self.station, hidden, self.high_arrivals)
        self.up = kron(sparse.eye_array(self.station.size - 1), self.low_arrivals)
        self._up_transposed = sparse.csr_array(self.up.T)

        self._passage = self._first_passage(near)
        self._stay, self._stay_or_rise = self._inverse(0.0), self._inverse(1.0)
        zero, inflow = self._boundary()
        one = self._stay.after(inflow)
        total = zero.sum() + self.summed(one).sum()
        self.zero, self.idle = np.split(zero / total, [-len(hidden)])
        self.inflow, self.one = inflow / total, one / total
        self.upper = self.summed(self.one)
        self._cursor: tuple[int, Array] = 1, self.one

        moves = self._stay_or_rise.times(-blocks.local.diagonal())
        typical = self.upper @ moves / (self.upper.sum() or 1.0)
        self.rounding = float(max(SETTLED, self._backward_error()) * (typical + cap))

    def following(self, level: Array) -> Array:
        """`level` times R."""
        return np.asarray(self._stay.after(self._up_transposed @ level))

    def summed(self, level: Array) -> Array:
        """`level` times (I - R)⁻¹: its sum with all the levels above it."""
        return np.asarray(level + self._stay_or_rise.after(self._up_transposed @ level))

    @cached_property
    def mass_from(self) -> Array:
        """(I - R)⁻¹1: a level times this is the probability of it and all above it."""
        return np.asarray(1 + self.up @ self._stay_or_rise.times(np.ones(len(self.one))))

    def level(self, q: int) -> Array:
        """x_q, for q ≥ 1."""
        reached, level = self._cursor if self._cursor[0] <= q else (1, self.one)
        while reached < q:
            if level @ self.mass_from < NEGLIGIBLE:
                return np.zeros_like(level)
            self.require_reach(reached)
            reached, level = reached + 1, self.following(level)
        self._cursor = reached, level
        return level

    def require_reach(self, levels: int) -> None:
        if levels * (len(self.one) + 2000) > MAX_LEVEL_WORK:
            raise SolverError(f"the low queue reaches beyond the limit of {levels:,} levels")

    def sylvester(self, small: Array) -> Sylvester:
        """A solver of -UZ - A₀Z `small` = C."""
        return Sylvester(self._inverse, self.up, small)

    def _inverse(self, z: complex) -> Inverse:
        """Of -U - zA₀."""
        blocks = self._blocks
        return Inverse(-blocks.local - z * self.up, self.up @ self._passage, blocks.landing)

    def _first_passage(self, near: Self | None) -> Array:
        """X by Newton's method, which rises to it from 0. A step solves a Sylvester equation."""
        blocks, previous = self._blocks, np.inf
        self._passage = passage = np.zeros_like(blocks.down)
        if passage.shape[1] == 1:
            return passage + 1
        if near:
            passage += self.sylvester(near._blocks.landing @ near._passage).solve(blocks.down)
        for _ in range(MAX_NEWTON_STEPS):
            step = self.sylvester(blocks.landing @ passage).solve(self._residual())
            passage += step
            size = np.abs(step).max()
            if size < 1e-12 or previous <= size < 1e-8:  # or rounding has stopped the progress
                return self._made_stochastic()
            previous = size
        raise SolverError(f"Newton's method did not converge in {MAX_NEWTON_STEPS} steps")

    def _residual(self) -> Array:
        blocks, passage = self._blocks, self._passage
        onward = self.up @ passage @ (blocks.landing @ passage)
        return np.asarray(blocks.local @ passage + onward + blocks.down)

    def _made_stochastic(self) -> Array:
        """Near saturation rounding leaves the row sums of X off 1, and to scale them spoils X.

        Further steps mend that. For a stochastic X the rows of the residual add up to 0, so the
        rounding in those sums, which a step would magnify again, can be taken out.
        """
        passage = self._passage
        for _ in range(MAX_CORRECTIONS):
            passage /= passage.sum(axis=1, keepdims=True)
            if self._backward_error() < SETTLED:
                break
            residual = self._residual()
            residual -= residual.sum(axis=1, keepdims=True) * passage
            passage += self.sylvester(self._blocks.landing @ passage).solve(residual)
        return np.asarray(passage.clip(0) / passage.sum(axis=1, keepdims=True))

    def _backward_error(self) -> float:
        """The residual of each row, relative to the rate of leaving its state."""
        return float((np.abs(self._residual()).sum(axis=1) / -self._blocks.local.diagonal()).max())

    def _boundary(self) -> tuple[Array, Array]:
        """x₀ and the flow x₀B₀ from it to level 1, up to a factor."""
        station, low = self.station, self.low_arrivals
        eye, idle = np.eye(len(low)), station.idle
        local = self._blocks.unstarted + kron(kron(station.free[:, None], idle[None]), eye)
        if not station.start.any():
            local += kron(kron(idle[:, None], station.protect[None]), low)
        up = sparse.vstack([self.up, kron(station.start[None, :-1], low)], format="csr")
        landing = np.kron(station.protect if station.protect.any() else idle, eye)
        # Stopping the chain in the idle phases at some rate, and restarting it there, changes
        # nothing. The stopped chain has an inverse, and its restarts form a small chain.
        rate = self.model.high.rate + self.model.low.rate
        stopped = rate * sparse.diags_array(np.repeat(idle, len(eye))) - local
        times = Inverse(stopped, up @ self._passage, landing).after(np.kron(idle, eye))
        zero = stationary(rate * times[:, -len(eye) :] - eye) @ times
        return zero, up.T @ zero
