"""The time from the end of a busy spell to the next service: vacations, N-policy and setup."""

from functools import reduce

import numpy as np

from ...model import Server
from ...model.description import Array
from ...model.distributions import Distribution, Geometric
from ...model.metrics import Metric
from ..laws import ROUNDING_ERROR
from ..mg1.atoms import atoms_of
from ..mg1.work import Duration
from ..solver import SolverError
from ..toolbox.floats import Numbers
from ..toolbox.inversion import coefficients_from_pgf
from ..toolbox.series import Argument
from .inexact import Inexact

MAX_DEGREE = 2000  # of an N-policy or a batch


class Batch:
    """The number B of customers that come together."""

    def __init__(self, law: Distribution | None) -> None:
        self._law, self.mean = law, law.moment(1) if law else 1.0
        self._tails: Numbers = np.ones(1)
        if law and not isinstance(law, Geometric):
            sizes, masses = atoms_of(law)
            if not sizes.size or sizes.max() > MAX_DEGREE:
                raise SolverError(f"a batch must be geometric, or hold at most {MAX_DEGREE:,}")
            self._tails = np.cumsum(np.bincount(sizes.round().astype(int), masses)[:0:-1])[::-1]

    def tails(self, count: int) -> Array:
        """P(B > j) for j below `count`."""
        if isinstance(self._law, Geometric):
            return np.asarray((1 - self._law.p) ** np.arange(count))
        return np.pad(self._tails, (0, count))[:count]

    def tail_pgf(self, u: Argument) -> Argument:
        """Σ P(B > j) z^j at z = 1 - u, which is (1 - E[z^B])/u."""
        if isinstance(self._law, Geometric):
            return 1 / (self._law.p + (1 - self._law.p) * u)
        return _polynomial(self._tails, 1 - u)


class Absence:
    """G(z) = E ∫ z^(the number present) dt over one absence, for batches that come at `rate`.

    With η = rate·(1 - E[z^B]), a stretch X that begins with j present adds z^j·(1 - X(η))/η.
    `vacations[j]` is the mean number of vacations that begin so, and `dormant[j]` the mean time for
    which the server waits to be called (Takagi, Queueing Analysis I, chapter 2). A repair of an
    idle server counts as a vacation.
    """

    def __init__(self, server: Server, rate: float, batch: Batch) -> None:
        self.server, self.rate, self.batch = server, rate, batch
        self.needed, self.accuracy = server.n_policy or 1, ROUNDING_ERROR
        if self.needed > MAX_DEGREE:
            raise SolverError(f"an N-policy may wait for at most {MAX_DEGREE:,} customers")
        failing = (
            server.breakdown if server.breakdown and server.breakdown.when == "always" else None
        )
        away = failing.repair if failing else server.vacation
        self._away = away and Duration(away)
        self._setup = server.setup and Duration(server.setup)
        if failing:
            self.dormant = 1 / (rate + failing.rate * self._arrivals_while_away())
            self.vacations = failing.rate * self.dormant
        elif server.vacation and server.vacation_policy == "multiple":
            self.dormant, self.vacations = np.zeros(1), _renewals(self._arrivals_while_away())
        else:
            self.vacations = np.ones(1) if away else np.zeros(1)
            self.dormant = self._waiting_for_arrivals()
        self.vacation_time = self.vacations.sum() * away.moment(1) if away else 0.0
        self.setup_time = server.setup.moment(1) if server.setup else 0.0
        self.mean = float(self.vacation_time + self.dormant.sum() + self.setup_time)

    def pgf(self, u: Argument, eta: Argument) -> Argument:
        """G(1 - u)/G(1), the law of the number present while the server is absent."""
        total = _polynomial(self.dormant, 1 - u)
        if self._away:
            total += _polynomial(self.vacations, 1 - u) * self._away.tail_transform(eta)
        if self._setup:
            total += (1 - eta * total) * self._setup.tail_transform(eta)
        return total / self.mean

    def evaluate(self, metric: Metric, load: float, accuracy: float) -> Inexact | None:
        """The shares of a cycle. The system is empty for 1/rate of each."""
        cycle = Inexact.near(self.mean / (1 - load), accuracy)
        match metric.quantity:
            case "vacation" if self.server.vacation:
                return Inexact.near(self.vacation_time, accuracy) / cycle
            case "setup":
                return Inexact.near(self.setup_time) / cycle
            case "empty":
                return Inexact(1 / self.rate) / cycle
            case "busy_period" if metric.statistic == "mean":
                return cycle - Inexact.near(1 / self.rate)
        return None

    def _arrivals_while_away(self) -> Array:
        """P(more than j customers come in one vacation), for j below the number needed."""
        away = self._away
        assert away

        def tails(z: Argument) -> Argument:
            brought = self.rate * self.batch.tail_pgf(1 - z)
            return brought * away.tail_transform(brought * (1 - z))

        first = float(tails(np.zeros(1))[0].real)
        # Without a closed form, 1 - LST has an absolute error.
        self.accuracy += ROUNDING_ERROR / first
        if self.needed == 1:
            return np.array([first])
        mean = self.rate * self.batch.mean * away.moment(1)
        shares, error = coefficients_from_pgf(lambda z: tails(z) / mean, self.needed)
        self.accuracy += 4 * self.needed * error * mean / first
        return np.asarray(shares * mean)

    def _waiting_for_arrivals(self) -> Array:
        """The mean time with j present, after the single vacation if there is one."""
        visits = _renewals(self.batch.tails(self.needed))
        if self._away:
            found = -np.diff(self._arrivals_while_away(), prepend=1.0)
            visits = np.convolve(visits, found.clip(0))[: self.needed]
        return np.asarray(visits / self.rate)


def _renewals(tails: Array) -> Array:
    """The mean number of visits to 0, 1, … of a walk whose steps exceed j with chance tails[j]."""
    steps, visits = -np.diff(tails), np.zeros(len(tails))
    visits[0] = 1 / tails[0]
    for j in range(1, len(tails)):
        visits[j] = steps[:j] @ visits[:j][::-1] / tails[0]
    return visits


def _polynomial(coefficients: Array, z: Argument) -> Argument:
    return reduce(lambda total, term: total * z + term, coefficients[::-1].tolist(), 0 * z)
