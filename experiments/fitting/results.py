"""The result of a fit."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from ...model import Scenario
from ...model.description import Array
from ...model.display.results import MetricTable, format_cell
from .arrivals import Process
from .durations import Branches


class Fitted(NamedTuple):
    """A class's observed gaps and services, each with its fit; None where it has its own."""

    gaps: Array | None = None
    process: Process | None = None
    services: Array | None = None
    branches: Branches | None = None


@dataclass(frozen=True)
class FitRow:
    """A metric in the replayed log, and in the fitted scenario: "exact" or by "simulation"."""

    replayed: float | None
    fitted: float | None
    basis: str | None


@dataclass(frozen=True, repr=False, kw_only=True)
class Fit(MetricTable[FitRow]):
    """A mapping from each class's waits and mean sojourn to their `replayed` and `fitted` values.

    Attributes
    ----------
    scenario, file
        The fitted scenario, and where it was written.
    classes
        By class and by "arrivals" or "service": the `kind` and `phases` of the fit, the `mean`, the
        coefficients of variation `cv` and `fitted_cv`, and Kolmogorov's `distance`.
    solver
        What solves the fitted scenario, if anything does.
    warnings
        Where the log is not stationary or not independent, or the fit is poor.
    seed, remarks
        What repeats the simulation, and notes on the fit as a whole.
    """

    scenario: Scenario
    file: str | None
    classes: dict[str, dict[str, dict[str, Any]]]
    solver: str | None
    warnings: list[str]
    seed: int
    remarks: list[str]
    _data: dict[str, Fitted] = field(repr=False, compare=False)

    def title(self) -> str:
        solved = f"solved by {self.solver}" if self.solver else "which no solver takes"
        return f"A fitted scenario of load {self.scenario.load:.3g}, {solved}; seed {self.seed}"

    def table(self) -> list[list[str]]:
        def cells(row: FitRow) -> list[str]:
            numbers = ["-" if x is None else f"{x:.4g}" for x in (row.replayed, row.fitted)]
            gap = (
                f"{row.fitted / row.replayed - 1:+.1%}"
                if row.replayed and row.fitted is not None
                else "-"
            )
            return [*numbers, gap, format_cell(row.basis)]

        header = ["metric", "replayed", "fitted", "deviation", "basis"]
        return [header, *([name, *cells(row)] for name, row in self.items())]

    def notes(self) -> list[str]:
        fits = [
            f"{name}, {part}: {fit['kind']}"
            + (f" of {fit['phases']} phases" if fit["phases"] > 1 else "")
            + f"; mean {fit['mean']:.4g}; cv {fit['fitted_cv']:.3g} for {fit['cv']:.3g};"
            f" distribution functions at most {fit['distance']:.3f} apart."
            for name, parts in self.classes.items()
            for part, fit in parts.items()
        ]
        return [*fits, *(f"Warning: {text}." for text in self.warnings), *self.remarks]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"scenario": self.scenario.to_dict()}

    def plot(self) -> Figure:
        """By class: the tails of the services and gaps, the gaps' correlation, and the waits."""
        from .plots import draw

        return draw(self._data, self.metrics)
