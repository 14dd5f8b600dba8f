"""The probabilities of categories, also where they are tiny or their thresholds nearly meet."""

import mpmath as mp
import numpy as np
import pytest

import jaxgamlss as jg
from jaxgamlss.families._registry import from_state, to_state
from tests.families.exact import autodiff

CDFS = {
    "ordinal": lambda z: 1 / (1 + mp.exp(-z)),
    "ordinal_probit": mp.ncdf,
    "ordinal_cloglog": lambda z: -mp.expm1(-mp.exp(z)),
}
# mu, sigma, gap2, gap3. The gaps of 0.01 to 0.03 straddle the probit's switch to a series.
POINTS = [
    (0.7, 1.3, 0.9, 1.6),
    (25.0, 1.0, 1e-12, 3.0),
    (-4.0, 1.0, 1e-7, 1e-3),
    (0.4, 1.0, 0.02, 0.025),
    (-2.0, 1.0, 0.009, 0.011),
    (3.0, 4.0, 9.0, 12.0),
]


def exact(name, y, mu, sigma, gap2, gap3):
    cdf = [0, *(CDFS[name]((cut - mu) / sigma) for cut in (0, gap2, gap2 + gap3)), 1]
    return mp.log(cdf[y] - cdf[y - 1])


@pytest.mark.parametrize(
    "name", ["ordinal_probit", *(pytest.param(x, marks=pytest.mark.slow) for x in [*CDFS][::2])]
)
def test_ordinal_probabilities_against_mpmath(name):
    with mp.workdps(200):
        wanted = [[float(exact(name, y, *map(mp.mpf, p))) for p in POINTS] for y in range(1, 5)]
    values = dict(zip(["mu", "sigma", "gap2", "gap3"], np.transpose(POINTS), strict=True))
    found = jg.distribution(name, **values).logpmf(np.arange(1, 5)[:, None])
    np.testing.assert_allclose(found, wanted, rtol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("name", CDFS)
def test_three_ordinal_derivatives_against_mpmath(name):
    family = jg.families.get(name)
    points = np.array([(y, *p) for p in POINTS for y in range(1, 5)])
    directions = points * [0, 0, 0.3, -0.7, 0.5] + [0, 0.4, 0, 0, 0]

    def logpdf(y, *p):
        return family.logpdf(y, dict(zip(["mu", "sigma", "gap2", "gap3"], p, strict=True)))

    def derivatives(point, direction):
        def along(t):
            return exact(name, int(point[0]), *(point + t * direction.astype(object))[1:])

        return list(map(float, mp.diffs(along, mp.mpf(0), 3, h=mp.mpf(10) ** -20)))

    with mp.workdps(200):
        wanted = np.transpose(list(map(derivatives, points, directions)))
    np.testing.assert_allclose(autodiff(logpdf, points, directions, 3), wanted, 1e-7, 1e-9)


@pytest.mark.parametrize(
    ("name", "shares"),  # of gamlss.dist's dMN3(1:3, 2, 3), dMN4(1:4, 2, 3, 4) and so on
    [
        ("MN3", [0.3333333, 0.5, 0.1666667]),
        ("MN4", [0.2, 0.3, 0.4, 0.1]),
        ("MN5", [0.13333333, 0.2, 0.26666667, 0.33333333, 0.06666667]),
    ],
)
def test_the_multinomials_of_gamlss(name, shares):
    values = dict(zip(["mu", "sigma", "nu", "tau"], range(2, len(shares) + 1), strict=False))
    ours = jg.distribution(name, **values)
    assert [(p.name, p.link) for p in ours.family.parameters] == [(x, "log") for x in values]
    np.testing.assert_allclose(ours.pmf(np.arange(len(shares)) + 1), shares, atol=1e-7)


def test_log_odds_do_not_overflow():
    far = jg.distribution("multinomial", mu_2=2000.0, mu_3=2001.0)
    np.testing.assert_allclose(far.logpmf([1, 2, 3]), np.array([-2001, -1, 0]) - np.log1p(1 / np.e))


def test_stated_categories():
    assert jg.families.get("ocat") is jg.families.ordinal
    assert jg.families.get("multinom") is jg.families.multinomial
    for labels, codes in (([0.0, 1.0, 2.0], [0, 1, 2]), ([5, 10], [1, 2]), ("cab", [1, 2, 3])):
        family = jg.families.ordinal_probit.with_categories(list(labels))
        assert list(family.codes) == codes
        assert from_state(to_state(family)) == family
    for labels in ("ab", ["a"], ["a", "a"], ["1", 1], [1, np.nan], [[1], [2]], range(31)):
        with pytest.raises(jg.InputError, match="categor"):
            jg.families.multinomial.with_categories(labels)
    for text in ("truncated(ordinal, lower=1)", "zero_inflated(MN3)", "hurdle(multinomial)"):
        with pytest.raises(jg.InputError, match="categories, not amounts"):
            jg.families.get(text)
