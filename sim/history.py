"""One path from an empty start, customer by customer."""

from collections.abc import Iterator

import numpy as np

from ..model.errors import NoSteadyStateError, UserCodeError
from ..model.scenario import Scenario
from . import log
from .engines import start_engine
from .log import EXITS, STATES, Chunk
from .replication import growth_error
from .streams import Streams

STRAGGLER_LIMIT = 1_000_000  # later arrivals for which one customer may be kept waiting


def follow(
    scenario: Scenario, engine: str, seed: int, customers: int | None = None, *, states: bool = True
) -> Iterator[Chunk]:
    """The logs up to the instant at which the first `customers` to arrive have all left.

    Without a number, it follows the customers of the traces. Each chunk is a copy, cut to length.
    """
    started = start_engine(engine, Streams(scenario, seed), states=states)
    traced = [rank for rank, c in enumerate(scenario.classes) if c.trace_length is not None]
    remaining = customers or sum(scenario.classes[rank].trace_length or 0 for rank in traced)
    all_came_at = None
    for chunk in started.run(np.array([np.inf]), 0):
        exits = chunk.exits[:, : chunk.cuts[-1, EXITS]]
        stretches = chunk.states[:, : chunk.cuts[-1, STATES]]
        followed = exits[log.SERIAL] < customers if customers else np.isin(ranks(exits), traced)
        remaining -= followed.sum()
        if not remaining:
            end = exits[log.DEPARTURE, followed].max()
            exits = exits[:, exits[log.DEPARTURE] <= end]
            stretches = stretches[:, stretches[log.UNTIL] <= end]
        cuts = np.array([[exits.shape[1], stretches.shape[1], 0, 0]])
        yield Chunk(exits.copy(), stretches.copy(), chunk.arrivals, cuts, chunk.clock)
        if not remaining:
            return
        arrived = started.arrived
        if (
            sum(arrived) >= customers
            if customers
            else all(arrived[rank] == scenario.classes[rank].trace_length for rank in traced)
        ):
            all_came_at = all_came_at or sum(arrived)
            if sum(arrived) > all_came_at + STRAGGLER_LIMIT:
                raise NoSteadyStateError(
                    f"{remaining} of the customers were still there {STRAGGLER_LIMIT:,} arrivals"
                    " later; their class may never be served"
                )
        untraced = sum(n for rank, n in enumerate(started.numbers) if rank not in traced)
        if untraced > STRAGGLER_LIMIT + (customers or 0):
            raise growth_error(scenario, started.numbers, arrived)
    if any(started.numbers):
        raise UserCodeError(f"the rule leaves {sum(started.numbers)} customers waiting for ever")


def ranks(exits: np.ndarray) -> np.ndarray:
    return np.asarray(exits[log.WHO] % log.LOST, dtype=int)
