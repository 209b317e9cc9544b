"""The short run that confirms the compiled engine against the SimPy model."""

import numpy as np

from ...model.description import Array
from ...model.errors import UserCodeError
from ...model.scenario import Scenario
from ...model.user_code.functions import name_of
from ..engines import start_engine
from ..inputs.streams import Streams
from ..measurement import log

CUSTOMERS = 1000
RELATIVE_TOLERANCE = 1e-9
_COMPARED = [log.SERIAL, log.WHO, log.PREEMPTIONS, log.ARRIVAL, log.START, log.DEPARTURE]


def first_difference(scenario: Scenario, seed: int, customers: int = CUSTOMERS) -> str | None:
    """Where the two engines part in their first `customers` arrivals; None if they do not.

    With the user's policy, a difference is no finding about the queue, and raises UserCodeError.
    """
    difference = _difference(scenario, seed, customers)
    if difference and scenario.policy:
        raise UserCodeError(
            f"the policy {name_of(scenario.policy)} does not act alike in the two engines:"
            f" {difference}. It may keep state outside `memory`, compare times that tie but for"
            " rounding, or use arithmetic that Numba does differently"
        )
    return difference


def _difference(scenario: Scenario, seed: int, customers: int) -> str | None:
    compiled, simpy = (_exits(name, scenario, seed, customers) for name in ("compiled", "simpy"))
    for ours, theirs in zip(compiled, simpy, strict=False):
        if (ours[:3] != theirs[:3]).any() or (
            np.abs(ours - theirs) > RELATIVE_TOLERANCE * np.abs(theirs)
        ).any():
            return f"compiled, {_story(ours)}; in SimPy, {_story(theirs)}"
    if len(compiled) != len(simpy):
        return f"{len(compiled)} customers left in the compiled engine, {len(simpy)} in SimPy"
    return None


def _exits(engine: str, scenario: Scenario, seed: int, customers: int) -> Array:
    """A row per customer, in order of leaving and, within an instant, of arrival."""
    started = start_engine(engine, Streams(scenario, seed), log.Detail())
    chunks = started.run(np.array([float(customers)]), 0)
    exits = np.hstack(
        [chunk.exits[_COMPARED, : chunk.boundaries[-1, log.EXITS]] for chunk in chunks]
    )
    return np.asarray(exits.T[np.lexsort((exits[0], exits[-1]))])


def _story(entry: Array) -> str:
    serial, _, preemptions, _, start, departure = entry.tolist()
    return (
        f"customer {serial + 1:.0f} starts at {start:.10g} and leaves at {departure:.10g}"
        f" after {preemptions:.0f} preemptions"
    )
