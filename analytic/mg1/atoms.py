"""The atoms that deterministic, discrete and empirical services put into completion times."""

import itertools
import math
from collections.abc import Iterable
from functools import reduce

import numpy as np

from ...model.distributions import Deterministic, Discrete, Distribution, Empirical, Stages
from ..solver import SolverError
from ..toolbox.inversion import NO_ATOMS, SAME_TIME, Atoms
from ..toolbox.series import product
from .work import Work

MAX_ATOMS = 2**18  # of a sum; beyond it the lightest are left to the inversion
MAX_WORK = 2**24  # atoms handled for one completion time; each step counts as at least STEP_WORK
STEP_WORK = 2**10
NEGLIGIBLE, TOLERABLE = 1e-13, 1e-8  # masses that end the search: at once, and when work runs out


def atoms_of(law: Distribution) -> Atoms:
    match law:
        case Deterministic():
            return Atoms.at(law.value)
        case Empirical():
            values, counts = np.unique(law.data, return_counts=True)
            return Atoms(values, counts / counts.sum())
        case Discrete():
            values, places = np.unique(law.values, return_inverse=True)
            masses = np.bincount(places, law.probs).astype(float)
            return Atoms(values[masses > 0], masses[masses > 0])
        case Stages():
            return reduce(atoms_of_sum, map(atoms_of, law.stages))
    return NO_ATOMS


def atoms_of_sum(first: Atoms, second: Atoms) -> Atoms:
    """The atoms of the sum of two independent times."""
    few, many = sorted((first, second), key=lambda atoms: len(atoms.masses))
    if len(few.masses) > 8 and (exact := _sum_on_a_lattice(few, many)):
        return exact
    few = few.heaviest(math.isqrt(MAX_ATOMS))
    many = many.heaviest(MAX_ATOMS // max(1, len(few.masses)))
    positions = np.add.outer(few.positions, many.positions).ravel()
    return Atoms(positions, np.outer(few.masses, many.masses).ravel()).heaviest(MAX_ATOMS)


def _sum_on_a_lattice(first: Atoms, second: Atoms) -> Atoms | None:
    """For rounded data, whose many light pairs fall on the same points and add up."""
    positions = np.sort(np.concatenate([[0.0], first.positions, second.positions]))
    gaps, longest = np.diff(positions), positions[-1]
    steps = round(longest / gaps[gaps > SAME_TIME * longest].min())
    multiples = positions / longest * steps
    if 2 * steps > MAX_ATOMS or np.abs(multiples - multiples.round()).max() > SAME_TIME * steps:
        return None
    grids = [
        np.bincount(np.rint(a.positions / longest * steps).astype(int), a.masses, 2 * steps + 1)
        for a in (first, second)
    ]
    lattice = np.arange(2 * steps + 1) * (longest / steps)
    return Atoms(lattice, product(*np.array(grids, float))).heaviest(MAX_ATOMS)


def mixture(parts: Iterable[tuple[float, Atoms]]) -> Atoms:
    """The atoms of all parts, each weighted by its probability."""
    weighted = [NO_ATOMS, *(Atoms(atoms.positions, p * atoms.masses) for p, atoms in parts)]
    return Atoms(*map(np.concatenate, zip(*weighted, strict=True))).heaviest(MAX_ATOMS)


def delay_cycle_atoms(start: Atoms, work: Work, horizon: float) -> Atoms:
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
    reached = Atoms(start.positions, start.masses * start.positions / unit)
    budget = MAX_WORK
    for n in itertools.count(1):
        times, masses = atoms_of_sum(reached, job)
        reached = Atoms(times[times <= horizon], masses[times <= horizon])
        if not reached.masses.size:
            break
        mean = total_rate * reached.positions
        poisson = np.exp(n * np.log(mean) - mean - math.lgamma(n + 1))
        found.append(Atoms(reached.positions, reached.masses * poisson * unit / reached.positions))
        budget -= max(STEP_WORK, len(times))
        falling = n > np.average(mean, weights=reached.masses)
        if falling and found[-1].masses.max() < (NEGLIGIBLE if budget > 0 else TOLERABLE):
            break
        if budget <= 0:
            raise SolverError(f"the completion time has atoms from more than {n} interrupting jobs")
    return mixture((1.0, atoms) for atoms in found)
