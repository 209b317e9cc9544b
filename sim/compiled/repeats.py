"""Many finite runs in one call: a small loop that restores the memory, and calls the event loop."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from ...model.errors import UserCodeError
from ..inputs.runs import Runs, closing_time
from ..inputs.streams import Streams
from ..jit import kernel
from ..measurement import log
from . import state
from .engine import ROUNDS, CompiledEngine
from .state import DONE, DRAINED, OUT_OF_CUSTOMERS, PAUSED, Records, State

STARTING, OPEN, CLOSED = range(3)  # a run's stage; once it is closed, nobody arrives
PLAN = np.dtype(
    [(name, "f8") for name in ("closing", "customers", "warm_up", "latest")]
    + [(name, "i8") for name in ("address", "stepwise", "drops", "run", "stage")]
)
MOST_IDLE_CALLS = 1000


class TooManyPresentError(Exception):
    """The runs must be made again, with more room."""


class RepeatedEngine(CompiledEngine):
    """It has room for about so many `jobs` at a time, since all their records are restored."""

    def __init__(self, streams: Streams, detail: log.Detail, jobs: int) -> None:
        super().__init__(streams, detail)
        if jobs > len(self._jobs):
            self._add_jobs(jobs)
        (compiled,) = vars(self._advance)["overloads"].values()
        scenario, self._plan = streams.scenario, np.zeros(1, PLAN)
        self._plan["address"] = compiled.library.get_pointer_to_function(
            compiled.fndesc.llvm_func_name
        )
        self._plan["closing"], self._plan["customers"] = closing_time(scenario), np.inf
        if run := scenario.run:
            self._plan["customers"], self._plan["warm_up"] = run.customers or np.inf, run.warm_up
            self._plan["stepwise"] = "finite" in scenario.features
            self._plan["drops"] = run.unfinished == "drop"

    def repeat(self, runs: Runs) -> Iterator[log.Chunk]:
        """Each run is a batch."""
        station, self._feed = self._station[0], runs.feed
        station["batch_end"] = station["overrun"] = np.inf
        parts = self._station, self._classes, self._servers, self._jobs, self._view
        live = tuple(part.reshape(-1).view(np.uint8) for part in (*parts, self._ends, self._idle))
        boundaries = np.empty((len(runs.windows) + 1, 4), np.int64)
        kept = tuple(part.copy() for part in live)
        self._advance = partial(_repeat, self._plan, live, kept, tuple(runs[1:]), boundaries)
        fields = self._detail.state_fields(len(self._classes), self._streams.scenario.server.places)
        exits = np.empty((self._detail.exit_fields, ROUNDS + len(self._servers) + 24))
        states = np.empty((fields, ROUNDS + 24 if self._detail.states else 0))
        arrivals = np.empty((log.ARRIVAL_FIELDS, 24))
        logs = np.empty(1), np.empty((2, 4), np.int64), exits, states, arrivals, np.empty((0, 0))
        idle_calls = 0
        while True:
            station["exits"] = station["states"] = 0
            first = self._plan["run"][0]
            reason = self._step(*logs, rounds=ROUNDS)
            ended = self._plan["run"][0] - first
            clock = self._plan["latest"][0]
            yield log.Chunk(exits, states, arrivals, boundaries[: ended + 1], clock)
            idle_calls = 0 if ended or station["exits"] else idle_calls + 1
            if reason == DONE:
                return
            if reason == state.OUT_OF_JOBS:
                raise TooManyPresentError
            if reason == state.OUT_OF_DRAWS:
                self._restock()
            elif reason == state.POLICY_FAILED:
                self._blame_policy()
            elif idle_calls > MOST_IDLE_CALLS and self._streams.scenario.policy:
                raise UserCodeError(
                    f"the rule leaves {station['present']} customers waiting for ever"
                )


@intrinsic
def _call(context, address, memory, rounds):  # type: ignore[no-untyped-def]
    """Call a compiled event loop by its address, so that this file is compiled once for all."""

    def generate(target: Any, builder: Any, _: Any, values: Any) -> Any:
        types, convention = (memory, numba.int64), target.call_conv
        function = convention.get_function_type(numba.int64, types).as_pointer()
        loop = builder.inttoptr(values[0], function)
        return convention.call_function(builder, loop, numba.int64, types, values[1:])[1]

    return numba.int64(address, memory, numba.int64), generate


@kernel()
def _repeat(
    plans: Records, live: Any, kept: Any, runs: Any, boundaries: Records, memory: Any, rounds: int
) -> int:
    """Go on until all runs are over, the logs are full or the event loop needs something."""
    s, plan, (begins, ends, first_arrivals, windows) = State(*memory), plans[0], runs
    station, first, reason = s.station[0], plan.run, PAUSED
    plan.latest = 0.0
    while plan.run < len(windows):
        run, room = plan.run, rounds - max(station.exits, station.states)
        if room < 64:
            reason = PAUSED
            break
        if plan.stage == STARTING:
            exits, states, low_stock = station.exits, station.states, station.low_stock
            for part in range(len(live)):
                target, source = live[part], kept[part]
                for byte in range(len(target)):
                    target[byte] = source[byte]
            station.exits, station.states, station.low_stock = exits, states, low_stock
            station.next_arrival, customers = np.inf, 0
            for rank in range(len(s.classes)):
                line = s.classes[rank]
                line.cursor, line.end = begins[run, rank], ends[run, rank]
                line.next_arrival = first_arrivals[run, rank]
                station.next_arrival = min(station.next_arrival, line.next_arrival)
                customers += ends[run, rank] - begins[run, rank]
            plan.stage = OPEN
            if plan.closing == np.inf and not plan.stepwise:  # the feed has its own end
                plan.stage, station.batch_end = CLOSED, customers
        # What finite sources send is not known beforehand, so each event is looked at.
        stepwise = plan.stepwise and plan.stage == OPEN
        if stepwise:
            station.reminder = min(station.reminder, plan.closing)
        reason = _call(plan.address, memory, 1 if stepwise else room)
        plan.latest = max(plan.latest, station.now)
        if stepwise and plan.customers < np.inf:
            if station.arrivals >= plan.warm_up:
                windows[run, 0] = min(windows[run, 0], station.now)
            if station.arrivals >= plan.customers:
                windows[run, 1] = station.now
        closes = station.now >= plan.closing or station.arrivals >= plan.customers
        if plan.stage == OPEN and closes and reason in (PAUSED, OUT_OF_CUSTOMERS):
            plan.stage, reason = CLOSED, DONE if plan.drops else PAUSED
            station.next_arrival, station.batch_end = np.inf, station.arrivals
            station.reminder = station.now
            for rank in range(len(s.classes)):
                s.classes[rank].next_arrival, s.classes[rank].sources = np.inf, 0
            stepwise = True
        if reason in (DONE, DRAINED):
            boundaries[run - first, log.EXITS] = station.exits
            boundaries[run - first, log.STATES] = station.states
            plan.run, plan.stage, reason = run + 1, STARTING, DONE
        elif not (stepwise and reason == PAUSED):
            break
    boundaries[plan.run - first, log.EXITS] = station.exits
    boundaries[plan.run - first, log.STATES] = station.states
    return reason
