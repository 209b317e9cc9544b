"""Transforms against adaptive quadrature of SciPy's densities, and against their own algebra."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from queuecheck.analytic.solver import SolverError
from queuecheck.analytic.toolbox.transforms import lst, matrix_transform
from queuecheck.model import distributions as d
from queuecheck.model.errors import InputError

SAMPLE = np.random.default_rng(1).gamma(2, 0.5, 3000)
LAWS = [
    d.Exponential(rate=2),
    d.Erlang(phases=4, mean=1.5),
    d.Hyperexponential(probs=[0.3, 0.7], rates=[0.5, 4]),
    d.PH(alpha=[0.6, 0.4, 0], matrix=[[-3, 2, 0], [0, -3, 2.5], [2, 0, -4]]),
    d.PH(alpha=[0, 0.5, 0.5], matrix=[[-2, 0, 0], [2, -2, 0], [0, 2, -2]]),
    d.Phases(probs=[0.2, 0, 0.8], rate=3),
    d.Deterministic(value=0.7),
    d.Uniform(low=0.2, high=1.4),
    *[kind(mean=1.2, cv=cv) for kind in (d.Gamma, d.Lognormal, d.Weibull) for cv in (0.02, 0.6, 4)],
    d.Pareto(shape=2.2, minimum=0.5),
    d.Pareto(shape=40, minimum=0.5),
    d.Empirical(values=[0, 1, 1, 2.5], scale=0.5),
    d.Empirical(values=SAMPLE),
    d.Discrete(values=[0.5, 2, 7], probs=[0.75, 0.25, 0]),
    d.Triangular(low=0.2, mode=0.5, high=2),
    d.Triangular(low=0, mode=0, high=1),
    d.Pareto(shape=2.5, minimum=0.5, maximum=4),
    d.Stages(stages=[d.Deterministic(value=0.3), d.Lognormal(mean=1, cv=1)]),
]
every_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: law.kind)


def reference(law, s):
    if law.kind == "stages":
        return math.prod(reference(stage, s) for stage in law.stages)
    if law.kind in ("deterministic", "empirical"):
        return np.exp(-s * (law.data if law.kind == "empirical" else np.array(law.value))).mean()
    if law.kind == "discrete":
        return np.exp(-s * np.array(law.values)) @ law.probs
    if form := law.phase_type():
        alpha, matrix = form
        return alpha @ np.linalg.solve(s * np.eye(len(alpha)) - matrix, -matrix.sum(axis=1))
    frozen = {
        "uniform": lambda: stats.uniform(law.low, law.high - law.low),
        "gamma": lambda: stats.gamma(law.shape, scale=law.mean / law.shape),
        "lognormal": lambda: stats.lognorm(law.sigma, scale=math.exp(law.mu)),
        "weibull": lambda: stats.weibull_min(law.shape, scale=law.scale),
        "pareto": lambda: (
            stats.truncpareto(law.shape, law.maximum / law.minimum, scale=law.minimum)
            if law.maximum
            else stats.pareto(law.shape, scale=law.minimum)
        ),
        "triangular": lambda: stats.triang(
            (law.mode - law.low) / (law.high - law.low), law.low, law.high - law.low
        ),
    }[law.kind]()
    cuts = [*np.linspace(0, 40 / s.real, 400), *frozen.ppf([0, *np.linspace(0.01, 0.99, 20)])]
    cuts = np.unique([*cuts, getattr(law, "mode", 0), *frozen.isf(0.1 ** np.arange(2, 16))])
    by_parts = integrate.tanhsinh(
        lambda x: np.exp(-s * x) * frozen.cdf(x.real), cuts[:-1], cuts[1:], atol=1e-16, minlevel=3
    )
    return s * by_parts.integral.sum()


@every_law
def test_lst_matches_quadrature(law):
    points = np.array([0.4, 1 + 3j, 2 - 25j])
    assert lst(law, points) == pytest.approx([reference(law, s) for s in points], abs=1e-11)


@every_law
def test_lst_at_real_points_is_real_and_keeps_the_shape(law):
    values = lst(law, [[0, 1e-9], [0.5, 30]])
    assert values.dtype == float
    assert values.ravel() == pytest.approx([law.mgf(-s) for s in (0, 1e-9, 0.5, 30)], abs=1e-9)


@every_law
@pytest.mark.parametrize("s", [0.8, 2 + 40j])
def test_a_jordan_block_holds_the_derivatives(law, s):
    """The derivatives come from Cauchy's formula on the scalar transform."""
    circle = 0.4 * np.exp(2j * np.pi * np.arange(64) / 64)
    taylor = [np.mean(lst(law, s - circle) / circle**k) for k in range(3)]
    block = np.eye(3, k=1) - s * np.eye(3)
    assert matrix_transform(law, block)[0] == pytest.approx(taylor, abs=1e-12)


@every_law
def test_a_defective_eigenvalue_zero_gives_the_moments(law):
    generator = np.array([[-1.0, 1.0], [3.0, -3.0]])
    matrix = np.kron(np.eye(3), generator) + np.kron(np.eye(3, k=1), np.eye(2))
    by_order = matrix_transform(law, matrix)[0].reshape(3, 2).sum(axis=1)
    assert by_order == pytest.approx([1, law.moment(1), law.moment(2) / 2], rel=1e-11)


@every_law
def test_a_stack_may_mix_defective_and_plain_matrices(law):
    plain = np.array([[-2.0, 1.0], [0.5, -1.0]])
    roots, vectors = linalg.eig(plain)
    jordan = np.array([[-1.0, 1.0], [0.0, -1.0]])
    values = matrix_transform(law, [[plain, jordan]])
    assert values[0, 0] @ vectors == pytest.approx(vectors * lst(law, -roots), abs=1e-13)
    assert values[0, 1] == pytest.approx(matrix_transform(law, jordan), abs=1e-13)


def test_an_infinite_moment_is_refused():
    with pytest.raises(SolverError, match="order 2, which is infinite"):
        matrix_transform(d.Pareto(shape=1.5, minimum=1), np.eye(3, k=1))


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="square"):
        matrix_transform(LAWS[0], np.ones((2, 3)))
    with pytest.raises(InputError, match="'geometric' has no transform"):
        lst(d.Geometric(p=0.5), 1)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.kind)
@pytest.mark.parametrize("frequency", [30, 3000])
def test_a_matrix_far_up_the_imaginary_axis_matches_its_eigenvalues(law, frequency):
    roots, vectors = np.array([-1, -1.5 - 0.5j, -2.5]), np.triu(np.ones((3, 3)))
    roots, inverse = roots - 1j * frequency, np.linalg.inv(vectors)
    expected = vectors * lst(law, -roots) @ inverse
    assert np.abs(matrix_transform(law, vectors * roots @ inverse) - expected).max() < 1e-12
