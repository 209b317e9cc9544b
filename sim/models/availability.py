"""Availability: vacations, N-policy, setup, breakdowns and switchovers."""

import math
from collections.abc import Callable

import simpy

from ..inputs.streams import Purpose
from .clock import ABSENCE_END, BREAKDOWN, END
from .order import Order
from .service import Service
from .state import Server


class Availability:
    """The system empties; vacations; waiting for `n_policy` customers; setup; service."""

    def __init__(self, station: Service, order: Order) -> None:
        self._station, self._order, self._server = station, order, station.scenario.server
        self.switches_off = self._server.switches_off
        self.switches = self._server.switchover is not None
        self._wake_at = self._server.n_policy or 1

    def update(self) -> None:
        """Leave an empty system, or come back to it, after the arrivals of this instant."""
        station = self._station
        if not (station.on_vacation or station.off or station.in_setup or any(station.numbers)):
            self._leave()
        if station.off and sum(station.numbers) >= self._wake_at:
            station.off = False
            if self._server.setup:
                station.in_setup = True
                self._after(Purpose.SETUP, ABSENCE_END, self._end_setup)

    def switch_over(self, server: Server, rank: int) -> None:
        def end() -> None:
            server.switching = False
            self._station.reconsider()

        server.set_up, server.switching = rank, True
        server.due = self._after(Purpose.SWITCHOVER, END, end)

    def _leave(self) -> None:
        if self._server.vacation:
            self._station.on_vacation = True
            self._after(Purpose.VACATION, ABSENCE_END, self._end_vacation)
        else:
            self._station.off = True

    def _end_vacation(self) -> None:
        """Unfinished jobs lose their progress, and get the regular service that they came with."""
        station, server = self._station, self._station.servers[0]
        station.on_vacation = False
        station.recorder.vacations += 1
        self._order.end_vacation()
        if server.job and (pieces := server.job.regular_pieces):
            job = station.take_off(server)
            job.start_over(pieces)
            job.regular_pieces = None
            station.begin(server, job)
        if self._server.vacation_policy == "multiple" and sum(station.numbers) < self._wake_at:
            self._leave()
        else:
            station.off = True
            self.update()
        station.reconsider()

    def _end_setup(self) -> None:
        self._station.in_setup = False
        self._station.reconsider()

    def _after(self, purpose: Purpose, turn: int, action: Callable[[], None]) -> float:
        env = self._station.env
        time = env.now + self._station.supply.draw(purpose)[0]
        env.timer(time, turn, action)
        return time


class Breakdowns:
    """The time to the next failure runs only while the server can fail."""

    def __init__(self, station: Service, *, always: bool) -> None:
        self._station, self._always = station, always
        self._up_time = self._failure_at = math.inf
        self._timer: simpy.Event | None = None

    def update(self) -> None:
        station, env = self._station, self._station.env
        if self._up_time == math.inf and not station.broken:
            self._up_time = station.supply.draw(Purpose.FAILURE)[0]
        serving = station.servers[0].job or any(share.speed for share in station.shares)
        exposed = (serving or self._always) and not station.broken
        if exposed and self._failure_at == math.inf:
            self._failure_at = env.now + self._up_time
            self._timer = env.timer(self._failure_at, BREAKDOWN, self._fail)
        elif not exposed and self._failure_at < math.inf:
            self._up_time, self._failure_at = self._failure_at - env.now, math.inf
            env.cancel(self._timer)

    def _fail(self) -> None:
        station, server = self._station, self._station.servers[0]
        repair = station.supply.draw(Purpose.REPAIR)[0]
        station.broken, station.repaired_at = True, station.env.now + repair
        self._up_time = self._failure_at = math.inf
        if server.job:
            station.put_off(server, repair)
        station.env.timer(station.repaired_at, BREAKDOWN, self._end_repair)
        station.reconsider()

    def _end_repair(self) -> None:
        self._station.broken = False
        self._station.reconsider()
