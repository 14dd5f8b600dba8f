"""The skewed families on the real line, against mpmath, SciPy and fits in R."""

import mpmath as mp
import numpy as np
import pytest
from mpmath import exp, gamma, log, log1p, loggamma, ncdf, sign, sqrt
from scipy import integrate, optimize, special, stats

import jaxgamlss as jg
from jaxgamlss import families
from tests.families.exact import assert_derivatives
from tests.families.test_properties import positional


def log_t(z, nu):
    constant = loggamma((nu + 1) / 2) - loggamma(nu / 2) - log(mp.pi * nu) / 2
    return constant - (nu + 1) / 2 * log1p(z**2 / nu)


def t_cdf(z, nu):
    if z**2 < min(nu, 100):
        return 0.5 + z * exp(log_t(0, nu)) * mp.hyp2f1(0.5, (nu + 1) / 2, 1.5, -(z**2) / nu)
    tail = mp.betainc(nu / 2, 0.5, 0, nu / (nu + z**2), regularized=True) / 2
    return tail if z < 0 else 1 - tail


def log_power(z, tau):
    return -(abs(z) ** tau) / tau - log(2 * tau ** (1 / tau) * gamma(1 + 1 / tau))


def power_cdf(z, tau):
    tail = mp.gammainc(1 / tau, abs(z) ** tau / tau, regularized=True) / 2
    return tail if z < 0 else 1 - tail


def sep2(z, nu, tau):
    return log_power(z, tau) + log(2 * ncdf(nu * sign(z) * sqrt(2 * abs(z) ** tau / tau)))


def sep3(z, nu, tau):
    constant = nu / ((1 + nu**2) * 2 ** (1 / tau) * gamma(1 + 1 / tau))
    return log(constant) - abs(z * nu ** -sign(z)) ** tau / 2


def sep4(z, nu, tau):
    return -(abs(z) ** (nu if z < 0 else tau)) - log(gamma(1 + 1 / nu) + gamma(1 + 1 / tau))


def st2(z, nu, tau):
    return log_t(z, tau) + log(2 * t_cdf(nu * z * sqrt((tau + 1) / (tau + z**2)), tau + 1))


def st3(z, nu, tau):
    return log(2 * nu / (1 + nu**2)) + log_t(z * nu ** -sign(z), tau)


def st4(z, nu, tau):
    own = nu if z < 0 else tau
    return log_t(z, own) - log_t(0, own) - log((exp(-log_t(0, nu)) + exp(-log_t(0, tau))) / 2)


def st5(z, nu, tau):
    a, b = ((1 + side * nu / sqrt(2 * tau + nu**2)) / tau for side in (1, -1))
    x, constant = z / sqrt(a + b + z**2), 2 ** (a + b - 1) * sqrt(a + b) * mp.beta(a, b)
    return (a + 0.5) * log1p(x) + (b + 0.5) * log1p(-x) - log(constant)


def sst(z, nu, tau):
    mean = 2 * sqrt(tau) * (nu - 1 / nu) / ((tau - 1) * mp.beta(0.5, tau / 2))
    sd = sqrt((nu**2 + nu**-2 - 1) * tau / (tau - 2) - mean**2)
    return log(sd) + st3(mean + sd * z, nu, tau)


def skewnormal(z, nu):
    mean = nu * sqrt(2 / (mp.pi * (1 + nu**2)))
    return log1p(-(mean**2)) / 2 + sep2(mean + sqrt(1 - mean**2) * z, nu, mp.mpf(2))


# The log density at mu = 0 and sigma = 1, with ordinary shapes and those to which a fit can run.
DEFINITIONS = {
    "SN1": (lambda z, nu: sep2(z, nu, mp.mpf(2)), [(2,), (0,), (-100,)]),
    "skewnormal": (skewnormal, [(2,), (0,), (-100,)]),
    "SN2": (lambda z, nu: sep3(z, nu, mp.mpf(2)), [(1.5,), (1,), (0.05,)]),
    "SEP1": (
        lambda z, nu, tau: log_power(z, tau) + log(2 * power_cdf(nu * z, tau)),
        [(2, 1.5), (-100, 0.5), (0.3, 12)],
    ),
    "SEP2": (sep2, [(2, 1.5), (-100, 0.5), (0, 12)]),
    "SEP3": (sep3, [(1.5, 1.5), (20, 0.5), (0.9, 50)]),
    "SEP4": (sep4, [(1.2, 3), (0.5, 50)]),
    "ST1": (
        lambda z, nu, tau: log_t(z, tau) + log(2 * t_cdf(nu * z, tau)),
        [(2, 5), (0, 3), (-100, 0.7), (1, 1e12)],
    ),
    "ST2": (st2, [(2, 5), (0, 3), (-100, 0.7), (1, 1e12)]),
    "ST3": (st3, [(1.5, 5), (20, 0.3), (0.5, 1e12)]),
    "ST4": (st4, [(3, 8), (0.3, 1e12)]),
    "ST5": (st5, [(0.3, 0.4), (0, 0.01), (-20, 0.01), (50, 3)]),
    "SST": (sst, [(1.5, 5), (20, 2.001), (0.5, 1e12)]),
}


def standard(name, *shapes):
    return jg.distribution(name, mu=0, sigma=1, **dict(zip(("nu", "tau"), shapes, strict=False)))


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFINITIONS)
def test_three_derivatives_hold_at_the_limits(name):
    definition, shapes = DEFINITIONS[name]

    def exact(y, mu, sigma, *shapes):
        return definition((y - mu) / sigma, *shapes) - log(sigma)

    points = np.array([(y, 1, 2, *own) for own in shapes for y in (-4, 0.7, 1.5, 9)])
    room = np.where(points == 0, 1, points)
    room[:, 0], room[:, 4:] = 0, room[:, 4:] - 2 * (name == "SST")
    directions = room * np.random.default_rng(0).uniform(-1, 1, points.shape)
    tolerances = (1e-10, 1e-8, 1e-7, 1e-6), (1e-10, *[1e-7] * 3)
    assert_derivatives(positional(name, "logpdf"), exact, points, directions, *tolerances, 120)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shapes", "distances"),
    [
        ("SN1", (100,), (1e-3, 0.3, 30)),
        ("SEP1", (100, 0.5), (1e-9, 0.3, 1e3)),
        ("SEP1", (1.1, 50), (0.5, 1.05)),
        ("SEP2", (100, 0.5), (1e-9, 0.3)),
        ("SEP2", (0.5, 50), (0.5, 1.15)),
        ("ST1", (100, 0.7), (1e-4, 0.3, 1e9)),
        ("ST2", (100, 0.7), (1e-4, 0.3, 1e9)),
        ("ST2", (0.2, 0.3), (1e-4, 1e9)),
    ],
)
def test_the_short_tail_keeps_its_digits(name, shapes, distances):
    def density(u):
        return exp(u + DEFINITIONS[name][0](-exp(u), *map(mp.mpf, shapes)) - height)

    ours = standard(name, *shapes)
    for x in distances:
        height, cuts = ours.logcdf(-x), log(x) + np.append(0, np.geomspace(1e-7, 200, 40))
        cuts = cuts[: 1 + np.sum(ours.logpdf(-np.exp(cuts.astype(float))) > height - 400)]
        # A logarithm in the millions has no eighth decimal.
        slack = max(1e-8, 32 * np.spacing(-height))
        assert float(mp.quad(density, cuts, method="gauss-legendre")) == pytest.approx(1, rel=slack)


@pytest.mark.parametrize(
    ("name", "shapes", "peer"),
    [
        ("SN1", (-3,), stats.skewnorm(-3)),
        ("SEP4", (1.3, 1.3), stats.gennorm(1.3)),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("ST5", (4 / 96**0.5, 0.25), stats.jf_skew_t(6, 2)),
                ("ST1", (2, 1e40), stats.skewnorm(2)),
                ("ST2", (0, 4), stats.t(4)),
                ("SEP1", (2, 2), stats.skewnorm(2)),
            ]
        ),
    ],
)
def test_special_cases_are_scipys(name, shapes, peer):
    ours, y = standard(name, *shapes), peer.ppf([1e-4, 0.02, 0.3, 0.9])
    np.testing.assert_allclose(ours.logpdf(y), peer.logpdf(y), rtol=1e-10)
    np.testing.assert_allclose([ours.cdf(y), ours.sf(y)], [peer.cdf(y), peer.sf(y)], rtol=1e-9)
    np.testing.assert_allclose(ours.ppf(peer.cdf(y)), y, rtol=1e-8)
    np.testing.assert_allclose([ours.mean(), ours.var()], peer.stats(), rtol=1e-10, atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shapes"),
    [("SEP1", (1e-3, 50)), ("SEP1", (-30, 0.6)), ("SEP2", (-3, 8)), ("ST1", (-30, 1.5))],
)
def test_the_mean_is_that_of_the_density(name, shapes):
    ours, cuts = standard(name, *shapes), np.array([-30, -4, -1, 0, 0.3, 3, 10, 80])

    def moment(u):
        return np.exp(2 * u) * (ours.pdf(np.exp(u)) - ours.pdf(-np.exp(u)))

    pieces = integrate.tanhsinh(moment, cuts[:-1], cuts[1:], atol=1e-13)
    assert ours.mean() == pytest.approx(pieces.integral.sum(), rel=1e-8)


@pytest.mark.parametrize(
    ("name", "shapes", "cause"),
    [
        ("ST1", (0, [1, 2, 2.1]), "tau <= "),
        ("ST2", (-2, [1, 2, 2.1]), "tau <= "),
        ("ST3", (2, [1, 2, 2.1]), "tau <= "),
        ("ST4", ([1, 2, 2.1], 9), "nu <= "),
        ("ST5", (0, [2, 1, 0.9]), "sqrt"),
    ],
)
def test_a_heavy_tail_has_infinite_moments(name, shapes, cause):
    for method, infinite in (("mean", [True, False, False]), ("var", [True, True, False])):
        with pytest.warns(jg.ModelWarning, match=cause):
            values = getattr(standard(name, *shapes), method)()
        assert list(values == np.inf) == infinite
        assert not np.isnan(values).any()


@pytest.mark.parametrize("side", [-1, 1])
def test_the_skew_normal_does_not_stop_at_its_stationary_point(side):
    y = side * stats.skewnorm(1.5).rvs(500, random_state=0)
    best = optimize.minimize(lambda b: stats.skewnorm.nnlf(b, y), [1.5 * side, 0, 1])
    fit = jg.fit("y ~ 1", {"y": y}, "SN1")
    assert fit.llf == pytest.approx(-best.fun, abs=1e-6)
    assert fit.llf > stats.norm(y.mean(), y.std()).logpdf(y).sum() + 1


def test_a_skew_normal_near_the_normal_gets_a_caution():
    y = special.ndtri(np.linspace(0.002, 0.998, 300))
    with pytest.warns(jg.ModelWarning, match="information is singular"):
        assert jg.fit("y ~ 1", {"y": y + 0.005 * y**2}, "SN1").converged
    assert families.skewnormal.cautions({"nu": np.array([0.5])})
    assert not families.ST2.cautions({"nu": np.array([0.5]), "tau": np.array([4.0])})


@pytest.mark.parametrize(
    "name", ["SN1", *(pytest.param(x, marks=pytest.mark.slow) for x in ("SN2", "skewnormal"))]
)
def test_a_skewness_that_runs_to_infinity_is_an_edge(name):
    y = stats.expon.ppf(np.linspace(0.02, 0.98, 30))
    with pytest.warns(jg.ModelWarning, match="nu is held at the edge"):
        fit = jg.fit("y ~ 1", {"y": y}, name)
    limit = stats.halfnorm(*stats.halfnorm.fit(y)).logpdf(y).sum()
    assert fit.converged
    assert fit.boundary == ("nu",)
    assert limit - 1 < fit.llf < limit
