"""Processor sharing, least attained service and infinitely many servers, in virtual time."""

import math
from heapq import heappop, heappush

import simpy

from ...model.disciplines import SHARING_ORDERS
from ..measurement.log import SERVED
from .clock import END
from .service import Service
from .state import Group, Share


class Sharing:
    """A group's virtual time grows at the rate at which each of its jobs is served.

    Under least attained service a class has a group for each amount of service had, the least last,
    and that amount is its virtual time. Otherwise it has one group.
    """

    def __init__(self, station: Service) -> None:
        self._station, scenario = station, station.scenario
        self._orders, self._weights = scenario.orders, scenario.class_parameters
        self._one_line, self._servers = scenario.one_line, scenario.server.number
        self._timer: simpy.Event | None = None
        station.env.on_advance = self._advance

    def claim_server(self) -> bool:
        """Let the classes that share it have the server, if it is theirs. Tell whether it is."""
        station = self._station
        first = next((rank for rank, n in enumerate(station.numbers) if n), len(self._orders) - 1)
        for rank, share in enumerate(station.shares):
            in_turn = not station.on_vacation and (self._one_line or rank == first)
            holds = in_turn and self._orders[rank] in SHARING_ORDERS
            if share.holding and share.count and not holds:
                share.interruptions += 1
            share.holding = holds
            while holds and station.lines[rank]:
                self._begin_first(rank)
        return any(share.holding for share in station.shares)

    def set_speeds(self) -> None:
        """Divide the service among the groups, and time their next event."""
        station = self._station
        holders = {k: s for k, s in enumerate(station.shares) if s.holding and s.count}
        least = min((share.groups[-1].virtual for share in holders.values()), default=0.0)
        served = {
            rank: share
            for rank, share in holders.items()
            if (self._orders[rank] == "ps" or share.groups[-1].virtual == least)
            and not station.broken
        }
        total = sum(self._weights[k] * len(share.groups[-1].heap) for k, share in served.items())
        for rank, share in enumerate(station.shares):
            share.speed = (
                min(1.0, self._servers * self._weights[rank] / total) if rank in served else 0.0
            )
        station.env.cancel(self._timer)
        if served:
            level = self._next_level()
            due = min(
                self._time_of(s, min(s.groups[-1].heap[0][0], level)) for s in served.values()
            )
            self._timer = station.env.timer(due, END, self._finish)

    def _advance(self, elapsed: float) -> None:
        for share in self._station.shares:
            if share.speed:
                share.groups[-1].virtual += share.speed * elapsed
                share.work -= share.service * elapsed
            elif share.count and not share.holding:
                share.paused += elapsed

    def _finish(self) -> None:
        """End the jobs that are due, and merge the groups that meet."""
        reached, level = self._station.env.reached, self._next_level()
        for share in self._station.shares:
            while share.speed and reached(self._time_of(share, share.groups[-1].heap[0][0])):
                self._end_first(share)
            if share.speed and reached(self._time_of(share, level)):
                share.groups[-1].virtual = level
                if len(share.groups) > 1 and share.groups[-2].virtual == level:
                    smaller, larger = sorted(share.groups[-2:], key=lambda group: len(group.heap))
                    for entry in smaller.heap:
                        heappush(larger.heap, entry)
                    share.groups[-2:] = [larger]
        self._station.reconsider()

    def _next_level(self) -> float:
        """The least attained service among the groups that hold the server and are not served."""
        return min(
            (
                group.virtual
                for order, share in zip(self._orders, self._station.shares, strict=True)
                if order == "fb" and share.holding
                for group in (share.groups[-2:-1] if share.speed else share.groups[-1:])
            ),
            default=math.inf,
        )

    def _time_of(self, share: Share, virtual: float) -> float:
        return self._station.env.now + (virtual - share.groups[-1].virtual) / share.speed

    def _begin_first(self, rank: int) -> None:
        line, share, now = (
            self._station.lines[rank],
            self._station.shares[rank],
            self._station.env.now,
        )
        job = line.leave(line[0])
        if not share.groups or (self._orders[rank] == "fb" and share.groups[-1].virtual):
            share.groups.append(Group())
        # What the class goes through from now on is added when the job ends.
        job.start, job.waited, job.preemptions = (
            now,
            now - job.arrival - share.paused,
            -share.interruptions,
        )
        heappush(share.groups[-1].heap, (share.groups[-1].virtual + job.size, job.serial, job))
        share.count += 1
        share.work += job.size

    def _end_first(self, share: Share) -> None:
        *_, job = heappop(share.groups[-1].heap)
        job.waited += share.paused
        job.preemptions += share.interruptions
        share.count -= 1
        if not share.groups[-1].heap:
            share.groups.pop()
            share.speed = 0.0
        if not share.count:
            share.work = share.paused = 0.0
        self._station.depart(job, SERVED)
