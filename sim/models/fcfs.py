"""First come, first served."""

from .station import Station


class FCFSModel(Station):
    """One line for all classes. Customers who come together line up highest class first."""

    def next_class(self, ready: list[int]) -> int:
        return min(ready, key=lambda rank: self.lines[rank][0].serial)
