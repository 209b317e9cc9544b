"""Order: which classes can go next, and on which server."""

from collections.abc import Callable

from .state import Job, Server, StationState


def unclaimed(station: StationState, ready: list[int]) -> list[int]:
    """A server on its way to a class has a job in mind, so no other need turn for that job."""
    coming = [server.set_up for server in station.servers if server.switching]
    at_hand = [server.set_up for server in station.servers if server.idle]
    return [k for k in ready if len(station.lines[k]) > coming.count(k) or k in at_hand]


def server_for(
    servers: list[Server], rank: int, preempts: Callable[[int, Job, Server], bool], switches: bool
) -> Server | None:
    """An idle server; or else that of the lowest class that yields, latest arrival first."""
    idle, yielding = [], {}
    for server in servers:
        if job := server.job:
            if preempts(rank, job, server):
                yielding[job.rank, job.serial] = server
        elif not server.switching:
            if server.set_up == rank or not switches:
                return server
            idle.append(server)
    if idle:
        return min(idle, key=lambda server: server.set_up is not None)
    return yielding[max(yielding)] if yielding else None
