"""Distributions against gamlss.dist and SciPy, and their conventions."""

import csv
import pickle
from pathlib import Path

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jaxgamlss._errors import InputError, ModelWarning
from jaxgamlss.families import distribution
from jaxgamlss.families._base import Family
from jaxgamlss.families._numerics.evaluate import _run

with (Path(__file__).parents[1] / "reference" / "densities.csv").open() as file:
    DENSITIES = list(csv.DictReader(file))


@pytest.mark.parametrize("row", DENSITIES, ids=lambda row: f"{row['family']}-{row['y']}")
def test_agrees_with_gamlss_dist(row):
    params = {key: float(row[key]) for key in ("mu", "sigma", "nu", "tau") if row[key]}
    ours, y = distribution(row["family"], **params), float(row["y"])
    assert ours.logpdf(y) == pytest.approx(float(row["logpdf"]), abs=1e-8)
    assert ours.cdf(y) == pytest.approx(float(row["cdf"]), rel=1e-8, abs=1e-15)


@pytest.mark.parametrize(
    ("name", "params", "peer"),
    [
        ("poisson", {"mu": 7.5}, stats.poisson(7.5)),
        ("nb", {"mu": 6, "alpha": 0.5}, stats.nbinom(2, 0.25)),
        ("nb", {"mu": 6, "alpha": 0}, stats.poisson(6)),
        ("zip", {"mu": 6, "omega": 0}, stats.poisson(6)),
        ("binomial", {"mu": 0.3, "trials": 20}, stats.binom(20, 0.3)),
        ("betabinomial", {"mu": 0.4, "sigma": 0.2, "trials": 9}, stats.betabinom(9, 2, 3)),
        ("dgpd", {"sigma": 4, "gamma": 0}, stats.planck(0.25)),
        ("student_t", {"mu": 1, "sigma": 2, "nu": 3}, stats.t(3, 1, 2)),
        ("gev", {"mu": 1, "sigma": 2, "gamma": -0.7}, stats.genextreme(0.7, 1, 2)),
        ("gev", {"mu": 1, "sigma": 2, "gamma": 0}, stats.gumbel_r(1, 2)),
        ("gpd", {"sigma": 2, "gamma": -0.7}, stats.genpareto(-0.7, scale=2)),
        ("egpd", {"sigma": 2, "gamma": 0, "alpha": 1}, stats.expon(scale=2)),
        (
            "truncated(normal, lower=0, upper=5)",
            {"mu": -9, "sigma": 1},
            stats.truncnorm(9, 14, -9),
        ),
    ],
)
def test_agrees_with_scipy(name, params, peer):
    ours, q = distribution(name, **params), np.array([1e-4, 0.05, 0.41, 0.9, 0.9999])
    y = np.append(peer.ppf(q), [-1e3, 2.5])
    density = "pmf" if ours.family.support.discrete else "pdf"
    calls = {density: [y], "cdf": [y], "sf": [y], "ppf": [q], "isf": [q], "interval": [0.9]}
    for method, arguments in (calls | dict.fromkeys(["mean", "var", "std", "median"], ())).items():
        found, expected = (getattr(one, method)(*arguments) for one in (ours, peer))
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-14, err_msg=method)


def test_a_count_of_1000_under_a_mean_of_2():
    for name, params, peer in (
        ("poisson", {"mu": 2}, stats.poisson(2)),
        ("nb", {"mu": 2, "alpha": 0.01}, stats.nbinom(100, 1 / 1.02)),
    ):
        expected = np.logaddexp.reduce(peer.logpmf(np.arange(1001, 1100)))
        assert distribution(name, **params).logsf(1000) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(("name", "params"), [("gev", {"mu": 0}), ("gpd", {})])
def test_extremes_are_continuous_through_zero_and_end_at_their_endpoint(name, params):
    near = distribution(name, sigma=2, gamma=[-1e-11, 0, 1e-11], **params)
    for values in (near.logpdf(3), near.cdf(3), near.ppf(0.9), near.mean(), near.var()):
        np.testing.assert_allclose(values, values[1], rtol=1e-9)
    bounded = distribution(name, sigma=2, gamma=-0.5, **params)
    assert bounded.support()[1] == 4
    assert (bounded.pdf(4.1), bounded.cdf(4.1), bounded.sf(4.1)) == (0, 1, 0)


@pytest.mark.parametrize("gamma", [-0.3, -0.021, -0.019, -1e-3, 1e-6, 0.009, 0.011, 0.019, 0.021])
def test_moments_of_the_gev_on_both_sides_of_their_series(gamma):
    with mpmath.workdps(40):
        g = mpmath.mpf(gamma)
        first, second = mpmath.gamma(1 - g), mpmath.gamma(1 - 2 * g)
        expected = [float(1 + 2 * (first - 1) / g), float(4 * (second - first**2) / g**2)]
    ours = distribution("gev", mu=1, sigma=2, gamma=gamma)
    np.testing.assert_allclose([ours.mean(), ours.var()], expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("gpd", {"sigma": 1, "gamma": [0.3, 0.5, 1]}),
        ("gev", {"mu": 0, "sigma": 1, "gamma": [0.3, 0.5, 1]}),
        ("dgpd", {"sigma": 1, "gamma": [0.499, 0.999, 30]}),
        ("egpd", {"sigma": 1, "gamma": [0.3, 0.5, 1], "alpha": 3}),
        ("zidegpd", {"sigma": 1, "gamma": [0.3, 0.5, 1], "alpha": 3, "omega": 0.5}),
        ("student_t", {"mu": 0, "sigma": 1, "nu": [2.1, 2, 1]}),
        ("bccg", {"mu": 1, "sigma": 0.2, "nu": [-3, -1.5, -0.5]}),
        ("bct", {"mu": 1, "sigma": 0.2, "nu": 0.5, "tau": [5, 3, 1.5]}),
    ],
)
def test_infinite_moments_are_infinite(name, params):
    ours = distribution(name, **params)
    with pytest.warns(ModelWarning, match="is infinite"):
        assert np.isposinf(ours.mean()).tolist() == [False, False, True]
    with pytest.warns(ModelWarning, match="is infinite"):
        assert np.isposinf(ours.var()).tolist() == [False, True, True]


def test_broadcasting_and_numpy_results():
    ours = distribution("normal", mu=[[0.0], [1.0]], sigma=[1.0, 2.0, 3.0])
    assert ours.shape == ours.mean().shape == ours.rvs().shape == (2, 3)
    found = ours.cdf(np.arange(4.0)[:, None, None])
    assert type(found) is np.ndarray
    expected = stats.norm([[0.0], [1.0]], [1.0, 2.0, 3.0]).cdf(np.arange(4.0)[:, None, None])
    np.testing.assert_allclose(found, expected, rtol=1e-13, strict=True)
    assert ours.rvs((5, 2, 3)).shape == (5, 2, 3)
    assert type(distribution("normal", mu=0, sigma=1).pdf(0)) is np.float64
    assert distribution("degpd", sigma=[], gamma=0.1, alpha=1).mean().shape == (0,)
    assert not jax.config.jax_enable_x64


def test_missing_values_stay_missing():
    ours = distribution("zinb", mu=[2.0, np.nan, 2.0], alpha=0.5, omega=[0.1, 0.1, np.nan])
    for values in (ours.pmf(1), ours.cdf(1), ours.ppf(0.5), ours.mean(), ours.rvs()):
        assert np.isnan(values).tolist() == [False, True, True]
    assert np.isnan(ours.sf(np.nan)).all()


def test_draws_are_seeded_integers_and_the_object_pickles():
    ours = distribution("nb", mu=5, alpha=1)
    draws = ours.rvs(50, random_state=3)
    assert draws.dtype == np.int64
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(ours)).rvs(50, 3), draws)


def test_one_compilation_serves_every_length():
    distribution("poisson", mu=1).cdf(1)
    compiled = _run._cache_size()
    for length in (2, 129, 4097, 70_000):
        mu = np.linspace(0.1, 30, length)
        np.testing.assert_allclose(distribution("poisson", mu=mu).cdf(9), stats.poisson(mu).cdf(9))
    assert _run._cache_size() == compiled


@given(st.floats(-8, 12), st.floats(-10, 4), st.floats(1e-6, 1 - 1e-6))
def test_count_quantile_is_the_least_count_that_reaches_the_level(log_mu, log_alpha, q):
    ours = distribution("nb", mu=np.exp(log_mu), alpha=np.exp(log_alpha))
    assert ours.cdf(ours.ppf(q) - 1) < q <= ours.cdf(ours.ppf(q)) * (1 + 1e-11)


def test_tweedie_tails_are_the_same_in_numpy_and_in_jax():
    rng = np.random.default_rng(0)
    mu, phi = np.exp(rng.uniform(-3, 4, (2, 120)))
    ours = distribution("tweedie", mu=mu, phi=phi, power=rng.uniform(1.05, 1.95, 120))
    y = ours.rvs(random_state=0) * rng.choice([0.7, 1, 3], 120)
    traced = Family.log_tails(ours.family, y, ours.params)
    np.testing.assert_allclose([ours.logcdf(y), ours.logsf(y)], traced, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("normal", {"mu": 0, "sigma": [1, -1]}, r"'sigma' must lie in \(0, inf\).*position 1"),
        ("normal", {"mu": np.inf, "sigma": 1}, "'mu' must lie"),
        ("zip", {"mu": 1, "omega": 1.5}, r"'omega' must lie in \[0, 1\]"),
        ("tweedie", {"mu": 1, "phi": 1, "power": 2}, "'power' must lie"),
        ("binomial", {"mu": 0.5, "trials": 2.5}, "'trials' must lie in the whole numbers"),
        ("normal", {"mu": 0}, "needs a value for sigma"),
        ("normal", {"mu": 0, "sigm": 1}, "Did you mean 'sigma'"),
        ("normal", {"mu": "a", "sigma": 1}, "'mu' must be a number"),
        ("normal", {"mu": [0, 1], "sigma": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_bad_parameters_are_named(name, params, message):
    with pytest.raises(InputError, match=message):
        distribution(name, **params)


def test_bad_arguments():
    ours = distribution("normal", mu=[0, 1], sigma=1)
    with pytest.raises(InputError, match="probability must lie"):
        ours.ppf(95)
    with pytest.raises(InputError, match="size=3"):
        ours.rvs(3)
