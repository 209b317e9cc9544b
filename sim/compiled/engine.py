"""Feeds the compiled loop: sets up its memory, and gives it draws and room when it asks."""

import ctypes
from collections.abc import Iterator

import numpy as np

from ...model.description import Array
from ...model.distributions import Phases, Stages
from ...model.errors import UserCodeError
from ...model.features import CLASSICAL_RULES, GENERAL_TIMES, SINGLE_ARRIVALS
from ...model.scenario import Scenario
from .. import policy
from ..inputs.streams import FIRST_SEGMENT, FOLLOWING, Purpose, Streams
from ..inputs.variates import UNUSED
from ..measurement import log
from . import custom, state
from .classical import advance_classical
from .loop import advance_general
from .state import NONE, Records

BLOCK = 1 << 16  # customers drawn at a time, over all classes
ROUNDS = 1 << 15  # rounds per call, at most: the logs must stay in the processor's cache
CLOCK_LIFE = 1 << 22  # arrivals after which the clock is set back
CLASSICAL = GENERAL_TIMES | SINGLE_ARRIVALS | CLASSICAL_RULES  # the features of the short loop


class CompiledEngine:
    """See `Engine`, and `start_engine` for the options."""

    def __init__(self, streams: Streams, *, states: bool, spells: bool, last_field: int) -> None:
        self._streams, scenario = streams, streams.scenario
        self._exit_fields = min(
            n for n in (log.WAIT, log.SERIAL, log.EXIT_FIELDS) if n > last_field
        )
        count = len(scenario.classes)
        classical = _is_classical(scenario)
        self._advance = advance_classical if classical else advance_general
        self._station = _station(scenario)
        self._station["logs_states"], self._station["logs_arrivals"] = states, streams.innovations
        self._station["logs_spells"] = spells
        self._holders = scenario.server.count if spells else 0
        if scenario.policy:
            self._policy = custom.compile_policy(scenario.policy)  # kept alive while it is called
            self._station["policy"] = self._policy.address
            uniforms = streams.uniforms.bit_generator.ctypes
            self._station["next_uniform"] = ctypes.cast(uniforms.next_double, ctypes.c_void_p).value
            self._station["uniform_state"] = uniforms.state_address
        self._classes = _classes(streams)
        self._station["next_arrival"] = self._classes["next_arrival"].min()
        self._servers = np.zeros(0 if classical else scenario.server.count, state.SERVER)
        self._servers["due"], self._servers["rank"], self._servers["set_up"] = np.inf, NONE, NONE
        self._view = custom.new_view(count, getattr(scenario.discipline, "parameters", ()))

        self._jobs = np.zeros(count, state.JOB)
        self._jobs["before"] = self._jobs["after"] = range(count)
        self._jobs["remaining"] = log.NEVER
        self._durations = np.empty((count, 2, streams.width))
        self._heap = np.empty(count, np.uint32)
        self._add_jobs(512)

        rates = np.array([customers.arrivals.mean_rate for customers in scenario.classes])
        self._shares = rates / (rates.sum() or 1)
        self._room = (self._shares * (BLOCK // streams.width)).astype(int) + 256
        self._starts = self._room.cumsum() - self._room
        self._feed = np.empty((FIRST_SEGMENT + streams.width, self._room.sum()))
        stock = len(self._servers) + 8192 // streams.width if streams.draws else 0
        self._draws = np.empty((Purpose.SWITCHOVER + 1, count, streams.width, stock))
        self._cursors = np.full(self._draws.shape[:2], stock)
        self._restock()
        self._clock_set_at = 0
        # Compile here, where Ctrl-C is heard, and not later in a worker's thread.
        self._step(np.empty(0), np.empty((1, 4), np.int64), *[np.empty((1, 0))] * 3, rounds=0)

    @property
    def numbers(self) -> list[int]:
        return list(self._classes["number"].tolist())

    @property
    def arrived(self) -> list[int]:
        return list(self._classes["arrived"].tolist())

    def run(self, batch_ends: Array, overrun: float) -> Iterator[log.Chunk]:
        station, count = self._station[0], len(self._classes)
        station["batch_end"], station["overrun"] = batch_ends[0], overrun
        # Odd lengths keep the rows of a log from competing for the same lines of the cache.
        rounds = ROUNDS // (1 + (count + self._holders) // 8 * bool(station["logs_states"]))
        exits = np.empty((self._exit_fields, rounds + len(self._servers) + 24))
        states = np.empty(
            (log.server_row(self._holders, count), (rounds + 24) * station["logs_states"])
        )
        arrivals = np.empty((log.ARRIVAL_FIELDS, 24 + rounds * station["logs_arrivals"]))
        boundaries = np.empty((len(batch_ends) + 1, 4), np.int64)
        while True:
            station["exits"] = station["states"] = station["innovations"] = station[
                "boundaries"
            ] = 0
            before = station["now"], station["arrivals"]
            reason = self._step(batch_ends, boundaries, exits, states, arrivals, rounds=rounds)
            ended = station["boundaries"]
            yield log.Chunk(exits, states, arrivals, boundaries[: ended + 1], station["now"])
            if reason in (state.DONE, state.DRAINED):
                return
            batch_ends = batch_ends[ended:]
            if reason == state.OUT_OF_CUSTOMERS:
                self._draw_customers(batch_ends[-1] + overrun - station["arrivals"])
            elif reason == state.OUT_OF_JOBS:
                self._add_jobs(len(self._jobs))
            elif reason == state.OUT_OF_DRAWS:
                self._restock()
            elif reason == state.POLICY_FAILED:
                self._blame_policy()
            elif before[1] == station["arrivals"] and not station["exits"]:
                policy.require_progress(self._streams.scenario, before[0], station["now"], rounds)
            if station["arrivals"] > self._clock_set_at + CLOCK_LIFE:
                self._turn_clock_back()

    def _step(self, *ends_and_logs: Records, rounds: int) -> int:
        memory = self._station, self._classes, self._servers, self._jobs, self._durations
        supply = self._heap, self._feed, self._draws, self._cursors
        return self._advance((*memory, *supply, *ends_and_logs, self._view), rounds)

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
            if used > draws.shape[1] / 2 or used + len(self._servers) > draws.shape[1]:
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
        self._jobs["deadline"][first:] = np.inf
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
        shift = min(shift, *self._oldest_arrivals())
        for records, fields in (
            (station, "now due next_arrival vacation_end reminder"),
            (self._classes, "next_arrival"),
            (self._servers, "due since last_break"),
            (jobs, "arrival start deadline"),
        ):
            for field in fields.split():
                records[field] -= shift
        station["limit"] = station["now"] * (1 + log.TOLERANCE)
        for line, stream in zip(self._classes, self._streams.customers, strict=True):
            self._feed[FOLLOWING, line["cursor"] : line["end"]] -= shift
            stream.turn_back(shift)

    def _oldest_arrivals(self) -> Array:
        heads = self._jobs["after"][: len(self._classes)]
        served = self._servers["job"][self._servers["rank"] != NONE]
        present = np.concatenate([heads[heads >= len(heads)], served])
        return np.append(self._jobs["arrival"][present], np.inf)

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


def _station(scenario: Scenario) -> Records:
    station, discipline = np.zeros(1, state.STATION), scenario.discipline
    station["rule"] = state.CUSTOM if scenario.policy else state.RULES.index(discipline.kind)
    station["mode"] = state.MODES[scenario.interrupted]
    for field in ("preemptible_stages", "threshold", "upper", "lower"):
        station[field] = min(getattr(discipline, field, 0), 1 << 62)
    station["has_vacation"] = scenario.server.vacation is not None
    station["has_switchover"] = scenario.server.switchover is not None
    station["servable"] = sum(1 << k for k, c in enumerate(scenario.classes) if c.vacation_service)
    station["due"] = log.NEVER
    station["vacation_end"] = np.inf  # the reminder stays at 0, which makes that an instant too
    return station


def _classes(streams: Streams) -> Records:
    scenario = streams.scenario
    by_stage = scenario.discipline.kind == "stage-discretionary" and not scenario.policy
    classes = np.zeros(len(scenario.classes), state.CLASS)
    for line, customers, stream in zip(classes, scenario.classes, streams.customers, strict=True):
        line["next_arrival"], line["load"] = stream.first_arrival, stream.load
        line["capacity"] = min(customers.capacity or NONE, 1 << 62)
        line["impatient"] = customers.patience is not None
        service_mode = enumerate((customers.service, customers.vacation_service))
        line["staged"] = sum(
            1 << k for k, law in service_mode if by_stage and isinstance(law, Stages)
        )
    return classes
