"""The trust-region step, against an eigendecomposition."""

from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxgamlss._engine.modes import Host, Traced
from jaxgamlss._engine.runtime.tuning import CpuMode
from jaxgamlss._engine.solver.steps import uphill_step

SIZE = 5
STEPS = {
    "host": partial(uphill_step, Host()),
    "traced": jax.jit(partial(uphill_step, Traced())),
    "cpu": jax.jit(partial(uphill_step, CpuMode())),
}
each_mode = pytest.mark.parametrize("mode", STEPS)


def step(mode, gradient, information, radius):
    with jax.enable_x64(True), np.errstate(all="ignore"):
        return jax.device_get(STEPS[mode](gradient, information, np.float64(radius)))


def quadratic(seed, negative):
    """Curvatures over ten orders of magnitude."""
    rng = np.random.default_rng(seed)
    curvatures = 10 ** rng.uniform(-6, 4, SIZE) * np.where(np.arange(SIZE) < negative, -1, 1)
    vectors = np.linalg.qr(rng.normal(size=(SIZE, SIZE)))[0]
    return vectors @ (abs(curvatures) * rng.normal(size=SIZE)), vectors * curvatures @ vectors.T


@each_mode
@given(st.integers(0, 10**6))
def test_a_short_concave_step_is_newtons(mode, seed):
    gradient, information = quadratic(seed, 0)
    move, decrement, concave = step(mode, gradient, information, 100)
    expected = np.linalg.solve(information, gradient)
    assert concave
    np.testing.assert_allclose(move, expected, atol=1e-4)
    assert decrement == pytest.approx(gradient @ expected)


@each_mode
@settings(max_examples=200)
@given(st.integers(0, 10**6), st.integers(0, SIZE), st.floats(0.01, 3))
def test_any_step_stays_near_and_promises_a_gain(mode, seed, negative, radius):
    gradient, information = quadratic(seed, negative)
    move, _, concave = step(mode, gradient, information, radius)
    assert concave == (negative == 0)
    assert np.linalg.norm(move) <= radius + min(radius, 0.25) * (negative > 0) + 1e-12
    assert gradient @ move - move @ information @ move / 2 > 0


@each_mode
def test_a_saddle_is_left_along_its_convex_direction(mode):
    information = np.diag([3.0, 1.0, -0.5, 2.0, 9.0])
    move, decrement, concave = step(mode, np.zeros(SIZE), information, 2)
    assert not concave and decrement > 0.02
    np.testing.assert_allclose(abs(move), [0, 0, 0.25, 0, 0], atol=0.02)
