"""How large a chain may grow. Limits count work and not time, so that a result repeats."""

from dataclasses import dataclass
from typing import Self

from ..solver import SolverError


@dataclass
class Budget:
    """The limits of one solution.

    Attributes
    ----------
    states, phases
        The most states of a chain, and of a repeating level.
    band
        The widest band of a matrix that is factorised.
    moves
        The transitions that may still be generated, over all chains.
    products
        The multiplications that iterations and uniformization may still take.
    advice
        What a refusal ends with.
    """

    states: int = 1_500_000
    phases: int = 2_000
    band: int = 1_500
    moves: float = 2e7
    products: float = 1e11
    advice: str = ""

    @classmethod
    def brief(cls) -> Self:
        """For a second or two, where nobody asked for this solver."""
        advice = "; `queuecheck solve` or `--solver chain` goes further"
        return cls(states=30_000, phases=400, band=400, moves=1e5, products=5e8, advice=advice)

    def refusal(self, cause: str) -> SolverError:
        return SolverError(cause + self.advice)

    def require_states(self, count: float) -> None:
        if count > self.states:
            raise self.refusal(f"the chain needs more than its limit of {self.states:,} states")

    def spend(self, *, moves: float = 0, products: float = 0) -> None:
        self.moves -= moves
        if moves and self.moves < 0:
            raise self.refusal("the chain has more transitions than its limit")
        if products > self.products:
            raise self.refusal("the chain needs more iterations than its limit")
        self.products -= products
