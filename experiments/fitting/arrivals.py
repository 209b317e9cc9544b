"""An arrival process for observed gaps: Poisson, renewal or Markovian, as the data supports."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc
from scipy.stats import rankdata

from ...model.description import Array
from ...model.matrices import stationary
from .durations import Branches, Method, fit_durations, penalty, positive, shares, short

LAGS, LEVEL = 20, 0.001  # of the test for correlated gaps
FEWEST_GAPS = 200  # for a Markovian fit
MAP_PHASES = 8
MOST_GAPS, SEGMENT = 200_000, 250
ITERATIONS, SETTLED = 120, 3e-6


class Process(NamedTuple):
    """Each gap comes from one of the `branches`. With `moves`, that follows a Markov chain."""

    branches: Branches
    moves: Array | None = None

    def autocorrelations(self, lags: int) -> Array:
        probs, shapes, rates = self.branches
        if self.moves is None:
            return np.zeros(lags)
        mean, means = self.branches.moment(1), shapes / rates
        powers = (np.linalg.matrix_power(self.moves, lag) for lag in range(1, lags + 1))
        products = np.array([probs * means @ power @ means for power in powers])
        return np.asarray((products - mean**2) / (self.branches.moment(2) - mean**2))

    @property
    def memory(self) -> float:
        """The number of gaps after which the chain has forgotten its branch."""
        if self.moves is None:
            return 0.0
        return float(1 / max(1 - np.sort(np.abs(np.linalg.eigvals(self.moves)))[-2], 1e-12))

    def table(self) -> dict[str, Any]:
        branches = self.branches
        if self.moves is None:
            if branches.phases == 1:
                return {"kind": "poisson", "rate": short(1 / branches.moment(1))}
            return {"kind": "renewal", "interarrival": branches.table()}
        rounded, lasts = (
            branches._replace(rates=short(branches.rates)),
            branches.shapes.cumsum().astype(int) - 1,
        )
        d0 = rounded.sub_generator() + 0.0
        d1 = np.zeros_like(d0)
        exits = np.array(
            [rate * shares(row) for rate, row in zip(rounded.rates, self.moves, strict=True)]
        )
        d1[np.ix_(lasts, lasts - branches.shapes.astype(int) + 1)] = short(exits, 13)
        return {"kind": "map", "d0": d0.tolist(), "d1": d1.tolist()}


def autocorrelations(values: Array, lags: int) -> Array:
    centred = values - values.mean()
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]
    return np.asarray(np.array(products) / (centred @ centred or 1))


def are_correlated(values: Array) -> bool:
    """By Box and Pierce's test on their ranks."""
    sample = rankdata(values[:MOST_GAPS])
    return bool(chdtrc(LAGS, len(sample) * (autocorrelations(sample, LAGS) ** 2).sum()) < LEVEL)


def fit_arrivals(gaps: Array, method: Method, most_phases: int) -> Process:
    """A richer process is taken only if its likelihood pays for its parameters."""
    renewal = fit_durations(gaps, "auto" if method == "moments" else method, most_phases)
    best = Process(renewal)
    if len(gaps) < FEWEST_GAPS or most_phases < 2 or not are_correlated(gaps):
        return best
    chain, most_phases = _HiddenChain(positive(gaps)), min(most_phases, MAP_PHASES)
    least = penalty(renewal.parameters, chain.count) - chain.log_likelihood(best)
    persistence = 0.9 if autocorrelations(rankdata(gaps[:MOST_GAPS]), 1)[0] > 0 else -0.5
    regular = int(min(round(gaps.mean() ** 2 / (gaps.var() or 1e-300) + 0.5), most_phases // 2))
    for shape in sorted({1, max(regular, 1)}):
        for count in range(2, min(most_phases // shape, 5) + 1):
            fit = chain.fit(np.full(count, float(shape)), persistence)
            if (cost := penalty(count**2, chain.count) - chain.log_likelihood(fit)) >= least:
                if count > len(best.branches.probs):
                    break
            else:
                best, least = fit, cost
    branches = best.branches
    return best._replace(
        branches=branches._replace(rates=branches.rates * branches.moment(1) / gaps.mean())
    )


class _HiddenChain:
    """EM for a hidden Markov chain of Erlang branches (Baum and Welch; Okamura and Dohi, 2009).

    The gaps are cut into segments, evenly spread over the log, which are run side by side.
    """

    def __init__(self, gaps: Array) -> None:
        length = min(SEGMENT, len(gaps))
        segments = gaps[: len(gaps) // length * length].reshape(-1, length)
        self._gaps = segments[:: math.ceil(len(gaps) / MOST_GAPS)].T.copy()  # by step and segment
        self._logs, self.count = np.log(self._gaps), self._gaps.size

    def log_likelihood(self, process: Process) -> float:
        return self._forward(process)[0]

    def fit(self, shapes: Array, persistence: float) -> Process:
        count, last = len(shapes), -math.inf
        means = np.array([part.mean() for part in np.array_split(np.sort(self._gaps, None), count)])
        moves = (persistence * np.eye(count) + (1 - persistence) / count).clip(0.01)
        for _ in range(ITERATIONS):
            moves /= moves.sum(axis=1, keepdims=True)
            process = Process(
                Branches(stationary(moves - np.eye(count)), shapes, shapes / means), moves
            )
            likelihood, densities, filtered, scales = self._forward(process)
            if likelihood - last < SETTLED * self.count:
                break
            last, ahead = likelihood, np.ones_like(filtered)
            densities /= scales[..., None]
            for step in range(len(ahead) - 1, 0, -1):
                densities[step] *= ahead[step]
                ahead[step - 1] = densities[step] @ moves.T
            smoothed = (filtered * ahead).reshape(-1, count) + 1e-300
            means = self._gaps.ravel() @ smoothed / smoothed.sum(axis=0)
            moves = (
                moves * (filtered[:-1].reshape(-1, count).T @ densities[1:].reshape(-1, count))
                + 1e-3
            )
        return process

    def _forward(self, process: Process) -> tuple[float, Array, Array, Array]:
        """The log-likelihood, the densities, each branch's chance given the past, the norms."""
        branches = process.branches
        moves = (
            np.tile(branches.probs, (len(branches.probs), 1))
            if process.moves is None
            else process.moves
        )
        logs = branches.log_densities(self._gaps, self._logs)
        peaks, ones = logs[..., branches.rates.argmin()], np.ones(len(moves))
        densities = np.exp((logs - peaks[..., None]).clip(-500, 500))
        filtered, scales, expected = np.empty_like(densities), np.empty_like(peaks), branches.probs
        for step in range(len(densities)):
            scales[step] = (joint := expected * densities[step]) @ ones
            filtered[step] = joint / scales[step][:, None]
            expected = filtered[step] @ moves
        return float(peaks.sum() + np.log(scales).sum()), densities, filtered, scales
