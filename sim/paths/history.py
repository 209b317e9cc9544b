"""One path from an empty start, customer by customer."""

from collections.abc import Iterator

import numpy as np

from ...model.errors import InputError, NoSteadyStateError, UserCodeError
from ..engines import growth_error, start_engine
from ..inputs.streams import Streams
from ..measurement import log
from ..measurement.log import EXITS, STATES, Chunk

STRAGGLER_LIMIT = 1_000_000  # later arrivals for which one customer may be kept waiting


def follow(
    streams: Streams, engine: str, detail: log.Detail, customers: int | None = None
) -> Iterator[Chunk]:
    """The logs up to the instant at which the first `customers` to arrive have all left.

    Without a number, it follows the customers of the traces. Each chunk is a copy, cut to length.
    """
    detail = detail._replace(last_field=max(detail.last_field, log.DEPARTURE))
    scenario, started = streams.scenario, start_engine(engine, streams, detail)
    lengths = [stream.length for stream in streams.customers]
    traced = np.array([length is not None for length in lengths])
    remaining = total = customers or sum(filter(None, lengths))
    if not total:
        raise InputError("the traces have no customers, so there is nothing to replay")
    arrivals_before_the_last = 0
    for chunk in started.run(np.array([np.inf]), 0):
        exits = chunk.exits[:, : chunk.boundaries[-1, EXITS]]
        stretches = chunk.states[:, : chunk.boundaries[-1, STATES]]
        ranks = exits[log.WHO].astype(int) % log.LOST
        followed = exits[log.SERIAL] < total if customers else traced[ranks]
        remaining -= followed.sum()
        if not remaining:
            end = exits[log.DEPARTURE, followed].max()
            exits = exits[:, exits[log.DEPARTURE] <= end]
            stretches = stretches[:, stretches[log.UNTIL] <= end]
        boundaries = np.array([[exits.shape[1], stretches.shape[1], 0, 0]])
        yield Chunk(exits.copy(), stretches.copy(), chunk.arrivals, boundaries, chunk.clock)
        if not remaining:
            return
        arrived = np.array(started.arrived)
        if (arrived if customers else arrived[traced]).sum() < total:
            arrivals_before_the_last = arrived.sum()
        elif arrived.sum() > arrivals_before_the_last + STRAGGLER_LIMIT:
            raise NoSteadyStateError(
                f"{remaining:,} of the customers were still there {STRAGGLER_LIMIT:,} arrivals"
                " later; their class may never be served"
            )
        if np.dot(started.numbers, ~traced) > STRAGGLER_LIMIT + total:
            raise growth_error(scenario, started.numbers, started.arrived)
    if any(started.numbers) and sum(started.numbers) < (scenario.server.n_policy or 0):
        raise InputError(
            f"the last {sum(started.numbers)} customers of the trace wait for ever, since"
            f" 'n_policy' calls the server back at {scenario.server.n_policy}"
        )
    if any(started.numbers):
        raise UserCodeError(f"the rule leaves {sum(started.numbers)} customers waiting for ever")
