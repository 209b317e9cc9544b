"""Feeds the compiled loop: sets up its memory, and gives it draws and room when it asks."""

import ctypes
from collections.abc import Iterator

import numpy as np

from ...model.description import Array
from ...model.distributions import Phases
from ...model.errors import UserCodeError
from ...model.features import CLASSICAL_RULES, GENERAL_TIMES, SINGLE_ARRIVALS
from ...model.scenario import Scenario
from .. import policy
from ..inputs.streams import FIRST_SEGMENT, FOLLOWING, Streams
from ..inputs.variates import UNUSED
from ..measurement import log
from . import custom, state
from .classical import advance_classical
from .layout import balking_table, class_records, idle_pool, server_records, station_record
from .loop import LOOPS
from .state import Records
from .variants import variant_for

# Both the feed and the logs must stay in the processor's cache, but each call has its price.
BLOCK, LOGGED = 1 << 18, 3 << 16  # numbers that are drawn at a time, and logged in a chunk
ROUNDS, FEWEST_ROUNDS = 1 << 16, 1 << 12  # in a chunk
CLOCK_LIFE = 1 << 22  # arrivals after which the clock is set back
CLASSICAL = GENERAL_TIMES | SINGLE_ARRIVALS | CLASSICAL_RULES  # the features of the short loop


class CompiledEngine:
    """See `Engine`."""

    def __init__(self, streams: Streams, detail: log.Detail) -> None:
        self._streams, self._detail, scenario = streams, detail, streams.scenario
        count = len(scenario.classes)
        classical = (
            _is_classical(scenario) and not detail.extended and detail.last_field <= log.DEPARTURE
        )
        self._station, self._balking = station_record(streams, detail), balking_table(scenario)
        if scenario.policy:
            self._policy = custom.compile_policy(scenario.policy)  # kept alive while it is called
            self._station["policy"] = self._policy.address
        if scenario.policy or scenario.server.switchover:
            uniforms = streams.uniforms.bit_generator.ctypes
            self._station["next_uniform"] = ctypes.cast(uniforms.next_double, ctypes.c_void_p).value
            self._station["uniform_state"] = uniforms.state_address
        self._classes = class_records(streams)
        self._servers = server_records(0 if classical else scenario.server.places)
        self._ends, self._idle = idle_pool(scenario)
        variant = variant_for(self._station, self._classes)
        self._advance = advance_classical if classical else LOOPS[variant]
        self._view = custom.new_view(count, getattr(scenario.discipline, "parameters", ()))

        self._jobs = np.zeros(2 * count, state.JOB)  # these close the lines and the outer rings
        self._jobs["before"] = self._jobs["after"] = range(2 * count)
        self._jobs["rank"] = np.tile(range(count), 2)
        self._jobs["remaining"] = self._jobs["arrival"] = log.NEVER
        self._jobs["deadline"] = np.inf
        self._durations = np.empty((2 * count, 2, streams.width))
        self._heap = np.empty(2 * count, np.uint32)
        self._add_jobs(512)

        rates = np.array([customers.rate for customers in scenario.classes])
        self._shares = rates / (rates.sum() or 1)
        block = BLOCK // ((FIRST_SEGMENT if streams.innovations else 1) + streams.width)
        self._room = (self._shares * block).astype(int) + 256
        self._starts = self._room.cumsum() - self._room
        self._feed = np.empty((FIRST_SEGMENT + streams.width, self._room.sum()))
        stock = len(self._servers) + 8192 // streams.width if streams.draws else 0
        self._draws = np.empty(
            (max(streams.draws, default=(0,))[0] + 1, count, streams.width, stock)
        )
        self._cursors = np.full(self._draws.shape[:2], stock)
        self._restock()
        self._clock_set_at = 0
        # Compile here, where Ctrl-C is heard, and not later in a worker's thread.
        self._step(np.empty(0), np.empty((1, 4), np.int64), *[np.empty((0, 0))] * 4, rounds=0)

    @property
    def numbers(self) -> list[int]:
        return list(self._classes["number"].tolist())

    @property
    def arrived(self) -> list[int]:
        return list(self._classes["arrived"].tolist())

    def run(
        self, batch_ends: Array, overrun: float, *, rich: bool = False, counts: bool = False
    ) -> Iterator[log.Chunk]:
        station = self._station[0]
        station["batch_end"], station["overrun"] = batch_ends[0], overrun
        station["logs_states"] = self._detail.states or counts
        exits, states, arrivals, events, rounds = self._empty_logs(rich, counts)
        boundaries, last = np.empty((len(batch_ends) + 1, 4), np.int64), 0
        while True:
            for count_field in ("exits", "states", "innovations", "boundaries"):
                station[count_field] = 0
            if counts and last:  # The rest of an instant's events belong to the state before it.
                states[:, 0], events[:, 0] = states[:, last - 1], events[:, last]
                states[log.DURATION, 0], station["states"] = 0, 1
            before = station["now"], station["arrivals"]
            logs, room, reason = (exits, states, arrivals), rounds, state.OUT_OF_CUSTOMERS
            while reason == state.OUT_OF_CUSTOMERS and room > rounds // 4:
                reason = self._step(batch_ends, boundaries, *logs, events, rounds=room)
                if reason == state.OUT_OF_CUSTOMERS:
                    self._draw_customers(batch_ends[-1] + overrun - station["arrivals"])
                room = rounds - max(station["states"], station["exits"] + station["innovations"])
            ended, last = station["boundaries"], station["states"]
            yield log.Chunk(*logs, boundaries[: ended + 1], station["now"], events)
            if reason in (state.DONE, state.DRAINED):
                return
            batch_ends = batch_ends[ended:]
            if reason == state.OUT_OF_JOBS:
                self._add_jobs(len(self._jobs))
            elif reason == state.OUT_OF_DRAWS:
                self._restock()
            elif reason == state.POLICY_FAILED:
                self._blame_policy()
            elif before[1] == station["arrivals"] and not station["exits"]:
                policy.require_progress(self._streams.scenario, before[0], station["now"], rounds)
            if station["arrivals"] > self._clock_set_at + CLOCK_LIFE:
                self._turn_clock_back()

    def _empty_logs(self, rich: bool, counts: bool) -> tuple[Array, Array, Array, Array, int]:
        """The exits, states, arrivals and counts, and the rounds that they have room for."""
        station, detail, count = self._station[0], self._detail, len(self._classes)
        state_fields = detail.state_fields(count, self._streams.scenario.server.places)
        arrival_fields = log.arrival_fields(count, rich=rich)
        count_fields = log.count_row(log.ARRIVED, count) if counts else 0
        per_round = (detail.exit_fields + arrival_fields * station["logs_arrivals"]) // 2
        per_round += state_fields * station["logs_states"] + count_fields
        rounds = int(np.clip(LOGGED // per_round // 64 * 64, FEWEST_ROUNDS, ROUNDS))
        drawn = len(self._streams.draws) * self._draws.shape[3] if rich else 0  # all in stock
        # Odd lengths keep the rows of a log from competing for the same lines of the cache.
        return (
            np.empty((detail.exit_fields, 24 + rounds + len(self._servers))),
            np.empty((state_fields, (24 + rounds) * station["logs_states"])),
            np.zeros((arrival_fields, 24 + rounds * station["logs_arrivals"] + drawn)),
            np.empty((count_fields, 24 + rounds)),
            rounds,
        )

    def _step(self, *ends_and_logs: Records, rounds: int) -> int:
        memory = self._station, self._classes, self._servers, self._jobs, self._durations
        supply = self._heap, self._ends, self._idle, self._feed, self._draws, self._cursors
        return self._advance((*memory, *supply, *ends_and_logs, self._balking, self._view), rounds)

    def _draw_customers(self, needed: float) -> None:
        classes = self._classes
        empty = (classes["cursor"] == classes["end"]) & (classes["next_arrival"] < np.inf)
        for rank in empty.nonzero()[0].tolist():
            start = self._starts[rank]
            end = start + int(
                min(self._room[rank], 256 + max(needed, 0) * (self._shares[rank] or 1))
            )
            self._streams.customers[rank].fill(self._feed[:, start:end])
            classes["cursor"][rank], classes["end"][rank] = start, end

    def _restock(self) -> None:
        for (purpose, rank), sampler in self._streams.draws.items():
            used, draws = self._cursors[purpose, rank], self._draws[purpose, rank]
            if used > draws.shape[1] / 2 or used + 1 + len(self._servers) > draws.shape[1]:
                fresh, kept = sampler(used), draws.shape[1] - used
                draws[:, :kept] = draws[:, used:]
                draws[: len(fresh), kept:], draws[len(fresh) :, kept:] = fresh, UNUSED
                self._cursors[purpose, rank] = 0
        self._station["low_stock"] = 0

    def _add_jobs(self, count: int) -> None:
        """Add free records. They are chained through `after`, and 0 ends the chain."""
        first = len(self._jobs)
        self._jobs, self._durations, self._heap = (
            _lengthened(array, count) for array in (self._jobs, self._durations, self._heap)
        )
        self._jobs["deadline"][first:], self._jobs["arrival"][first:] = np.inf, log.NEVER
        self._jobs["after"][first:-1] = np.arange(first + 1, first + count)
        self._station["free"] = first

    def _turn_clock_back(self) -> None:
        """Halve the clock: a long run keeps its digits, and old rounding stays negligible."""
        scenario, station, jobs = self._streams.scenario, self._station, self._jobs
        self._clock_set_at = station["arrivals"][0]
        if scenario.policy or scenario.is_replay:
            return  # a policy may remember times, and a trace has its own
        shift = station["now"][0] / 2
        shift = np.floor(shift) if scenario.time == "slotted" else shift
        # A free record's arrival is NEVER, and so is that of those which close the lines.
        shift = min(shift, jobs["arrival"].min())
        if station["pooled"][0] and "srpt" in scenario.orders:
            self._turn_back_keys(shift := shift - shift % self._streams.size_unit)
        self._ends -= shift
        for records, fields in (
            (station, "now due next_arrival absence_end reminder"),
            (station, "breakdown_timer repaired_at share_due busy_since"),
            (self._classes, "next_arrival"),
            (self._servers, "due since last_break"),
            (jobs, "arrival start deadline queued_at"),
        ):
            for field in fields.split():
                records[field] -= shift
        station["limit"] = station["now"] * (1 + log.TOLERANCE)
        for line, stream in zip(self._classes, self._streams.customers, strict=True):
            if not stream.by_hazard:
                self._feed[FOLLOWING, line["cursor"] : line["end"]] -= shift
                stream.turn_back(shift)

    def _turn_back_keys(self, shift: float) -> None:
        """Under `srpt`, the key of a job on one of several servers is its end, as a size."""
        busy = self._servers[self._servers["rank"] != state.NONE]
        by_end = busy["job"][self._classes["order"][busy["rank"]] == state.SRPT]
        self._jobs["key"][by_end] -= shift / self._streams.size_unit

    def _blame_policy(self) -> None:
        function, queue = (
            self._streams.scenario.policy,
            custom.queue_in(self._view, len(self._classes)),
        )
        assert function is not None
        if self._view[custom.CHOICE] != custom.RAISED:
            choice, delay = self._view[custom.CHOICE], self._view[custom.DELAY]
            policy.check_answer(function, queue, int(choice), delay)
        with policy.strict_division():
            policy.ask(function, queue)  # compiled code cannot say what it raised, but Python can
        failure = policy.blame(function, queue, "failed in the compiled engine")
        raise UserCodeError(
            f"{failure}. The usual cause is an integer beyond 64 bits or a negative power of an"
            " integer; use floats, or --engine simpy"
        )


def _lengthened(array: Records, count: int) -> Records:
    longer = np.zeros((len(array) + count, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def _is_classical(scenario: Scenario) -> bool:
    return scenario.features <= CLASSICAL and all(
        c.arrivals.markovian() and not isinstance(c.service, Phases) for c in scenario.classes
    )
