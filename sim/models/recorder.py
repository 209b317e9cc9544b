"""Writes the logs of a SimPy model."""

import math
from itertools import chain
from operator import floordiv

import numpy as np

from ..inputs.streams import Streams
from ..measurement import log
from ..measurement.log import ARRIVALS, EXITS, NEVER, STATES, Chunk
from .state import Job, StationState


class Recorder:
    def __init__(self, streams: Streams, detail: log.Detail) -> None:
        self._detail, self.busy_since = detail, NEVER
        self._slotted = streams.scenario.time == "slotted"
        self.innovations, self.rich, self.counts = streams.innovations, False, False
        self.arrived = [0] * len(streams.customers)
        self._completed = [0] * len(self.arrived)
        self.arrivals = self.vacations = 0
        self.next_arrivals = [stream.first_arrival for stream in streams.customers]
        self._loads = [stream.load for stream in streams.customers]
        self._relative_values = [0.0] * len(self.arrived)
        self._all_fields = detail.last_field > log.DEPARTURE
        self._state_fields = detail.state_fields(len(self.arrived), streams.scenario.server.places)
        self._logs: tuple[list[float], ...] = ([], [], [])  # each flat, entry after entry
        self._boundaries: list[list[int]] = []
        self._counts: list[list[int]] = []

    @property
    def _fields(self) -> tuple[int, int, int]:
        exits = max(self._detail.exit_fields, log.TOTAL_WAIT)
        return exits, self._state_fields, log.arrival_fields(len(self.arrived), rich=self.rich)

    def exit(self, station: StationState, job: Job, outcome: int) -> None:
        now, numbers = station.env.now, station.numbers
        rank, arrival, start = job.rank, job.arrival, job.start
        self._completed[rank] += outcome == log.SERVED
        exits = self._logs[EXITS]
        exits += rank + outcome, now - arrival, sum(numbers)
        exits += min(start, now) - arrival, now - start, job.preemptions, numbers[rank]
        exits += job.serial, arrival, start, now
        if self._all_fields:
            slowdown = (now - arrival) / job.size if job.size else 1.0
            exits += job.waited, job.size, slowdown, *job.found, self._busy_period_ended(station)

    def _busy_period_ended(self, station: StationState) -> float:
        """Its length, or 0. A busy period goes on if somebody arrives at this very instant."""
        if (
            any(station.numbers)
            or self.busy_since == NEVER
            or station.env.reached(min(self.next_arrivals))
        ):
            return 0.0
        length, self.busy_since = station.env.now - self.busy_since, NEVER
        return length

    def state(self, station: StationState, until: float) -> None:
        """The station stays as it is from now `until` the next instant."""
        servers, duration = station.servers, until - station.env.now
        entry = [duration, until, station.on_vacation, sum(server.switching for server in servers)]
        parts = zip(station.numbers, station.lines, station.outside, station.shares, strict=True)
        for number, line, outside, share in parts:
            entry += number, share.service, line.pieces + outside.pieces
        for server in servers:
            if job := server.job:
                entry[log.class_row(log.IN_SERVICE, job.rank)] += not station.broken
                entry[log.class_row(log.SEGMENTS, job.rank)] += len(job.pieces) - job.piece
        if self._detail.extended:
            entry += self._more_state(station, duration, sum(entry[log.IN_SERVICE :: 3]))
        if self._detail.spells:
            entry += (server.job.serial if server.job else log.NOBODY for server in servers)
        self._logs[STATES].extend(entry)
        if self.counts:
            self._counts.append(self._events())

    def _events(self) -> list[int]:
        return [self.vacations, *chain(*zip(self.arrived, self._completed, strict=True))]

    def _more_state(self, station: StationState, duration: float, serving: float) -> list[float]:
        queues = [
            number - (share.count if share.holding else 0)
            for number, share in zip(station.numbers, station.shares, strict=True)
        ]
        for server in station.servers:
            if server.job:
                queues[server.job.rank] -= 1
        # In slotted time the work is that at the start of each slot.
        work = sum(_work(station, max(station.env.now, station.repaired_at)))
        work -= serving * (duration - self._slotted) / 2
        return [station.in_setup, station.broken, work, sum(station.numbers), sum(queues), *queues]

    def arrival(
        self, station: StationState, rank: int, future_work: list[float], *draws: float
    ) -> int:
        """Note a customer who is about to come in, and return its serial number.

        The `draws` are its patience and that for balking.
        """
        if self.innovations:
            now = station.env.now
            work = _work(station, now)
            promised = sum(self._relative_values) - sum(
                load * (time - now)
                for load, time in zip(self._loads, self.next_arrivals, strict=True)
                if time < math.inf
            )
            found = sum(work[:rank]), work[rank], sum(work)
            _, *innovations, value, phase = future_work
            self._logs[ARRIVALS].extend([rank, *found, promised, *innovations])
            if self.rich:
                self._logs[ARRIVALS].extend([value, phase, *draws, *self._surroundings(station)])
            self._relative_values[rank] = value
        self.next_arrivals[rank] = future_work[0]
        self.arrived[rank] += 1
        self.arrivals += 1
        return self.arrivals - 1

    def _surroundings(self, station: StationState) -> list[float]:
        now, servers = station.env.now, station.servers
        busy = len(servers) == 1 and not servers[0].idle
        entry = [servers[0].due - now if busy else 0.0]
        parts = zip(station.numbers, self.next_arrivals, self._relative_values, strict=True)
        for number, time, value in parts:
            entry += number, time - now, value
        return entry

    def draw(self, station: StationState, purpose: int, rank: int, length: float) -> None:
        """Note a draw that is made when the need arises."""
        entry = [log.DRAWN, purpose, rank, length, station.numbers[rank], sum(station.numbers)]
        entry.append(min(self.next_arrivals) - station.env.now)
        self._logs[ARRIVALS].extend(entry + [0.0] * (self._fields[ARRIVALS] - len(entry)))

    def end_batch(self, *, forced: bool) -> None:
        self._boundaries.append([*map(floordiv, map(len, self._logs), self._fields), forced])

    def flush(self, clock: float) -> Chunk:
        self.end_batch(forced=False)
        exits, states, arrivals = (
            np.array(entries, dtype=float).reshape(-1, rows).T.copy()
            for entries, rows in zip(self._logs, self._fields, strict=True)
        )
        boundaries = np.array(self._boundaries, dtype=np.int64)
        counts = np.array([*self._counts, self._events()], dtype=float).T.copy()
        self._logs, self._boundaries, self._counts = ([], [], []), [], []
        return Chunk(exits, states, arrivals, boundaries, clock, counts)


def _work(station: StationState, time: float) -> list[float]:
    """What each class still needs, with the jobs in service counted from this time."""
    places = zip(station.lines, station.outside, station.shares, strict=True)
    work = [line.work + outside.work + share.work for line, outside, share in places]
    for server in station.servers:
        if job := server.job:
            work[job.rank] += server.due - time + job.later_work
    return work
