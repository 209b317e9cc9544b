"""Arrivals and services as walks over nodes, before and after a tilt.

A node is a phase, with an exponential stay, or else a whole gap or service of a general law.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import brentq

from ...model import distributions as laws
from ...model.arrivals import Arrivals, Renewal
from ...model.description import Array
from ...model.distributions.stages import size_range
from ...model.matrices import ROUNDING, reachable, stationary
from .tilted_laws import Cells, Sampler, Tiltable, tiltable

FEW_PHASES = 8  # an Erlang law with more is drawn whole
LARGEST_EXPONENT = 300


@dataclass(frozen=True)
class Walk:
    """One process under both measures: the first axis is 0 for the plain one and 1 for the tilted.

    Attributes
    ----------
    rates
        Shape (2, 2, nodes, nodes): those of the moves that go on, and of those that bring an
        arrival or end a service.
    start
        Shape (2, nodes): the law of the first node.
    samplers
        For a general law, its draws. Its one node has a move of rate 1.
    survival
        For general gaps, rows of ages and of the log ratio of lasting so long.
    """

    rates: Array
    start: Array
    samplers: tuple[Sampler, Sampler] | None = None
    survival: Array = field(default_factory=lambda: np.empty((2, 0)))


def drawn_whole(law: Tiltable, t: float) -> Walk:
    rates = np.tile([0.0, 1.0], 2).reshape(2, 2, 1, 1)
    return Walk(rates, np.ones((2, 1)), (law.sampler(0), law.sampler(t)))


def _h_transform(going_on: Array, ending: Array, factors: Array, h: Array) -> Array:
    """The plain rates, and those times h(to) / h(from). An ending move gets `factors`(to)."""
    going_on = going_on - np.diag(going_on.diagonal())
    return np.array([[going_on, ending], np.array([going_on * h, ending * factors]) / h[:, None]])


class ArrivalProcess:
    """Tilted by s, a path with N arrivals becomes exp(sN) times as likely."""

    def __init__(self, arrivals: Arrivals) -> None:
        gaps = arrivals.interarrival if isinstance(arrivals, Renewal) else None
        long_series = isinstance(gaps, laws.Erlang) and gaps.phases > FEW_PHASES
        self._rate, self._gaps = arrivals.mean_rate, None
        if not long_series and (matrices := arrivals.markovian()):
            recurrent = reachable(matrices[0] + matrices[1]).all(axis=0)
            self._d0, self._d1 = (d[np.ix_(recurrent, recurrent)] for d in matrices)
        else:
            assert gaps is not None
            self._gaps = Cells(gaps)

    @property
    def is_markovian(self) -> bool:
        return self._gaps is None

    def growth(self, s: float) -> float:
        """lim log E[exp(sN(t))] / t: the Perron root of D0 + exp(s) D1, or a: M(-a) = exp(-s)."""
        if s > LARGEST_EXPONENT:
            return math.inf
        if not (gaps := self._gaps):
            return float(np.linalg.eigvals(self._d0 + math.exp(s) * self._d1).real.max())
        if s <= ROUNDING:
            return self._rate * s
        top = self._rate * s
        while gaps.log_mgf(-top) > -s:
            if (top := 4 * top) > 1e100 * self._rate:  # gaps of 0 are too likely
                return math.inf
        return float(brentq(lambda a: gaps.log_mgf(-a) + s, 0, top, xtol=1e-12 * top))

    def walk(self, s: float) -> Walk:
        if gaps := self._gaps:
            t = -self.growth(s)
            survival = np.stack([gaps.edges, gaps.log_ratios_beyond(t)])
            return replace(drawn_whole(gaps, t), survival=survival)
        roots, vectors = np.linalg.eig(self._d0 + math.exp(s) * self._d1)
        # Any positive h gives right likelihood ratios; the Perron vector keeps them bounded.
        h = np.abs(vectors[:, roots.real.argmax()]).clip(1e-100)
        rates = _h_transform(self._d0, self._d1, math.exp(s) * h, h)
        return Walk(rates, np.tile(stationary(self._d0 + self._d1), (2, 1)))


class Service:
    """Tilted by θ, a service of length x becomes exp(θx) times as likely."""

    def __init__(self, law: laws.Distribution, servers: int) -> None:
        self._law, form = law, law.phase_type()
        if form and (servers > 1 or not isinstance(law, laws.Erlang)):
            visited = form[0] @ reachable(form[1]) > 0
            self._alpha, self._matrix = form[0][visited], form[1][np.ix_(visited, visited)]
            self._exits, self._whole = (-self._matrix.sum(axis=1)).clip(0), None
        else:
            self._whole = tiltable(law)
        self.decay_rate = law.decay_rate

    def log_mgf(self, theta: float) -> float:
        if theta >= self.decay_rate:
            return math.inf
        if self._whole:
            return self._whole.log_mgf(theta)
        value = self._alpha @ self._rest(theta)
        return math.log(value) if value > 0 else math.inf  # θ is the decay rate but for rounding

    def log_mgf_of_rest(self, theta: float) -> tuple[float, float]:
        """Its least and its greatest value, for what is left of a service under way."""
        if self._whole:
            return 0.0, theta * size_range(self._law)[1]
        rest = np.log(self._rest(theta))
        return float(rest.min()), float(rest.max())

    def walk(self, theta: float) -> Walk:
        if self._whole:
            return drawn_whole(self._whole, theta)
        h = self._rest(theta)
        rates = _h_transform(self._matrix, np.diag(self._exits), np.ones(len(h)), h)
        return Walk(rates, np.stack([self._alpha, self._alpha * h / (self._alpha @ h)]))

    def _rest(self, theta: float) -> Array:
        """E[exp(θ · the rest of the service)], by phase."""
        return np.linalg.solve(-self._matrix - theta * np.eye(len(self._exits)), self._exits)
