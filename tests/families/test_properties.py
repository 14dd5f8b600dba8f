"""The properties that every family must have."""

import pickle

import jax
import numpy as np
import pytest
from scipy.integrate import simpson, tanhsinh
from scipy.stats import binom

from jaxgamlss import families
from jaxgamlss._engine.likelihood import rows
from jaxgamlss.families._registry import from_state, to_state
from tests.families import definitions
from tests.families.cases import ALL, CHOSEN, COMPOSED, distributions, names, typical_values
from tests.families.exact import assert_derivatives, autodiff

every_family = names(CHOSEN | COMPOSED)
DRAWS, MOST_COUNTS = 40_000, 10**6
SLOW_TO_COMPILE = {"bcpe", "bct", "BCPE", "BCT", "tweedie", "pig", "betabinomial"}
PILED_AT_ONE = {"GB1", "BEINF", "BEINF0", "BEINF1"}
LIGHTER = {"ZIPF": {"mu": 5}, "ZAZIPF": {"mu": 5}, "PARETO2": {"sigma": 0.15}, "YULE": {"mu": 0.25}}


def pieces(distribution, function=lambda y: 1.0):
    """Points that cut up the support, and the expectation of a function over each piece."""
    family = distribution.family
    if family.support.discrete:
        first, last = distribution.ppf(1e-15), distribution.isf(1e-15)
        y = np.arange(first, min(last, first + MOST_COUNTS) + 1)
        if y[-1] == last:
            return y, distribution.pmf(y) * function(y)
        # The rest of a power tail is one piece, by the Euler-Maclaurin formula.
        far = np.unique(np.geomspace(y[-1], last, 4001).round())
        terms = distribution.pmf(far) * function(far)
        rest = simpson(terms * far, x=np.log(far)) - terms[0] / 2
        return np.append(y, last), np.append(distribution.pmf(y) * function(y), rest)
    tails = 10.0 ** -np.array([12, 9, 6, 4, 3, 2, 1, 0.5])
    centre = [distribution.params.get("mu", np.nan)]  # there may be a cusp or a splice
    if family.name.startswith("NET"):
        joins = [-family.tau, -family.nu, family.nu, family.tau]
        centre += [distribution.params["mu"] + distribution.params["sigma"] * z for z in joins]
    centre = [x for x in centre if distribution.ppf(1e-12) < x < distribution.isf(1e-12)]
    y = np.unique([*distribution.ppf(tails), *centre, *distribution.isf(tails), *family.atoms])

    def density(y):
        return np.where(np.isin(y, family.atoms), 0.0, distribution.pdf(y)) * function(y)

    areas = tanhsinh(density, y[:-1], y[1:], rtol=1e-11, atol=1e-14, minlevel=3, maxlevel=6)
    atoms = np.where(np.isin(y, family.atoms), distribution.pdf(y) * function(y), 0.0)
    return y, np.append(0.0, np.nan_to_num(areas.integral)) + atoms


@every_family
def test_mass_is_one_and_accumulates_to_the_cdf(name):
    for distribution in distributions(name):
        y, mass = pieces(distribution)
        if name in PILED_AT_ONE:  # no quadrature in floats reaches the mass that is so near
            y, mass = y[y < 1 - 1e-6], mass[y < 1 - 1e-6]
            y, mass = np.append(y, 1.0), np.append(mass, distribution.sf(y[-1]))
        assert mass.sum() == pytest.approx(1, abs=1e-9)
        # Each of the first 2,000 points, and beyond them a sample that reaches the last.
        at = np.unique(np.geomspace(1, len(y), 30_000).round().astype(int)) - 1
        up_to, beyond = mass.cumsum()[at], mass[:0:-1].cumsum()[::-1][at[:-1]]
        np.testing.assert_allclose(distribution.cdf(y[at]), up_to, rtol=1e-8, atol=1e-11)
        np.testing.assert_allclose(distribution.sf(y[at[:-1]]), beyond, rtol=1e-8, atol=1e-11)


@every_family
def test_quantiles_invert_the_cdf(name):
    q = np.array([1e-7, 1e-3, 0.1, 0.33, 0.5, 0.77, 0.999])
    for distribution in distributions(name):
        low, high = distribution.ppf(q), distribution.isf(q)
        # Much mass can lie between two floats next to 1. There the next but one may answer.
        gap = np.where(distribution.family.support.discrete | (abs(high - 1) > 1e-9), 0, 2.0**-52)
        assert np.all(distribution.logcdf(low) >= np.log(q) - 1e-6)
        assert np.all(distribution.log_below(low) <= np.log(q) + 1e-6)
        assert np.all(distribution.logsf(high + gap) <= np.log(q) + 1e-6)
        assert np.all(distribution.log_at_least(high - gap) >= np.log(q) - 1e-6)
        y = typical_values(distribution)
        if distribution.family.support.discrete:
            # Only a step that is above the rounding of its tail can be found again.
            y = y[(distribution.sf(y) > 0) & (distribution.pmf(y) > 1e-11 * distribution.sf(y))]
            np.testing.assert_array_equal(distribution.isf(distribution.sf(y)), y)
            y = y[np.minimum(distribution.pmf(y), distribution.sf(y)) > 1e-15]
            np.testing.assert_array_equal(distribution.ppf(distribution.cdf(y)), y)


@every_family
def test_ends_of_the_support(name):
    for distribution in distributions(name):
        first, last = distribution.support()
        assert first <= distribution.ppf(1e-9) <= distribution.isf(1e-9) <= last
        outside = [-np.inf, first - 1, last + 1, np.inf]
        np.testing.assert_array_equal(distribution.pdf(outside), 0)
        np.testing.assert_array_equal(distribution.cdf(outside), [0, 0, 1, 1])
        np.testing.assert_array_equal(distribution.sf(outside), [1, 1, 0, 0])


@every_family
def test_far_tails_are_ordered_and_never_nan(name):
    powers = 10.0 ** np.array([-30, -9, -3, 0, 1, 2, 3, 5, 9, 15, 30])
    y = np.concatenate([-powers[::-1], [0], powers])
    for distribution in distributions(name):
        below, above = distribution.logcdf(y), distribution.logsf(y)
        assert np.all(distribution.logpdf(y) < np.inf)
        assert np.all(below[1:] >= below[:-1] * (1 + 1e-9) - 1e-15)
        assert np.all(above[:-1] >= above[1:] * (1 + 1e-9) - 1e-15)
        np.testing.assert_allclose(np.logaddexp(below, above), 0, atol=1e-12)


def with_light_tail(name):
    """A typical distribution, unless its variance is infinite or lies beyond `pieces`."""
    family = families.NET.with_constants(2, 6) if name == "NET" else name
    return families.distribution(family, **distributions(name)[0].params | LIGHTER.get(name, {}))


@every_family
def test_moments_match_the_density_and_the_draws(name):
    distribution = with_light_tail(name)
    mean, variance = distribution.mean(), distribution.var()
    assert pieces(distribution, lambda y: y)[1].sum() == pytest.approx(mean, rel=1e-7)
    squares = pieces(distribution, lambda y: (y - mean) ** 2)[1]
    assert squares.sum() == pytest.approx(variance, rel=1e-5)
    draws = distribution.rvs(1000, random_state=1)
    for values, expected in ((draws, mean), ((draws - mean) ** 2, variance)):
        assert values.mean() == pytest.approx(expected, abs=4 * values.std() / np.sqrt(1000))


@every_family
def test_draws_follow_the_cdf(name):
    """Exact binomial tests. A normal that is 5% too wide is 7 standard errors off in its tails."""
    for distribution in distributions(name):
        draws, y = distribution.rvs(DRAWS, random_state=2), typical_values(distribution)
        assert np.isfinite(distribution.logpdf(draws[:1000])).all()
        assert np.isfinite(distribution.logpdf([draws.min(), draws.max()])).all()
        y = np.union1d(y, y - distribution.family.support.discrete)
        counts, law = (draws[:, None] <= y).sum(0), binom(DRAWS, distribution.cdf(y))
        assert np.minimum(law.cdf(counts), law.sf(counts - 1)).min() > 1e-5


def probes(name):
    """Points (y, parameters), each with a random direction of moderate size in the parameters."""
    rng, points, directions = np.random.default_rng(0), [], []
    for distribution in distributions(name):
        p = distribution.params
        reach = []
        for one in distribution.family.parameters:
            room = min(p[one.name] - one.lower, one.upper - p[one.name])
            unbounded = p["sigma"] if one.name == "mu" and np.isinf(room) else 0.3
            reach.append(0.0 if one.known else room if np.isfinite(room) else unbounded)
        for y in typical_values(distribution):
            points.append([y, *p.values()])
            directions.append([0, *(reach * rng.uniform(-1, 1, len(p)))])
    return np.array(points, float), np.array(directions, float)


def positional(name, method):
    family = families.get(name)
    keys = [parameter.name for parameter in family.parameters]
    return lambda y, *p: getattr(family, method)(y, dict(zip(keys, p, strict=True)))


@names([name for name in CHOSEN if name not in SLOW_TO_COMPILE], CHOSEN)
def test_three_derivatives_against_the_definition(name):
    ours, exact = positional(name, "logpdf"), getattr(definitions, name)
    assert_derivatives(ours, exact, *probes(name), (1e-10, 1e-8, 1e-7, 1e-6), (1e-10, *[1e-7] * 3))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["logpdf", "logcdf", "logsf"])
@pytest.mark.parametrize("name", ALL)
def test_each_derivative_is_the_slope_of_the_one_before(name, method):
    (points, directions), step = probes(name), 1e-7
    moved = np.concatenate([points + i * step * directions for i in (-1, 0, 1)])
    # Level 0 compiles sooner. It fuses no multiplications, which shows only in the last digits.
    found = autodiff(positional(name, method), moved, np.tile(directions, (3, 1)), 3, level=0)
    before, at, after = (x[:, np.isfinite(found[0, : len(points)])] for x in np.split(found, 3, 1))
    assert np.isfinite(at).all()
    scale = 1 + abs(at).max(0)
    np.testing.assert_allclose(
        at[1:] / scale, (after - before)[:-1] / (2 * step) / scale, atol=1e-3
    )


@names(["GPO", "nb"])
def test_a_fit_climbs_with_the_hessian_that_jax_gives(name):
    """The engine's own expansion takes a custom rule to be a gradient in independent operands."""
    y, *p = probes(name)[0][:5].T
    with jax.enable_x64(True):
        function = lambda p: positional(name, "logpdf")(y, *p)  # noqa: E731
        ours = jax.jit(lambda p: rows.derivatives(function, p, y.shape).second)(p)
        exact = jax.jit(jax.vmap(jax.hessian(lambda p, y: positional(name, "logpdf")(y, *p))))(p, y)
    free = [not one.known for one in families.get(name).parameters]
    for (i, j), found in ours.items():
        if free[i] and free[j]:
            np.testing.assert_allclose(found, exact[i][j], rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("name", ALL)
def test_family_survives_its_name_its_state_and_pickle(name):
    family = families.get(name)
    for copy in (
        families.get(family.name),
        from_state(to_state(family)),
        pickle.loads(pickle.dumps(family)),
    ):
        assert copy == family
        assert hash(copy) == hash(family)
    assert {families.get(x).name for x in ALL if families.get(x) == family} == {family.name}
