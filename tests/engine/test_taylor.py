from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxgamlss._engine.likelihood import rows, taylor
from jaxgamlss.families._numerics.special import log1p_ratio

Y = np.array([0.0, 0.5, 2.0])


def every_kind_of_step(etas):
    a, b, c = etas
    mixed = jnp.where(Y > 0, a * b / (1 + c**2), -jnp.log(b)) + jnp.maximum(a, c) * Y
    return mixed * log1p_ratio(a * c) - jnp.exp(a - c) * b**c + jnp.log1p(b) * jnp.floor(3 * a)


def with_a_sum_inside(etas):
    return jax.nn.logsumexp(jnp.stack([every_kind_of_step(etas), etas[0] * Y]), axis=0)


@partial(jax.jit, static_argnums=0)
def both_ways(function, point):
    etas = [jnp.full(3, point[0]), point[1], point[2]]
    whole = lambda point: function(list(point))  # noqa: E731
    return (
        rows.derivatives(function, etas, (3,)),
        jax.jacrev(whole)(point),
        jax.hessian(whole)(point),
    )


@pytest.mark.parametrize("function", [every_kind_of_step, with_a_sum_inside])
@given(st.tuples(st.floats(0.1, 2), st.floats(0.1, 2), st.floats(0.1, 2)))
def test_derivatives_equal_those_of_jax(function, point):
    with jax.enable_x64(True):
        found, gradient, hessian = jax.device_get(both_ways(function, np.array(point)))
    for i, first in found.first.items():
        np.testing.assert_allclose(first, gradient[:, i], rtol=1e-11, atol=1e-12)
    for (i, j), second in found.second.items():
        np.testing.assert_allclose(second, hessian[:, i, j], rtol=1e-11, atol=1e-12)


def test_only_elementwise_programs_are_expanded(x64):
    point = [jnp.ones(3), 1.0, 1.0]
    assert taylor.is_elementwise(jax.make_jaxpr(every_kind_of_step)(point))
    assert not taylor.is_elementwise(jax.make_jaxpr(with_a_sum_inside)(point))
