"""A normal mixed model is one multivariate normal, so dense algebra gives every answer."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import chi2, norm

import jaxgamlss as jg

FORMULA = "y ~ x + (x | g) + (1 | h) + ar1(t | g)"


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(3)
    g, t = np.divmod(np.arange(14 * 20), 20)
    x, h = rng.normal(2, 1, len(g)), rng.integers(9, size=len(g))
    series = lfilter([1], [1, -0.7], rng.normal(size=(14, 20))).ravel()
    y = rng.normal(0, 3, 14)[g] + (1 + rng.normal(size=14)[g]) * x + rng.normal(size=9)[h] + series
    rows = {"y": y + rng.normal(0, 0.8, len(g)), "x": x, "g": g, "h": h, "t": t}
    return pd.DataFrame(rows).sample(220, random_state=0)  # shuffled, and with gaps


@pytest.fixture(scope="module")
def fit(table):
    return jg.fit(FORMULA, table)


def estimates(fit):
    """The logarithms of four standard deviations and of sigma, and two correlations as z."""
    sds = [*fit.variance_components.sd, np.exp(fit.params["sigma"].item())]
    return np.r_[np.log(sds), np.arctanh(fit.correlations.estimate)]


def signal(theta, a, b):
    """The covariance of the random parts of two tables."""
    (level, slope, other, serial), (r, rho) = np.exp(theta[:4]), np.tanh(theta[5:])
    x, z = a.x.to_numpy()[:, None], b.x.to_numpy()
    lags = abs(np.subtract.outer(a.t.to_numpy(), b.t.to_numpy()))
    within = level**2 + r * level * slope * (x + z) + slope**2 * x * z + serial**2 * rho**lags
    same = {name: np.equal.outer(a[name].to_numpy(), b[name].to_numpy()) for name in "gh"}
    return same["g"] * within + same["h"] * other**2


def generalized_least_squares(theta, table):
    cov = signal(theta, table, table) + np.exp(2 * theta[4]) * np.eye(len(table))
    x = np.c_[np.ones(len(table)), table.x]
    information = x.T @ np.linalg.solve(cov, x)
    return cov, x, information, np.linalg.solve(information, x.T @ np.linalg.solve(cov, table.y))


def marginal(theta, table, criterion):
    cov, x, information, coef = generalized_least_squares(theta, table)
    volume = -np.linalg.slogdet(information / (2 * np.pi))[1] / 2 if criterion == "reml" else 0
    residuals = table.y.to_numpy() - x @ coef
    squares = residuals @ np.linalg.solve(cov, residuals)
    return volume - (squares + np.linalg.slogdet(2 * np.pi * cov)[1]) / 2


@pytest.mark.parametrize("criterion", ["reml", "ml"])
def test_the_fit_is_the_maximum_of_the_exact_likelihood(table, criterion):
    fit = jg.fit(FORMULA, table, criterion=criterion)
    assert fit.converged and not fit.boundary
    assert fit.marginal_llf == pytest.approx(marginal(estimates(fit), table, criterion), abs=1e-4)
    theta, steps = estimates(fit), 0.02 * np.r_[np.eye(7), -np.eye(7)]
    assert max(marginal(theta + step, table, criterion) for step in steps) < fit.marginal_llf + 1e-4


def test_predictions_are_universal_kriging(table, fit):
    """Known and new groups, a gap, a forecast, and a pair of levels that no row has."""
    unmet = next(h for h in range(9) if h not in set(table.h[table.g == 3]) or h == 8)
    gap = min(set(range(1, 19)) - set(table.t[table.g == 0]))
    rows = {"g": [0, 0, 1, 99, 3, 99], "h": [0, 1, 2, 3, unmet, 77], "t": [5, gap, 22, 5, -2, 0]}
    new, theta = pd.DataFrame(rows).assign(x=np.linspace(0, 4, 6)), estimates(fit)
    cov, x, information, coef = generalized_least_squares(theta, table)
    across, x_new = signal(theta, new, table), np.c_[np.ones(6), new.x]
    gain = np.linalg.solve(cov, across.T).T
    rest = x_new - gain @ x
    variance = (
        signal(theta, new, new) - gain @ across.T + rest @ np.linalg.solve(information, rest.T)
    )

    found = fit.confidence(new)
    np.testing.assert_allclose(
        found.estimate, x_new @ coef + gain @ (table.y - x @ coef), atol=1e-4
    )
    # Ours are a little wider, as they allow for the uncertainty of the variances in `coef`.
    np.testing.assert_allclose(found.se, np.sqrt(variance.diagonal()), rtol=5e-3)
    np.testing.assert_allclose(fit.confidence(new, of="mean").se, found.se, rtol=1e-5)
    typical = fit.confidence(new[["x"]], exclude="random")
    np.testing.assert_allclose(typical.estimate, x_new @ coef, atol=1e-4)
    spread = np.sqrt(signal(theta, new, new)[-1, -1] + np.exp(2 * theta[4]))
    exact = norm.ppf([0.05, 0.9], found.estimate.iloc[-1], spread)
    np.testing.assert_allclose(fit.centiles(new, [5, 90]).iloc[-1], exact, atol=1e-4)


def test_the_edf_is_the_trace_of_the_hat_matrix(table, fit):
    theta = estimates(fit)
    cov, x, information, _ = generalized_least_squares(theta, table)
    weighted = np.linalg.solve(cov, x)
    residual = np.linalg.inv(cov) - weighted @ np.linalg.solve(information, weighted.T)
    hat = len(table) - np.exp(2 * theta[4]) * residual.trace()
    assert fit.edf == pytest.approx(hat + 1, abs=0.01)
    assert fit.terms.edf.sum() == pytest.approx(fit.edf)


def test_contributions_add_up_to_the_predictor(fit):
    parts = fit.contributions()["estimate", "mu"]
    np.testing.assert_allclose(parts.sum(axis=1), fit.predict().mu)
    effects = fit.random_effects["mu", "h"]["estimate", "Intercept"]
    np.testing.assert_allclose(parts["(1 | h)"], effects[fit.data.h])


def test_simulations_have_the_models_covariance(fit):
    new = pd.DataFrame({"g": [0, 0, 0, 50, 50], "h": [0, 1, 1, 1, 40], "t": [0, 1, 4, 30, 31]})
    new, theta = new.assign(x=[0.0, 1, 2, 3, 1]), estimates(fit)
    drawn = fit.simulate(1500, new, params={("mu", "x"): 5.0}, seed=0)
    exact = signal(theta, new, new) + np.exp(2 * theta[4]) * np.eye(5)
    whitened = np.linalg.solve(
        np.linalg.cholesky(exact), (drawn - fit.params.iloc[0] - 5 * new.x).T
    )
    np.testing.assert_allclose(whitened @ whitened.T / 1500, np.eye(5), atol=0.12)

    kept = fit.simulate(1500, new, effects="fitted", seed=0)
    predicted = fit.distribution(new)
    np.testing.assert_allclose((kept.mean() - predicted.mean()) / predicted.std(), 0, atol=0.1)
    np.testing.assert_allclose(kept.std(), predicted.std(), rtol=0.07)


def test_residuals_are_standard_although_the_effects_absorb_the_noise(fit):
    assert fit.zscores().std() < 0.8
    assert np.std([fit.residuals(seed) for seed in range(20)]) == pytest.approx(1, abs=0.05)


def test_units_and_origins_change_nothing(table):
    plain = jg.fit("y ~ x + (x | g)", table, criterion="ml")
    moved = table.assign(y=1e6 * table.y + 1e9, x=table.x / 1e4 + 2020)
    found = jg.fit("y ~ x + (x | g)", moved, criterion="ml")
    expected = plain.marginal_llf - len(table) * np.log(1e6)
    assert found.converged and found.marginal_llf == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("ratio", [1e2, 1e4])
def test_variances_of_very_different_sizes(ratio):
    """In a balanced design, REML is the analysis of variance."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=(12, 6, 4)) + rng.normal(size=(12, 6, 1)) + rng.normal(0, ratio, (12, 1, 1))
    a, b, _ = np.indices(y.shape).reshape(3, -1)
    fit = jg.fit("y ~ (1 | a/b)", {"y": y.ravel(), "a": a, "b": b})
    noise, inner = y.var(2, ddof=1).mean(), y.mean(2).var(1, ddof=1).mean()
    exact = y.mean((1, 2)).var(ddof=1) - inner / 6, inner - noise / 4
    assert fit.converged
    np.testing.assert_allclose(fit.variance_components.sd, np.sqrt(exact), rtol=5e-3)


def test_the_interval_of_a_precise_design_is_the_chi_squares():
    rng = np.random.default_rng(1)
    g = np.repeat(np.arange(6), 400)
    y = rng.normal(size=6)[g] + rng.normal(0, 0.1, len(g))
    sd, *ends = jg.fit("y ~ (1 | g)", {"y": y, "g": g}).variance_components.iloc[0]
    np.testing.assert_allclose(ends, sd * np.sqrt(5 / chi2.ppf([0.975, 0.025], 5)), rtol=0.02)
