"""The result of an audit."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from ...model.display.results import Tabular, format_cell
from ..bands import Judged, Verdict
from .difference import FirstDifference, Stay
from .rivals import BetterFit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, kw_only=True)
class Audit(Judged, Tabular):
    """Whether a log follows a scenario's rules. True only if the verdict is `agree`.

    Attributes
    ----------
    verdict
        `inconclusive` if too much of the log is counted apart.
    matching
        The share of the customers whose times match, of those who are not counted apart.
    customers, differing
        How many there are, and how many of them differ.
    at_edges, undecided
        Those who differ and are counted apart: missing customers may explain it, or rounding.
    first_difference
        A customer's `line` and times, with a `timeline` of those around it; or None.
    better_fits
        Other rules and numbers of servers that match more, the best first.
    resolution
        The unit to which the times were taken to be rounded; 0 if they are exact.
    remarks
        Notes on the audit as a whole.
    """

    verdict: Verdict
    matching: float
    customers: int
    differing: int
    at_edges: int
    undecided: int
    first_difference: FirstDifference | None
    better_fits: list[BetterFit]
    resolution: float
    remarks: list[str]

    def title(self) -> str:
        judged = self.customers - self.at_edges - self.undecided
        return f"Audit: {judged - self.differing:,} of {judged:,} customers match the rules"

    def table(self) -> list[list[str]]:
        if not self.first_difference:
            counts = [self.customers, self.differing, self.at_edges, self.undecided]
            return [
                ["customers", "differing", "at the edges", "undecided"],
                [f"{n:,}" for n in counts],
            ]
        header = ["line", "class", "arrival", "service", "start", "end", "rules: start", "end", ""]
        rows = [list(vars(stay).values()) for stay in self.first_difference.timeline]
        cells = [
            [f"{x:.10g}" if isinstance(x, float) else format_cell(x) for x in row[:-1]]
            for row in rows
        ]
        return [
            header,
            *(
                [*texts, "differs" if row[-1] else ""]
                for texts, row in zip(cells, rows, strict=True)
            ),
        ]

    def notes(self) -> list[str]:
        first = self.first_difference
        fits = [f"Fits better: {fit.words} ({fit.matching:.2%} match)." for fit in self.better_fits]
        if first and not fits:
            fits = ["No other built-in rule or number of servers fits better."]
        shown = ["", *first.picture(), "", first.describe()] if first else []
        return [*shown, *fits, *self.remarks, f"Verdict: {self.verdict}."]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)

    def to_frame(self) -> "pd.DataFrame":
        """The customers around the first difference."""
        import pandas as pd

        stays = self.first_difference.timeline if self.first_difference else []
        return pd.DataFrame(list(map(vars, stays)), columns=list(Stay.__dataclass_fields__))

    def plot(self) -> "Figure":
        """The customers around the first difference, in the log and by the rules."""
        from .picture import draw

        return draw(self.first_difference)
