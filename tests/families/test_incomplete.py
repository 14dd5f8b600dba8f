"""Incomplete gamma and beta functions, to the third derivative in their shapes."""

import itertools

import jax.numpy as jnp
import mpmath as mp
import numpy as np
from scipy import special

from jaxgamlss.families import log_incomplete_beta, log_incomplete_gamma
from jaxgamlss.families._numerics.incomplete import normal_tails, student_tails
from tests.families.exact import assert_derivatives

LEVELS = (1e-30, 1e-3, 0.3, 0.5)
RELATIVE, ABSOLUTE = (1e-10, 1e-9, 1e-8, 1e-7), (1e-11, 1e-10, 1e-9, 1e-8)


def assert_log_odds(tails, exact, points, axes):
    """The log odds hold the digits of whichever tail is small."""
    points, directions = zip(*((p, np.multiply(p, a)) for p in points for a in axes), strict=True)
    assert_derivatives(
        lambda *x: jnp.subtract(*tails(*x)),
        lambda *x: mp.log(mp.fdiv(*exact(*x))),
        points,
        directions,
        RELATIVE,
        ABSOLUTE,
    )


def test_incomplete_gamma():
    def exact(a, x):
        return mp.gammainc(a, 0, x), mp.gammainc(a, x)

    inverses = (special.gammaincinv, special.gammainccinv)
    shapes = (1e-3, 0.11, 0.9, 4.5, 60.3, 2000.5)
    points = [(a, f(a, q)) for a in shapes for q in LEVELS for f in inverses if f(a, q) > 1e-40]
    assert_log_odds(log_incomplete_gamma, exact, points, [(1, 0), (1, -0.5)])


def test_incomplete_beta():
    def exact(a, b, x):
        return mp.betainc(a, b, 0, x), mp.betainc(b, a, 0, 1 - x)

    points = [
        (a, b, x)
        for a, b in itertools.product((0.02, 0.7, 5.3, 150.2), (0.05, 1.4, 400.1))
        for x in (*special.betaincinv(a, b, LEVELS), special.betainccinv(a, b, 1e-6))
        if 1e-40 < x < 1 - 1e-9
    ]
    assert_log_odds(log_incomplete_beta, exact, points, [(1, 0, 0), (-0.5, 1, 0)])


def test_huge_shapes_against_scipy(x64):
    a, z = np.meshgrid([1e4, 1e6, 1e8], [-3.0, -0.5, 0.0, 0.5, 3.0])
    x = a + z * np.sqrt(a)
    np.testing.assert_allclose(np.exp(log_incomplete_gamma(a, x)[0]), special.gammainc(a, x), 1e-9)
    x = 0.25 + 0.2 * z / np.sqrt(a)
    ours = np.exp(log_incomplete_beta(a, 3 * a, x)[0])
    np.testing.assert_allclose(ours, special.betainc(a, 3 * a, x), 1e-6)


def test_student_tails():
    def exact(z, nu):
        half = mp.betainc(nu / 2, 0.5, 0, nu / (nu + z**2), regularized=True) / 2
        return (half, 1 - half) if z < 0 else (1 - half, half)

    points = list(itertools.product((-1e6, -8, -1e-3, 0.7, 3, 40), (0.2, 1.1, 4.5, 70.3, 900.1)))
    assert_log_odds(student_tails, exact, points, [(0, 1), (1, -0.5)])


def test_normal_tails():
    points = [[z] for z in (-300, -14.01, -13.99, -3, 1e-9, 0.5, 8, 40)]
    assert_log_odds(normal_tails, lambda z: (mp.ncdf(z), mp.ncdf(-z)), points, [1])
