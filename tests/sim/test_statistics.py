"""Our own statistics, which are kept for speed, against statsmodels, SciPy and brute force."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal, stats
from statsmodels.stats.rates import confint_poisson
from statsmodels.tsa.stattools import acf

from queuecheck.sim.statistics.batch_means import BatchStatistics, Regression, warm_up
from queuecheck.sim.statistics.intervals import Estimator, value_of

BATCHES, CONTROLS = 80, 3
SHAPE = 8, 32  # replications and batches of a run


@pytest.fixture
def batches():
    """Skewed controls of mean zero, and the top, bottom and centre of a variance."""
    rng = np.random.default_rng(1)
    controls = rng.exponential(size=(BATCHES, CONTROLS)) - 1
    noise = rng.normal(size=(BATCHES, 3))
    return controls, np.array([90.0, 20.0, 30.0]) + controls @ rng.normal(
        size=(CONTROLS, 3)
    ) + noise


def first_column(means):
    return means[..., 0]


def test_the_intercept_and_the_leverages_are_those_of_statsmodels(batches):
    controls, sums = batches
    fit, ours = sm.OLS(sums[:, 0], sm.add_constant(controls)).fit(), Regression(controls)
    assert ours.controls == CONTROLS
    assert ours._weights @ sums[:, 0] == pytest.approx(fit.params[0], rel=1e-12)
    assert np.sqrt(fit.scale * (ours._weights**2).sum()) == pytest.approx(fit.bse[0], rel=1e-10)
    assert ours._leverages == pytest.approx(fit.get_influence().hat_matrix_diag, rel=1e-10)


def test_constant_collinear_and_mostly_zero_controls_change_nothing(batches):
    controls, sums = batches
    useless = [np.ones(BATCHES), controls @ [1, -2, 0], np.eye(BATCHES)[0]]
    padded = Regression(np.column_stack([controls, *useless]))
    assert padded.controls == CONTROLS
    expected = Regression(controls).jackknife(sums, value_of)
    assert padded.jackknife(sums, value_of) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("count", "margin"), [(0, 1.0), (CONTROLS, 1.0), (CONTROLS, 1.15)])
@pytest.mark.parametrize("function", [first_column, value_of])
def test_the_jackknife_is_that_of_fitting_again_without_each_batch(
    batches, function, count, margin
):
    controls, sums = batches[0][:, :count], batches[1]
    design = np.column_stack([np.ones(BATCHES), controls])
    whole = function(sm.OLS(sums, design).fit().params[0])
    without = [
        function(sm.OLS(np.delete(sums, i, 0), np.delete(design, i, 0)).fit().params[0])
        for i in range(BATCHES)
    ]
    pseudo = BATCHES * whole - (BATCHES - 1) * np.array(without)
    expected = pseudo.mean() + margin * np.sqrt(1 - count / BATCHES) * (pseudo - pseudo.mean())
    assert Regression(controls, margin).jackknife(sums, function) == pytest.approx(
        expected, rel=1e-9
    )


def ar1(rng, phi, shape):
    """Stationary along the last axis, with mean 0 and standard normal innovations."""
    innovations = rng.normal(size=shape)
    innovations[..., 0] /= np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], innovations)


@pytest.mark.parametrize("phi", [-0.4, 0.0, 0.6])
def test_autocorrelation_skewness_and_error_are_those_of_the_libraries(phi):
    series = np.exp(ar1(np.random.default_rng(2), phi, 300) / 2)
    ours, lag_1 = BatchStatistics.of(series[None]), acf(series, nlags=1)[1]
    assert ours.dependence == pytest.approx(lag_1, rel=1e-10)
    assert ours.skew == pytest.approx(stats.skew(series) / np.sqrt(300), rel=1e-10)
    inflation = np.sqrt(1 + 2 * np.sign(lag_1) * max(abs(lag_1) - 1 / np.sqrt(300), 0))
    assert ours.error == pytest.approx(stats.sem(series) * inflation, rel=1e-10)


def test_no_batch_is_a_neighbour_of_another_replications():
    values = ar1(np.random.default_rng(3), 0.5, SHAPE)
    # A value at the mean between two replications takes their product out of the sum.
    apart = np.column_stack([values, np.full(len(values), values.mean())]).ravel()
    assert BatchStatistics.of(values).dependence == pytest.approx(acf(apart, nlags=1)[1])


def test_without_skew_the_interval_is_students_and_a_skew_lengthens_its_long_side_only():
    low, high = stats.t.interval(0.95, 40, scale=2.0)
    assert BatchStatistics(0, 2.0, 0, 0, 40).half_width(0.05) == pytest.approx((-low, high))
    down, up = BatchStatistics(0, 2.0, 0.1, 0, 40).half_width(0.05)
    assert down == pytest.approx(-low)
    assert up == pytest.approx(high + 2.0 * 1.5 * 0.1 * (2 * (high / 2.0) ** 2 + 1) / 6)
    assert BatchStatistics(0, 2.0, -0.1, 0, 40).half_width(0.05) == pytest.approx((up, down))


def estimate(top, bottom, controls=None, *, share=False):
    controls = np.zeros((*SHAPE, 0)) if controls is None else controls
    gathered = np.stack([top, np.full(SHAPE, bottom), np.zeros(SHAPE)], axis=-1)
    estimator = Estimator(controls, autocorrelation_time=0.0, cubic=False)
    return estimator.ratio(gathered, 1.0, np.inf, share=share, counted=True)


@pytest.mark.parametrize("events", [0, 1, 7, 29])
@pytest.mark.parametrize("alpha", [0.05, 0.001])
def test_a_rare_event_gets_the_exact_poisson_limits(events, alpha):
    top = (np.arange(np.prod(SHAPE)) < events).reshape(SHAPE).astype(float)
    low, high = confint_poisson(events, 100 * top.size, method="exact-c", alpha=alpha)
    assert estimate(top, 100, share=True).interval(alpha) == pytest.approx((low, high), rel=1e-9)
    opposite = estimate(100 - top, 100, share=True).interval(alpha)
    assert 1 - np.array(opposite) == pytest.approx([high, low], rel=1e-9)


@pytest.mark.parametrize("controlled", [False, True])
def test_the_interval_covers_the_mean_of_an_ar1_series(controlled):
    """A true 95% interval fails either case for one seed in 1,000.

    The control is a noisy sum of the innovations, which leaves a fifth of the variance.
    """
    rng, phi, length, runs = np.random.default_rng(4), 0.5, 40, 600
    hits, half_widths = 0, []
    for _ in range(runs):
        series = ar1(rng, phi, (SHAPE[0], SHAPE[1] * length + 1))
        innovations = (series[:, 1:] - phi * series[:, :-1]).reshape(*SHAPE, length).sum(axis=-1)
        control = innovations + rng.normal(scale=np.sqrt(length) / 2, size=SHAPE)
        top = (10 + series[:, 1:]).reshape(*SHAPE, length).sum(axis=-1)
        low, high = estimate(top, length, control[..., None] if controlled else None).interval(0.05)
        hits += low <= 10 <= high
        half_widths.append((high - low) / 2)
    assert stats.binomtest(hits, runs, 0.95).pvalue > 0.001
    variance = (0.2 if controlled else 1) / (1 - phi) ** 2 / (np.prod(SHAPE) * length)
    assert np.mean(half_widths) == pytest.approx(1.96 * np.sqrt(variance), rel=0.1)


def test_the_diagnostic_tells_correlated_batches_from_independent_ones():
    """0.2 lies five standard errors from either correlation, so under one seed in 10⁵ fails."""
    rng = np.random.default_rng(5)
    assert BatchStatistics.of(ar1(rng, 0.0, (8, 80))).failed_diagnostic is None
    assert "correlated" in BatchStatistics.of(ar1(rng, 0.5, (8, 80))).failed_diagnostic


def test_the_warm_up_removes_the_bias_of_an_ar1_series_that_starts_low():
    """The start is 30 standard deviations low, and what is left of it decays like 0.6ⁿ.

    The bias allowed is a tenth of one run's standard error. It lies over four standard errors of
    this average from 0, so a rule that leaves no bias fails for under one seed in 10,000.
    """
    phi, length, runs = 0.6, 64, 2000
    transient = -30 / np.sqrt(1 - phi**2) * phi ** np.arange(length)
    series = ar1(np.random.default_rng(6), phi, (runs, length)) + transient
    means = np.array([row[warm_up(row) :].mean() for row in series])
    assert abs(means.mean()) < 0.1 * means.std()
    assert series.mean() < -3 * means.std()


def test_the_warm_up_drops_one_batch_at_least_and_half_at_most():
    assert warm_up(np.ones(40)) == 1
    assert warm_up(np.minimum(np.arange(40.0), 5)) == 11
    assert warm_up(np.arange(40.0)) == 20
