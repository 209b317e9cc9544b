"""A log's rounding: how coarse it is, and which differences it explains."""

from typing import NamedTuple

import numpy as np

from ...model.data.digits import last_digits, unit_of
from ...model.description import Array
from ...model.logs import Records, nudged
from .replays import Comparison, Customers, Indices, Mask, Rules, Times, float_tolerance, stretches

PATIENCE, MOST_ROUNDS = 100, 1500  # tries without progress, and in all
MOST_REPLAYED = 50_000_000  # customers, over all tries
LOOKAHEAD = 500  # mean gaps
REMEMBERED = frozenset({"switchover", "vacation", "n_policy", "polling", "policy"})  # when empty
PAUSES = REMEMBERED | {"setup"}


class Resolution(NamedTuple):
    """By customer, the unit of the last digit of its times, and of its service."""

    times: Array
    services: Array

    @classmethod
    def of(cls, records: Records, customers: Customers, given: float | None) -> "Resolution":
        if given is not None:
            same = np.full(len(customers.arrivals), given)
            return cls(same, same * records.has_service)
        columns = [records.arrivals, records.starts, records.ends]
        if records.is_dated:
            units = [unit_of(each - each[0], 60) for each in columns if each is not None]
            times = np.full(len(records.arrivals), max(units))
        else:
            times = np.max([last_digits(each, 1) for each in columns if each is not None], axis=0)
        services = last_digits(customers.services, 60 if records.is_dated else 1)
        return cls(times, services * records.has_service)


def _seams(customers: Customers, reach: Array) -> Times:
    """The starts and ends. One that is not logged is the nearest of the other kind in reach."""

    def nearest(times: Array, others: Array) -> Array:
        others = np.concatenate([[-np.inf], np.sort(others), [np.inf]])
        above = others.searchsorted(times)
        before, after = others[above - 1], others[above]
        return np.where(times - before <= after - times, before, after)

    arrivals, starts, ends = customers.arrivals, customers.starts, customers.ends
    if np.isnan(customers.logged.starts).all():
        seams = np.maximum(nearest(starts, ends), arrivals)
        return Times(np.where(np.abs(seams - starts) <= reach, seams, arrivals), ends)
    if np.isnan(customers.logged.ends).all():
        return Times(starts, nearest(ends, starts[starts > arrivals]))
    return customers.logged


class Allowance(NamedTuple):
    """The `customers` with their best-known services, and by how much their times may `drift`."""

    customers: Customers
    resolution: Resolution
    drift: Array

    @classmethod
    def of(cls, rules: Rules, customers: Customers, resolution: Resolution) -> "Allowance":
        """Rounded services add their errors up for as long as customers wait for each other.

        Over n of them that is n/2 units if they were cut off, with a standard deviation of 0.3 √n.
        But where one service begins as another ends, the times between have errors that cancel.
        """
        reach = 1.001 * (resolution.times + resolution.services)
        is_seamless = not rules.interrupts and PAUSES.isdisjoint(rules.scenario.features)
        starts, ends = _seams(customers, reach) if is_seamless else customers.logged
        fits = np.abs(ends - starts - customers.services) <= reach
        services = np.where(fits, (ends - starts).clip(0), customers.services)
        customers = customers._replace(services=services)
        if is_seamless:
            return cls(customers, resolution, reach)
        arrivals, ends = customers.arrivals, customers.ends
        is_delayed = ends - arrivals > customers.services + 2 * resolution.times
        chains = stretches(arrivals, np.where(is_delayed, ends, arrivals))
        count = (arrivals.searchsorted(ends, "right") - chains.searchsorted(chains)) * is_delayed
        count = 1 + count / rules.scenario.server.number
        units = np.minimum(count, count / 2 + 1.5 * np.sqrt(count))
        unit = np.maximum(resolution.services, resolution.times if fits.any() else 0)
        return cls(customers, resolution, resolution.times + units * unit.mean())

    @property
    def tolerance(self) -> Array:
        return np.asarray(2 * self.drift + float_tolerance(self.customers))


class Unrounding:
    """A search for true arrivals and services, within the rounding, that give the logged times.

    Rounding can turn round two events that are close, and so change all that follows in a busy
    period. Each period is searched on its own: a random change near its first difference is kept
    unless that difference then comes sooner. A difference that no change moves is none of
    rounding's doing. One that has moved, but does not go away, stays undecided.
    """

    def __init__(self, rules: Rules, allowance: Allowance) -> None:
        self._rules, self._allowance, self._tolerance = rules, allowance, allowance.tolerance
        self._logged = logged = allowance.customers
        self._rng, self._replayed = np.random.default_rng(0), 0
        self._guess = logged._replace(
            arrivals=logged.arrivals.copy(), services=logged.services.copy()
        )
        self.comparison = plain = self._compare()
        margin = 2 * self._tolerance
        self._periods = stretches(logged.arrivals - margin.max(), plain.until + margin)
        if plain.differs.any() and rules.scenario.time == "continuous":
            self._guess.arrivals[:] = _in_order_of_start(logged)
            is_worse = self._firsts(self._compare().moments) < self._firsts(plain.moments)
            self._guess.arrivals[is_worse[self._periods]] = logged.arrivals[is_worse[self._periods]]
            self.comparison = self._compare()

    def search(self, ignored: Mask) -> Mask:
        """Improve `comparison` until a period is beyond help. Gives those left undecided."""
        self._ignored, undecided = ignored, np.zeros(self._periods[-1] + 1, bool)
        firsts = self._firsts(np.where(ignored, np.inf, self.comparison.moments))
        troubled, size = np.flatnonzero(np.isfinite(firsts)), 20
        if not len(troubled) or self._rules.scenario.time == "slotted":
            return undecided[self._periods]
        while len(troubled):
            batch, troubled, size = troubled[:size], troubled[size:], 10 * size
            before = (
                firsts[batch] + 2 * self._tolerance[self._periods.searchsorted(batch, "right") - 1]
            )
            is_firm = (self._climb(batch, firsts) >= PATIENCE) & (firsts[batch] <= before)
            undecided[batch] = np.isfinite(firsts[batch]) & ~is_firm
            if is_firm.any():
                break
        self.comparison = self._compare()
        return undecided[self._periods]

    def _compare(self) -> Comparison:
        return Comparison.of(self._logged, self._rules.replay(self._guess), self._tolerance)

    def _firsts(self, moments: Array, members: Indices | slice = slice(None)) -> Array:
        firsts = np.full(self._periods[-1] + 1, np.inf)
        np.minimum.at(firsts, self._periods[members], moments)
        return firsts

    def _climb(self, batch: Indices, firsts: Array) -> Indices:
        """Put off the `firsts` of these periods. Gives each one's last run of vain tries."""
        logged, periods, stalls = self._logged, self._periods, np.zeros(len(firsts), np.intp)
        lookahead = LOOKAHEAD * np.ptp(logged.arrivals) / len(periods)
        begins, ends = periods.searchsorted(batch), periods.searchsorted(batch, "right")
        for number in range(MOST_ROUNDS):
            is_open = np.isfinite(firsts[batch]) & (stalls[batch] < PATIENCE)
            if not is_open.any() or self._replayed > MOST_REPLAYED:
                break
            active = batch[is_open]
            cuts = np.minimum(
                logged.arrivals.searchsorted(firsts[active] + lookahead), ends[is_open]
            )
            members = np.concatenate(
                list(map(np.arange, begins[is_open], cuts.clip(begins[is_open] + 1)))
            )
            if not REMEMBERED.isdisjoint(self._rules.scenario.features):
                members = np.arange(members[-1] + 1)
            tried = self._changed(members, firsts, np.isin(periods[members], active), number)
            moments = Comparison.of(
                tried, self._rules.replay(tried), self._tolerance[members]
            ).moments
            self._replayed += len(members)
            found = self._firsts(np.where(self._ignored[members], np.inf, moments), members)[active]
            found = np.where(
                cuts < ends[is_open], np.minimum(found, firsts[active] + lookahead), found
            )
            step = 2 * self._tolerance[cuts - 1]
            stalls[active] = np.where(found > firsts[active] + step, 0, stalls[active] + 1)
            kept = np.isin(periods[members], active[found >= firsts[active]])
            self._guess.arrivals[members[kept]] = tried.arrivals[kept]
            self._guess.services[members[kept]] = tried.services[kept]
            firsts[active] = np.maximum(found, firsts[active])
        return stalls[batch]

    def _changed(self, members: Indices, firsts: Array, is_active: Mask, number: int) -> Customers:
        """New guesses for some of those who are there, or come or go, at a first difference."""
        logged, guess, rng = self._logged.take(members), self._guess.take(members), self._rng
        moment, drift = firsts[self._periods[members]], self._allowance.drift[members]
        is_there = (logged.arrivals <= moment + 4 * drift) & (logged.ends >= moment - 4 * drift)
        times = np.array([logged.arrivals, logged.starts, logged.ends])
        is_near = np.abs(times - moment).min(axis=0) <= 4 * drift
        chance = np.where(is_near, 0.6, (0.0, 0.1, 0.5)[number % 3])
        changes = is_active & is_there & (rng.random(len(members)) < chance)
        # A service also takes up the errors of those before it.
        early, long = rng.uniform(-1, 1, (2, len(members)))
        arrivals = logged.arrivals + early * self._allowance.resolution.times[members]
        services = logged.services + long * drift * (0.0, 0.1, 0.3, 1.0)[number % 4]
        return guess._replace(
            arrivals=np.where(changes, arrivals, guess.arrivals),
            services=np.where(changes, services, guess.services),
        )


def _in_order_of_start(customers: Customers) -> Array:
    """The arrivals, with those who had to wait just after their instant, in order of service."""
    arrivals, starts = customers.arrivals, customers.starts
    order = np.lexsort((customers.ends, starts, arrivals))
    steps = np.empty(len(order))
    steps[order] = 1 + np.arange(len(order)) - arrivals.searchsorted(arrivals)
    return nudged(arrivals, steps * (starts > arrivals))
