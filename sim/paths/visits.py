"""One customer's stay, read from the log."""

from dataclasses import dataclass

from ...model.scenario import Scenario
from ..measurement import log

OUTCOMES = {
    log.SERVED: "served",
    log.LOST: "lost",
    log.ABANDONED: "abandoned",
    log.BALKED: "balked",
}


@dataclass(frozen=True, slots=True)
class Visit:
    """One customer's passage through the queue.

    Attributes
    ----------
    class_name
        The name of its class.
    arrival
        When it came.
    start
        When its first service began; None if it was not served.
    departure
        When it left; None if it was lost.
    preemptions
        How often its service was interrupted.
    outcome
        "served", "lost", "balked" or "abandoned".
    """

    class_name: str
    arrival: float
    start: float | None
    departure: float | None
    preemptions: int
    outcome: str


def visit_of(scenario: Scenario, entry: list[float]) -> Visit:
    rank = int(entry[log.WHO]) % log.LOST
    outcome = int(entry[log.WHO]) - rank
    return Visit(
        class_name=scenario.classes[rank].name,
        arrival=entry[log.ARRIVAL],
        start=entry[log.START] if outcome == log.SERVED else None,
        departure=None if outcome in (log.LOST, log.BALKED) else entry[log.DEPARTURE],
        preemptions=int(entry[log.PREEMPTIONS]),
        outcome=OUTCOMES[outcome],
    )
