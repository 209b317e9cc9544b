"""The optional parts of a station, as a hunt draws them."""

from typing import NamedTuple, get_args

from ...model.disciplines import Order
from .kinds import SERVICE, Table, law

ABSENT = "none"
MEANS, SLOTS = (1.0, 2.0, 0.5), (2.0, 3.0, 1.0)  # of a time, by its size

# By option of `hunt`: the kinds, from the simplest on.
TIMES = ("patience", "vacations", "vacation_service", "setup", "switchover", "breakdowns")
FEATURES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(TIMES, (ABSENT, *SERVICE)),
    "batches": (ABSENT, "deterministic", "geometric", "discrete"),
    "balking": (ABSENT, "constant", "rising"),
    "retrials": (ABSENT, "each", "constant"),
    "weights": (ABSENT, "unequal"),
    "orders": get_args(Order),
    "vacation_policy": ("multiple", "single"),
    "failures": ("serving", "always"),
    "visits": ("exhaustive", "gated", "limited"),
}
NEEDS = {"vacation_policy": "vacations", "vacation_service": "vacations", "failures": "breakdowns"}
# The options that are whole numbers, and the least of each.
COUNTS = {"servers": 1, "waiting_room": 0, "class_capacity": 1, "n_policy": 1, "sources": 1}


class Feature(NamedTuple):
    """A `size` of 1, 2 or 3 sets its numbers. With 1, they are the same in all classes."""

    option: str
    kind: str
    size: int
    shape: int

    def add_to(self, scenario: Table) -> None:
        """Write it into the plain data, unless the part that it belongs to is not there."""
        server, discipline = scenario["server"], scenario["discipline"]
        slotted = scenario["time"] == "slotted"
        match self.option:
            case _ if self.kind == ABSENT:
                return
            case "vacations" | "setup" | "switchover":
                server[self.option.removesuffix("s")] = self._time(0, slotted)
            case "breakdowns":
                server["breakdown"] = {"rate": self.size / 20, "repair": self._time(0, slotted)}
            case "vacation_policy" if "vacation" in server:
                server["vacation_policy"] = self.kind
            case "failures" if "breakdown" in server:
                server["breakdown"]["when"] = self.kind
            case "visits" if discipline["kind"] == "polling":
                discipline |= {
                    "visit": self.kind,
                    "limit": self.size if self.kind == "limited" else 1,
                }
            case "weights" if discipline["kind"] == "ps":
                discipline["weights"] = [1 + self.size * k for k in range(len(scenario["classes"]))]
        for rank, customers in enumerate(scenario["classes"]):
            match self.option:
                case "patience":
                    customers["patience"] = self._time(rank, slotted)
                case "vacation_service" if "vacation" in server:
                    customers["vacation_service"] = self._time(rank, slotted)
                case "batches":
                    customers["batch"] = self._batch()
                case "balking":
                    rising = [n / (n + self.size) for n in range(self.shape + 1)]
                    customers["balking"] = rising if self.kind == "rising" else [self.size / 10]
                case "retrials":
                    rate = MEANS[self._place(rank)]
                    customers["retrial"] = {"rate": rate, "constant": self.kind == "constant"}
                case "orders":
                    customers["order"] = self.kind

    @property
    def mean_batch(self) -> float:
        return self.size + 1 if self.option == "batches" and self.kind != ABSENT else 1

    def _place(self, rank: int) -> int:
        return 0 if self.size == 1 else (self.size - 1 + rank) % len(MEANS)

    def _time(self, rank: int, slotted: bool) -> Table:
        return law(self.kind, (SLOTS if slotted else MEANS)[self._place(rank)], self.shape)

    def _batch(self) -> Table:
        if self.kind == "discrete":
            return {"kind": "discrete", "values": [1, 2 * self.size + 1], "probs": [0.5, 0.5]}
        return law(self.kind, self.mean_batch, self.shape)
