"""The wait and the completion time of one class in a work-conserving M/G/1 queue."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.distributions import Deterministic, Distribution
from ..decay import abscissa, last_true
from ..toolbox.inversion import Atoms
from ..toolbox.series import Argument, Series
from .atoms import atoms_of, atoms_of_sum, delay_cycle_atoms, mixture
from .work import Duration, Work

NOTHING = Deterministic(value=0.0)


class Service(NamedTuple):
    """How a service meets the higher classes.

    With the probability `exposure` it starts with the part `exposed`: the higher jobs that arrive
    during it are served before this job ends. Those that arrive during `final` come after.
    `segments` are the parts that a higher job must wait out, each with its mean number per service.
    """

    exposed: Distribution = NOTHING
    final: Distribution = NOTHING
    segments: tuple[tuple[float, Distribution], ...] = ()
    exposure: float = 1.0


@dataclass(frozen=True)
class Delays:
    """The times of a class, by delay cycles (Conway, Maxwell and Miller).

    An arrival waits for the work that it finds `ahead`, and for the rest of a `blocking` segment of
    a lower job. That time is extended by the work that is `overtaking` meanwhile.
    """

    job: Service
    ahead: Work
    blocking: Work
    overtaking: Work

    @property
    def no_wait(self) -> float:
        return 1 - self.ahead.load - self.blocking.load

    @property
    def interrupted(self) -> bool:
        return self.job.exposed != NOTHING and bool(self.overtaking.streams)

    @cached_property
    def decay_rates(self) -> dict[str, float]:
        """By time, an η such that `transform` holds for Re s > -η: nearly the greatest.

        At σ = -u, s is -θ(u) = -u + Σ λ(E exp(uX) - 1) over the overtaking work. A transform ends
        where θ stops rising, where the wait has its pole, or where a job's own transform ends.
        """

        def theta(u: float) -> float:
            u = min(u, self.overtaking.branch_point)
            return u - self.overtaking.cumulant(u)

        limit = min(self.ahead.abscissa, self.blocking.abscissa)
        wait = theta(last_true(lambda u: self.ahead.cumulant(u) < u, limit))
        completion = abscissa(self.job.final)
        if self.job.exposed != NOTHING:
            completion = min(completion, theta(abscissa(self.job.exposed)))
        return {"wait": wait, "completion": completion, "sojourn": min(wait, completion)}

    def transform(self, time: str, s: Argument) -> Argument:
        """The LST of the wait, completion or sojourn; the first two are independent.

        With σ the `busy_root` of the overtaking work at s, and r(σ) = Σ λ(1 - LST(σ))/σ, the wait
        has W(s) = (P(no wait) + r_blocking(σ))/(1 - r_ahead(σ)). For one class that is Pollaczek
        and Khinchine's formula. The completion time has LST_exposed(σ)·LST_final(s).
        """
        waits, exposed = time != "completion", time != "wait" and self.job.exposed != NOTHING
        sigma = self.overtaking.busy_root(s) if waits or exposed else s
        value = 0 * s + 1
        if waits:
            blocked = self.no_wait + self.blocking.residual(sigma)
            value *= blocked / (1 - self.ahead.residual(sigma))
        if exposed:
            value *= 1 - self.job.exposure * (1 - Duration(self.job.exposed).transform(sigma))
        if time != "wait":
            value *= Duration(self.job.final).transform(s)
        return value

    def moment(self, time: str, order: int) -> float:
        with np.errstate(over="ignore", invalid="ignore"):  # the law refuses what is not finite
            series: Series = self.transform(time, Series.variable(order))
        return series.moment(order)

    def atoms(self, time: str, horizon: float) -> Atoms:
        """Those of the wait, completion or sojourn, at least up to `horizon`."""
        if time == "wait":
            return Atoms.at(0.0, self.no_wait)
        job = self.job
        exposed = delay_cycle_atoms(atoms_of(job.exposed), self.overtaking, horizon)
        start = mixture([(job.exposure, exposed), (1 - job.exposure, Atoms.at(0.0))])
        completion = atoms_of_sum(start, atoms_of(job.final))
        return mixture([(self.no_wait if time == "sojourn" else 1.0, completion)])
