"""Availability: vacations and switchovers."""

from simpy.events import ProcessGenerator

from ..inputs.streams import Purpose
from .clock import END, VACATION_END
from .service import Service
from .state import Server


class Availability:
    def __init__(self, station: Service) -> None:
        self._station = station
        self.takes_vacations = station.scenario.server.vacation is not None
        self.switches = station.scenario.server.switchover is not None

    def update(self) -> None:
        """Begin a vacation if the system is empty, after the arrivals of this instant."""
        station = self._station
        if not station.on_vacation and not any(station.numbers):
            station.on_vacation = True
            station.env.process(self._vacation(station.supply.draw(Purpose.VACATION)[0]))

    def switches_to(self, server: Server, rank: int) -> bool:
        """Set a free server up for a class, and tell whether that takes a switchover."""
        server.switching = self.switches and server.set_up not in (None, rank)
        server.set_up = rank
        if server.switching:
            duration = self._station.supply.draw(Purpose.SWITCHOVER)[0]
            self._station.env.process(self._switch(server, duration))
        return server.switching

    def _switch(self, server: Server, duration: float) -> ProcessGenerator:
        yield self._station.env.at(self._station.env.now + duration, END)
        server.switching = False
        self._station.reconsider()

    def _vacation(self, duration: float) -> ProcessGenerator:
        station = self._station
        yield station.env.at(station.env.now + duration, VACATION_END)
        station.on_vacation = False
        # Unfinished jobs lose their progress, and get the regular service that they came with.
        for line in station.lines:
            for place, job in enumerate(list(line)):
                if pieces := job.regular_pieces:
                    line.leave(job).start_over(pieces)
                    job.regular_pieces = None
                    line.rotate(-place)  # back into its place
                    line.join(job, at_head=True)
                    line.rotate(place)
        server = station.servers[0]
        if server.job and (pieces := server.job.regular_pieces):
            job = station.take_off(server)
            job.start_over(pieces)
            job.regular_pieces = None
            station.begin(server, job)
        station.reconsider()
