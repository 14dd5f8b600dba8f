"""The families on the positive line and the unit interval, against mpmath, SciPy and R."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxgamlss as jg
from tests.families.exact import assert_derivatives
from tests.families.test_properties import positional

LEVELS = np.array([1e-100, 1e-9, 0.02, 0.5])


def gg(y, mu, sigma, nu):
    shape, power = (sigma * nu) ** -2, nu * mp.log(y / mu)
    kernel = shape * (mp.log(shape) + power - mp.exp(power)) - mp.loggamma(shape)
    return kernel + mp.log(abs(nu) / y)


def gg_tail(y, mu, sigma, nu, side):
    """The log of the mass on that side of y, as an integral over log y."""
    peak = gg(y, mu, sigma, nu)

    def density(s):
        return mp.exp(gg(y * mp.exp(side * s * sigma), mu, sigma, nu) - peak + side * s * sigma)

    ends = [0, 0.1, 0.3, 1, 2, 4, 8, 16]
    return peak + mp.log(y * sigma * mp.quad(density, ends, method="gauss-legendre", maxdegree=3))


def test_gg_has_three_derivatives_through_the_lognormal():
    """The definition is singular at 0, but not at 1e-25, which differs from it by no digit."""
    shapes = [1e-25, -1e-9, 1e-5, -1e-3, 0.05, 0.94, -0.95, 3.0, -12.0]
    points = [(y, 2.0, 0.3, nu) for nu in shapes for y in (1.1, 2.0, 2.5, 5.0)]
    directions = [(0, 0.5, -0.1, 1)] * len(points)
    ours = positional("GG", "logpdf")
    for function in (ours, lambda y, mu, sigma, nu: ours(y, mu, sigma, nu - 1e-25)):
        assert_derivatives(function, gg, points, directions, [1e-10] * 4, [1e-11] * 4, 160)


@pytest.mark.parametrize("nu", [1e-25, -1e-7, 0.0099, -0.0101, 0.1])
def test_gg_tails_and_quantiles_near_the_lognormal(nu):
    ours = jg.distribution("GG", mu=2, sigma=0.3, nu=nu)
    for side, points, tail in ((-1, ours.ppf, ours.logcdf), (1, ours.isf, ours.logsf)):
        y = points(LEVELS)
        with mp.workdps(80):
            exact = [float(gg_tail(*map(mp.mpf, (x, 2, 0.3, nu)), side)) for x in y]
        np.testing.assert_allclose(tail(y), exact, rtol=1e-11)
        np.testing.assert_allclose(np.log(LEVELS), exact, rtol=1e-9)


@pytest.mark.slow
def test_gg_tails_have_derivatives_through_the_lognormal():
    points = [(y, 2.0, 0.3, nu) for nu in (1e-25, -1e-4, 0.3) for y in (2.0, 2.5, 5.0)]
    directions = [(0, 0.5, -0.1, 1)] * len(points)
    ours, exact = positional("GG", "logsf"), lambda *x: gg_tail(*x, 1)
    assert_derivatives(ours, exact, points, directions, [1e-9] * 4, [1e-10] * 4, 160)


@pytest.mark.parametrize("nu", [0.0, 1e-12, -1e-12])
def test_gg_is_the_lognormal_at_zero(nu):
    ours, peer = jg.distribution("GG", mu=2, sigma=0.3, nu=nu), stats.lognorm(0.3, scale=2)
    assert_same(ours, peer)
    assert stats.kstest(ours.rvs(20_000, random_state=0), peer.cdf).pvalue > 1e-3


def assert_same(ours, peer):
    levels = np.array([1e-6, 0.02, 0.5, 0.9, 1 - 1e-6])
    y = peer.ppf(levels)
    np.testing.assert_allclose(ours.ppf(levels), y, rtol=1e-8)
    for method in ("logpdf", "logcdf", "logsf"):
        np.testing.assert_allclose(getattr(ours, method)(y), getattr(peer, method)(y), rtol=1e-8)
    np.testing.assert_allclose([ours.mean(), ours.var()], peer.stats(), rtol=1e-8)


def gengamma(mu, sigma, nu):
    shape = (sigma * nu) ** -2
    return stats.gengamma(shape, nu, scale=mu * shape ** (-1 / nu))


@pytest.mark.parametrize(
    ("name", "values", "peer"),
    [
        ("GG", (2, 0.3, -2.5), gengamma(2, 0.3, -2.5)),
        ("GG", (2, 0.5, 8), gengamma(2, 0.5, 8)),
        ("IGAMMA", (2, 0.5), stats.invgamma(4, scale=10)),
        ("EXP", (2,), stats.expon(scale=2)),
        ("PARETO", (3,), stats.pareto(3)),
        ("PARETO1", (3,), stats.lomax(3)),
        ("PARETO1o", (5, 3), stats.pareto(3, scale=5)),
        ("PARETO2", (5, 0.25), stats.lomax(4, scale=5)),
        ("GP", (5, 4), stats.lomax(4, scale=5)),
        ("WEI2", (0.25, 2), stats.weibull_min(2, scale=2)),
        ("WEI3", (6, 0.5), stats.weibull_min(0.5, scale=3)),
        ("GB2", (5, 3, 1, 2), stats.burr12(3, 2, scale=5)),
        ("GB2", (5, 1, 0.4, 6), stats.betaprime(0.4, 6, scale=5)),
    ],
)
def test_families_that_scipy_has(name, values, peer):
    names = [parameter.name for parameter in jg.families.get(name).parameters]
    assert_same(jg.distribution(name, **dict(zip(names, values, strict=True))), peer)


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("GG", {"mu": 1, "sigma": 0.5, "nu": [-1.9, -2.1]}, "sigma² nu <= -0.5"),
        ("IGAMMA", {"mu": 1, "sigma": [0.7, 0.71]}, "2 sigma² >= 1"),
        ("GB2", {"mu": 1, "sigma": 2, "nu": 1, "tau": [1.1, 1]}, r"sigma \* tau <= 2"),
        ("PARETO", {"mu": [2.1, 2]}, "mu <= 2"),
    ],
)
def test_an_infinite_variance_names_its_cause(name, values, cause):
    with pytest.warns(jg.ModelWarning, match=cause):
        finite, infinite = jg.distribution(name, **values).var()
    assert 0 < finite < infinite == np.inf


# gamlss.dist 6.1-1: integrate(dLNO, 0, Inf, mu=1, sigma=0.8, nu=nu), dLNO(2, 1, 0.8, nu, log=TRUE).
@pytest.mark.parametrize(
    ("nu", "mass", "logpdf"),
    [(0, 1, -1.4625036), (0.5, 0.9999116, -1.0653664), (-0.5, 0.8943502, -1.8695571)],
)
def test_lno_is_gamlss_density_over_its_mass(nu, mass, logpdf):
    ours = jg.distribution("LNO", mu=1, sigma=0.8, nu=nu)
    assert mass == pytest.approx(float(mp.ncdf((1 + nu) / (0.8 * abs(nu) + 1e-30))), abs=1e-5)
    assert ours.logpdf(2) == pytest.approx(logpdf - np.log(mass), abs=1e-6)


def test_lno_with_most_of_its_normal_cut_off():
    ours = jg.distribution("LNO", mu=-2, sigma=0.5, nu=1)
    assert_same(ours, stats.truncnorm(2, np.inf, -1, 0.5))


@pytest.mark.parametrize("sigma", [1e-3, 0.14, 0.15, 40])
def test_simplex_variance(sigma):
    def density(y):
        deviance = (y - 0.3) ** 2 / (y * (1 - y) * 0.21**2)
        return mp.exp(-deviance / (2 * sigma**2)) / mp.sqrt(2 * mp.pi * (y * (1 - y)) ** 3) / sigma

    ends = sorted({0, 1, *np.clip(0.3 + 0.1 * sigma * np.arange(-9, 10, 3), 0.01, 0.99)})
    exact = mp.quad(lambda y: (y - 0.3) ** 2 * density(y) if 0 < y < 1 else 0, ends)
    assert jg.distribution("SIMPLEX", mu=0.3, sigma=sigma).var() == pytest.approx(exact, rel=1e-9)


def test_huge_odds_of_a_zero_leave_the_rest_its_digits():
    ours = jg.distribution("BEINF", mu=0.25, sigma=1 / 3, nu=1e20, tau=2)
    np.testing.assert_allclose(ours.pdf([0.4, 1]), [1e-20 * stats.beta.pdf(0.4, 2, 6), 2e-20])


def test_ordbeta_is_an_ordered_logit_at_its_ends():
    ours = jg.distribution("ordbeta", mu=0.25, phi=8, cut0=0.1, cut1=[[0.7], [0.05]])
    zero, below_one = stats.logistic.cdf(stats.logistic.ppf([0.1, 0.7]) - stats.logistic.ppf(0.25))
    ordered = [zero, (below_one - zero) * stats.beta.pdf(0.4, 2, 6), 1 - below_one]
    np.testing.assert_allclose(ours.pdf([0, 0.4, 1]), [ordered, [zero, 0, 1 - zero]])
    np.testing.assert_allclose(ours.cdf(0), zero)


def test_a_box_cox_fit_says_when_mu_is_not_the_median():
    truth = jg.distribution("bccg", mu=10, sigma=2, nu=2)
    assert truth.ppf(0.5) > 1.5 * 10
    table = {"y": truth.rvs(2000, random_state=0)}
    with pytest.warns(UserWarning, match="mu is not the median"):
        jg.fit("y ~ 1", table, "bccg", fixed={"sigma": 2})


def box_cox_table(level, nu):
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    return pd.DataFrame({"x": x, "y": level * (1 + nu * (0.02 * x + 0.02 * noise)) ** (1 / nu)})


def box_cox_profile(table, nu):
    """Box and Cox's profile log-likelihood, by least squares. These tables are far from the cut."""
    logs = np.log(table.y)
    scaled = np.expm1(nu * (logs - logs.mean())) / nu
    residuals = scaled - np.polyval(np.polyfit(table.x, scaled, 1), table.x)
    return (stats.norm.logpdf(residuals, 0, residuals.std(ddof=0)) - logs.mean()).sum()


@pytest.mark.parametrize(("level", "nu"), [(6, -3), (6, 4), (5e4, 2)])
def test_lno_starts_in_the_units_of_a_fixed_power(level, nu):
    table = box_cox_table(level, nu)
    fit = jg.fit("y ~ x", table, "LNO", fixed={"nu": nu})
    assert fit.converged
    assert fit.llf == pytest.approx(box_cox_profile(table, nu), abs=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:x takes mu to an edge")
@pytest.mark.parametrize("fixed", [{"nu": 4}, {}])
def test_a_family_made_from_lno_keeps_its_start_and_its_ridge(fixed):
    table, family = box_cox_table(5, 4), jg.families.truncated("LNO", lower=0.5)
    fit = jg.fit("y ~ x", table, family, fixed=fixed)
    assert fit.converged
    assert fit.llf == pytest.approx(box_cox_profile(table, fit.predict()["nu"].iloc[0]), abs=1e-3)
    assert fit.llf > box_cox_profile(table, 4) - 1e-4


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("level", "nu", "converges"), [(5, -3, True), (5, 4, True), (5e4, 4, False)]
)
def test_lno_follows_its_ridge_to_the_maximum_or_says_that_it_did_not(level, nu, converges):
    table = box_cox_table(level, nu)
    fit = jg.fit("y ~ x", table, "LNO")
    best = -optimize.minimize_scalar(lambda x: -box_cox_profile(table, x), (nu - 0.5, nu)).fun
    assert fit.converged == (fit.llf > best - 1e-3) == converges
