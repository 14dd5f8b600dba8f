"""The special functions and their first three derivatives, against mpmath."""

import itertools

import mpmath as mp
import numpy as np
import pytest

from jaxgamlss.families._numerics import special
from jaxgamlss.families._numerics.series import half_deviance
from tests.families.exact import assert_derivatives

NEAR_ZERO = [s * x for x in (1e-30, 1e-9, 1e-4, 0.0099, 0.0101, 0.05, 0.5, 0.999) for s in (1, -1)]
POSITIVE = [1e-30, 1e-8, 1e-3, 0.3, 1.3, 2.5, 7.9, 8.1, 30.0, 1e3, 1e8, 1e15]


def stirling_error(x):
    return mp.loggamma(x) - (x - 0.5) * mp.log(x) + x - mp.log(2 * mp.pi) / 2


@pytest.mark.parametrize(
    ("name", "exact", "points"),
    [
        ("log1p_ratio", lambda x: mp.log1p(x) / x if x else 1, [0, *NEAR_ZERO, 3, 1e4, 1e9]),
        ("expm1_ratio", lambda x: mp.expm1(x) / x if x else 1, [0, *NEAR_ZERO, 30, -30, -1e6]),
    ],
)
def test_ratios_are_smooth_through_zero(name, exact, points):
    points = np.c_[points]
    tolerances = (1e-14, 1e-12, 1e-10, 1e-7)
    assert_derivatives(getattr(special, name), exact, points, np.ones_like(points), tolerances)


def test_log1mexp_keeps_its_digits_at_both_ends():
    points = -np.c_[[1e-60, 1e-17, 1e-8, 0.01, 0.69, 0.7, 3, 18, 36, 38, 100, 600]]
    assert_derivatives(
        special.log1mexp,
        lambda x: mp.log1p(-mp.exp(x)),
        points,
        np.maximum(points, -1),
        (1e-13, 1e-13, 1e-12, 1e-12),
        digits=200,
    )


@pytest.mark.parametrize(
    ("name", "exact"), [("stirling_error", stirling_error), ("log_gamma", mp.loggamma)]
)
def test_log_gamma(name, exact):
    points = np.c_[POSITIVE]
    assert_derivatives(
        getattr(special, name), exact, points, points, (1e-13, 1e-12, 1e-11, 1e-10), [1e-13] * 4
    )


def test_log_rising_tends_to_zero_without_noise():
    points = np.array(list(itertools.product([*POSITIVE, 1e40], [0, 0.5, 1, 2, 7, 90, 1e4])))
    assert_derivatives(
        special.log_rising,
        lambda x, k: mp.loggamma(x + k) - mp.loggamma(x) - k * mp.log(x),
        points,
        points * [1, 0],
        (1e-12, 1e-11, 1e-10, 1e-9),
        [1e-11] * 4,
        digits=140,
    )


def test_half_deviance_follows_its_mean_to_the_third_derivative():
    points = [[7.0, 0.2], [7.0, 6.9], [0.0, 3.0], [1e6, 1.001e6], [2.0, 500.0]]
    assert_derivatives(
        lambda count, mean: half_deviance(count, mean, count - mean),
        lambda count, mean: (count * mp.log(count / mean) if count else 0) - count + mean,
        points,
        [[0.0, mean] for _, mean in points],
        (1e-12,) * 4,
        1e-12,
    )
