"""Writes the logs of a SimPy model."""

import math
from operator import floordiv

import numpy as np

from ..inputs.streams import Streams
from ..measurement import log
from ..measurement.log import ARRIVALS, EXITS, STATES, Chunk
from .state import Job, StationState


class Recorder:
    def __init__(self, streams: Streams, *, spells: bool = False) -> None:
        self._spells = spells
        self.innovations = streams.innovations
        self.arrived = [0] * len(streams.customers)
        self.arrivals = 0
        self.next_arrivals = [stream.first_arrival for stream in streams.customers]
        self._loads = [stream.load for stream in streams.customers]
        self._relative_values = [0.0] * len(self.arrived)
        holders = streams.scenario.server.count if spells else 0
        self._fields = (
            log.EXIT_FIELDS,
            log.server_row(holders, len(self.arrived)),
            log.ARRIVAL_FIELDS,
        )
        self._logs: tuple[list[float], ...] = ([], [], [])  # each flat, entry after entry
        self._boundaries: list[list[int]] = []

    def exit(self, station: StationState, job: Job, outcome: int) -> None:
        now, numbers = station.env.now, station.numbers
        rank, arrival, start = job.rank, job.arrival, job.start
        exits = self._logs[EXITS]
        exits += rank + outcome, now - arrival, sum(numbers)
        exits += start - arrival, now - start, job.preemptions, numbers[rank]
        exits += job.serial, arrival, start, now

    def state(self, station: StationState, until: float) -> None:
        """The station stays as it is from now `until` the next instant."""
        switching = sum(server.switching for server in station.servers)
        entry = [until - station.env.now, until, station.on_vacation, switching]
        for number, line in zip(station.numbers, station.lines, strict=True):
            entry += number, 0, line.pieces
        for server in station.servers:
            if job := server.job:
                row = log.class_row(log.NUMBER, job.rank)
                entry[row + 1] += 1
                entry[row + 2] += len(job.pieces) - job.piece
        if self._spells:
            entry += (server.job.serial if server.job else log.NOBODY for server in station.servers)
        self._logs[STATES].extend(entry)

    def arrival(self, station: StationState, rank: int, future_work: list[float]) -> int:
        """Note a customer who is about to come in, and return its serial number."""
        if self.innovations:
            now = station.env.now
            work = [line.work for line in station.lines]
            for server in station.servers:
                if job := server.job:
                    work[job.rank] += server.due - now + job.later_work
            promised = sum(self._relative_values) - sum(
                load * (time - now)
                for load, time in zip(self._loads, self.next_arrivals, strict=True)
                if time < math.inf
            )
            found = sum(work[:rank]), work[rank], sum(work)
            _, *innovations, self._relative_values[rank] = future_work
            self._logs[ARRIVALS].extend([rank, *found, promised, *innovations])
        self.next_arrivals[rank] = future_work[0]
        self.arrived[rank] += 1
        self.arrivals += 1
        return self.arrivals - 1

    def end_batch(self, *, forced: bool) -> None:
        self._boundaries.append([*map(floordiv, map(len, self._logs), self._fields), forced])

    def flush(self, clock: float) -> Chunk:
        self.end_batch(forced=False)
        exits, states, arrivals = (
            np.array(entries, dtype=float).reshape(-1, rows).T.copy()
            for entries, rows in zip(self._logs, self._fields, strict=True)
        )
        chunk = Chunk(exits, states, arrivals, np.array(self._boundaries, dtype=np.int64), clock)
        self._logs, self._boundaries = ([], [], []), []
        return chunk
