"""The first difference of an audit, and the customers around it."""

from dataclasses import dataclass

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
