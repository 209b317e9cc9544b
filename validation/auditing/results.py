"""The result of an audit."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from ...model.display.results import Tabular, format_cell
from ..bands import Judged, Verdict
from .rivals import BetterFit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

WIDTH = 56  # characters of a picture's time axis


@dataclass(frozen=True)
class Stay:
    """A customer on this `line`: its logged `start` and `end`, and those that the rules expect."""

    line: int
    class_name: str
    arrival: float
    service: float
    start: float | None
    end: float | None
    expected_start: float | None
    expected_end: float | None
    differs: bool

    def spans(self) -> list[tuple[float, float] | None]:
        """From start to end, in the log and by the rules. What was not logged is inferred."""
        start = (self.end or 0.0) - self.service if self.start is None else self.start
        logged = start, start + self.service if self.end is None else self.end
        if self.expected_start is None or self.expected_end is None:
            return [logged, None]
        return [logged, (self.expected_start, self.expected_end)]


@dataclass(frozen=True)
class FirstDifference(Stay):
    """The first to arrive of those who differ, and a `timeline` of the customers around it.

    Log and rules part at the time `moment`, which is the timestamp `clock` if the log has such.
    """

    moment: float
    clock: str | None
    timeline: list[Stay]

    def describe(self) -> str:
        if self.expected_start is None:
            deed = "is served, but by the rules it is not"
        elif self.start is not None and self.moment in (self.start, self.expected_start):
            deed = f"starts at {self.start:.10g}, but by the rules at {self.expected_start:.10g}"
        else:
            deed = f"ends at {self.end:.10g}, but by the rules at {self.expected_end:.10g}"
        clock = f" The time {self.moment:.10g} is {self.clock}." if self.clock else ""
        return f"First difference: line {self.line}, of class {self.class_name!r}, {deed}.{clock}"

    def window(self) -> tuple[float, float]:
        spans = [span for stay in self.timeline for span in stay.spans() if span]
        reach = 4 * max(end - start for start, end in spans) or 1.0
        begin = max(min(stay.arrival for stay in self.timeline), self.moment - reach)
        return begin, min(max(end for _, end in spans), self.moment + reach)

    def picture(self) -> list[str]:
        """Two rows for each customer, with a dot for waiting and a bar from start to end."""
        begin, end = self.window()

        def place(time: float) -> int:
            return round(WIDTH * min(max((time - begin) / (end - begin or 1), 0), 1))

        lines = [f"{'':18}{begin:<{WIDTH // 2}.7g}{end:>{WIDTH // 2}.7g}"]
        for stay in self.timeline:
            for label, span in zip((f"line {stay.line}", ""), stay.spans(), strict=True):
                came, (start, left) = place(stay.arrival), map(place, span or (stay.arrival,) * 2)
                bar = ("." * (start - came)).rjust(start) + (
                    "#" * max(1, left - start) if span else "x"
                )
                lines.append(f"{label:<12}{'log' if label else 'rules':<6}{bar}")
        return [*lines, " " * (18 + place(self.moment)) + "^ they part here"]


@dataclass(frozen=True, repr=False, kw_only=True)
class Audit(Judged, Tabular):
    """Whether a log follows a scenario's rules. True only if the verdict is `agree`.

    Attributes
    ----------
    verdict
        `inconclusive` only if much of the log is counted apart.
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
