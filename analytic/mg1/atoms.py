"""The atoms that deterministic and empirical services put into completion times."""

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np

from ...model.distributions import Deterministic, Distribution, Empirical, Stages
from ..toolbox.inversion import NO_ATOMS, Atoms
from .work import Work

# Past these limits the lightest atoms are left to the inversion, whose error then shows them.
MAX_ATOMS = 2**11
MAX_PAIRS = 2**18
MAX_INTERRUPTERS = 2000


def atoms_of(law: Distribution) -> Atoms:
    match law:
        case Deterministic():
            return Atoms.at(law.value)
        case Empirical():
            values, counts = np.unique(law.data, return_counts=True)
            return Atoms(values, counts / counts.sum())
        case Stages():
            return reduce(atoms_of_sum, map(atoms_of, law.stages))
    return NO_ATOMS


def atoms_of_sum(first: Atoms, second: Atoms) -> Atoms:
    """The atoms of the sum of two independent times."""
    few, many = sorted((first, second), key=lambda atoms: len(atoms.masses))
    few = few.heaviest(math.isqrt(MAX_PAIRS))
    many = many.heaviest(MAX_PAIRS // max(1, len(few.masses)))
    positions = np.add.outer(few.positions, many.positions).ravel()
    return Atoms(positions, np.outer(few.masses, many.masses).ravel()).heaviest(MAX_PAIRS)


def mixture(parts: Iterable[tuple[float, Atoms]]) -> Atoms:
    """The atoms of all parts, each weighted by its probability."""
    weighted = [NO_ATOMS, *(Atoms(atoms.positions, p * atoms.masses) for p, atoms in parts)]
    return Atoms(*map(np.concatenate, zip(*weighted, strict=True))).heaviest(MAX_PAIRS)


def stretched_atoms(start: Atoms, work: Work, horizon: float) -> Atoms:
    """The atoms up to `horizon` of a time that the busy periods of `work` lengthen.

    A time d becomes t = d + w by n interrupting jobs with the probability (Takács)
    d/t · exp(-λt)(λt)ⁿ/n! · P(n jobs bring the work w).
    """
    if not work.streams:
        return start
    total_rate = sum(rate for rate, _ in work.streams)
    job = mixture((rate / total_rate, atoms_of(job.law)) for rate, job in work.streams)
    found = [Atoms(start.positions, start.masses * np.exp(-total_rate * start.positions))]
    # d enters only as a factor, so it can ride along in the masses, here as a share of the largest.
    unit = start.positions.max(initial=0.0) or 1.0
    reached, budget = Atoms(start.positions, start.masses * start.positions / unit), 8 * MAX_PAIRS
    for n in range(1, MAX_INTERRUPTERS):
        budget -= min(MAX_PAIRS, len(reached.masses) * len(job.masses))
        times, masses = atoms_of_sum(reached, job)
        reached = Atoms(times[times <= horizon], masses[times <= horizon])
        if not reached.masses.size or budget < 0:
            break
        mean = total_rate * reached.positions
        poisson = np.exp(n * np.log(mean) - mean - math.lgamma(n + 1))
        found.append(Atoms(reached.positions, reached.masses * poisson * unit / reached.positions))
    return mixture((1.0, atoms) for atoms in found).heaviest(max(MAX_ATOMS, len(start.masses)))
