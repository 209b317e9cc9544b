"""A log's customers, replayed under some rules and held against their logged times."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model import Deterministic, Poisson, Scenario, Trace, TraceArrivals
from ...model.description import Array
from ...model.disciplines import PREEMPTIVE_ORDERS, SHARING_ORDERS
from ...model.logs import nudged, places_in_ties
from ...model.stability import can_be_preempted
from ...sim.inputs.streams import Streams
from ...sim.measurement import log
from ...sim.paths.history import follow

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

SHORTEST = 1e-25  # in place of a service of 0, since a class's mean must be positive


class Times(NamedTuple):
    """The first start and the departure of each customer; NaN where there is none."""

    starts: Array
    ends: Array


class Customers(NamedTuple):
    """In order of arrival, with their `logged` times. `ranks` are those of the log's scenario."""

    ranks: Indices
    arrivals: Array
    services: Array
    logged: Times

    def take(self, chosen: Indices | slice) -> "Customers":
        logged = Times(*(times[chosen] for times in self.logged))
        return Customers(self.ranks[chosen], self.arrivals[chosen], self.services[chosen], logged)

    @property
    def starts(self) -> Array:
        """Logged, or else as if the customer had not been interrupted."""
        starts, ends = self.logged
        return np.where(np.isnan(starts), ends - self.services, starts)

    @property
    def ends(self) -> Array:
        starts, ends = self.logged
        return np.where(np.isnan(ends), starts + self.services, ends)


@dataclass(frozen=True)
class Rules:
    """The `scenario` has the log's classes, perhaps in another order than their `names`."""

    scenario: Scenario
    names: tuple[str, ...]
    engine: str

    @property
    def interrupts(self) -> bool:
        scenario = self.scenario
        by_order = (PREEMPTIVE_ORDERS | SHARING_ORDERS) & {*scenario.orders}
        by_class = any(can_be_preempted(scenario, rank) for rank in range(len(self.names)))
        return bool(by_order or by_class or scenario.policy) and scenario.server.count != "infinite"

    def replay(self, customers: Customers) -> Times:
        """The arrivals need not be in order."""
        order = customers.arrivals.argsort(kind="stable")
        ranks, arrivals = customers.ranks[order], customers.arrivals[order].clip(0)
        if self.scenario.discipline.kind == "fcfs" and self.scenario.time == "continuous":
            arrivals = np.maximum.accumulate(nudged(arrivals, places_in_ties(arrivals, ranks)))
        classes, members = [], []
        for each in self.scenario.classes:
            own = ranks == self.names.index(each.name)
            members.append(order[own])
            traces = {"arrivals": Poisson(rate=0), "service": Deterministic(value=1)}
            if own.any():
                services = customers.services[members[-1]].clip(SHORTEST)
                traces = {
                    "arrivals": TraceArrivals(times=arrivals[own]),
                    "service": Trace(values=services),
                }
                if self.scenario.time == "slotted":
                    traces["service"] = Trace(values=services.round())
            classes.append(dict(each) | traces)
        scenario = self.scenario.replace(classes=classes, log=None, metrics=(), claims={})
        fields = [log.WHO, log.SERIAL, log.START, log.DEPARTURE]
        chunks = follow(Streams(scenario, 0), self.engine, log.Detail())
        who, serials, starts, ends = np.hstack([chunk.exits[fields] for chunk in chunks])
        by_class = np.lexsort((serials, who % log.LOST))
        times = np.full((2, len(order)), np.nan)
        times[:, np.concatenate(members)] = np.where(who < log.LOST, [starts, ends], np.nan)[
            :, by_class
        ]
        return Times(*times)


class Comparison(NamedTuple):
    """By customer: the `moments` at which log and replay part, infinite if they do not; and the
    `gaps` there, logged less replayed. `until` is when the customer has left in both.
    """

    replayed: Times
    moments: Array
    gaps: Array
    until: Array

    @classmethod
    def of(cls, customers: Customers, replayed: Times, tolerance: Array) -> "Comparison":
        moments, gaps = np.full(len(tolerance), np.inf), np.zeros(len(tolerance))
        for logged, ours in zip(customers.logged[::-1], replayed[::-1], strict=True):
            gap = logged - np.nan_to_num(ours, nan=np.inf)
            differs = np.abs(gap) > tolerance
            moments[differs], gaps[differs] = np.fmin(logged, ours)[differs], gap[differs]
        return cls(replayed, moments, gaps, np.fmax(customers.ends, replayed.ends))

    @property
    def differs(self) -> Mask:
        return np.isfinite(self.moments)

    def episodes(self, tolerance: Array) -> tuple[Indices, Indices]:
        """Those who differ, by moment; and for each, the number of its stretch of differences."""
        differing = np.flatnonzero(self.differs)
        differing = differing[self.moments[differing].argsort(kind="stable")]
        return differing, stretches(self.moments[differing], (self.until + tolerance)[differing])


def stretches(begins: Array, ends: Array) -> Indices:
    """For intervals in order of their `begins`: which unbroken stretch, from 0, each is part of."""
    is_new = begins[1:] > np.maximum.accumulate(ends)[:-1]
    return np.append(0, is_new.cumsum())[: len(begins)]


def float_tolerance(customers: Customers) -> Array:
    return np.asarray(1e-9 * customers.services.mean() + 2e-11 * np.abs(customers.ends))
