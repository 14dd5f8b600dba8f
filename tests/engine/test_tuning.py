"""The rewrites for XLA's CPU backend change no result, and are really applied."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

import jaxgamlss as jg
from jaxgamlss._engine import make_spec
from jaxgamlss._engine.likelihood import Kernels, Observed, pairs_of
from jaxgamlss._engine.runtime import programs, tuning
from jaxgamlss._engine.runtime.tuning import logarithms, row_loops, small_calls

pytestmark = pytest.mark.usefixtures("x64")


def test_this_version_of_jax_is_tuned():
    """If not, fits are right but slow. docs/architecture.md says how to admit a version."""
    assert tuning.is_tried()


def test_small_calls_change_no_result():
    """With constant, unused and repeated operands, and library calls between the small steps."""

    def program(matrix, unused):
        def step(state):
            count, x = state
            x = tuning.CpuMode().stored(jnp.tanh(matrix @ x) + 0 * unused + np.arange(3.0))
            x = jnp.linalg.solve(matrix @ matrix.T + jnp.eye(3), x * x)
            x = jax.lax.cond(x[0] > 0, lambda: jnp.sqrt(abs(x)) + 1, lambda: -x - 1)
            return count + 1, jax.lax.fori_loop(0, count, lambda _, x: x / 2 + 1, x)

        return jax.lax.while_loop(lambda state: state[0] < 4, step, (0, jnp.ones(3)))[1]

    matrix = np.random.default_rng(0).normal(size=(3, 3))
    expected = jax.jit(program)(matrix, 1.0)
    found = jax.jit(tuning.in_small_calls(program))(matrix, 1.0)
    np.testing.assert_allclose(found, expected, rtol=1e-13)


def test_a_long_body_is_split_into_several_loops(monkeypatch):
    def steps(x, y, shift):
        for i in range(12):
            x, y = jnp.sin(x + y) + shift * i, y * jnp.cos(x) + (x.sum() if i == 7 else 0.5)
        return x, y

    monkeypatch.setattr(row_loops, "_MOST_STEPS", 10)
    inputs, split = (*np.random.default_rng(0).normal(size=(2, 9)), 0.1), tuning.in_row_loops(steps)
    assert str(jax.make_jaxpr(split)(*inputs)).count("reduce_window") >= 6
    np.testing.assert_allclose(jax.jit(split)(*inputs), jax.jit(steps)(*inputs), rtol=1e-9)


def test_row_loops_change_no_result():
    """With scalars, booleans and whole numbers between loops, and results that are inputs."""

    def program(x, scale):
        def bend(x):
            return jnp.log1p(jnp.exp(x * scale) ** 2) / (1 + abs(x)) - jnp.log(scale + 1)

        positive, whole = bend(x) > 0.2, jnp.floor(3 * bend(x)).astype(jnp.int32)
        spread = (bend(x)[None] * np.arange(4.0)[:, None]).sum(0)
        later = jax.lax.cond(scale > 0, bend, jnp.negative, spread)
        return jnp.where(positive, bend(later), whole), positive, x, 2 * scale, jnp.zeros_like(x)

    x = np.linspace(-2, 2, 37)
    looped = jax.jit(tuning.in_row_loops(program))
    assert "reduce_window" in looped.lower(x, 0.7).as_text()
    for found, expected in zip(looped(x, 0.7), program(x, 0.7), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-13)


@pytest.mark.parametrize("in_solver", [False, True])
def test_a_kernel_is_one_loop_with_the_plain_results(in_solver):
    model = make_spec(jg.families.zidegpd, None, None, "newton", "reml", 1).row_model
    rng = np.random.default_rng(0)
    observed = Observed(rng.poisson(3, 32).astype(float), None, rng.integers(3, size=32) * 1.0)
    etas = [rng.normal(size=32), *rng.normal(size=3)]
    factors = {pair: rng.normal(size=32) for pair in pairs_of(model.estimated)}
    tuned, plain = tuning.RowLoopKernels(model, in_solver), Kernels(model)
    for name, last in (("derivatives", None), ("third_derivatives", factors)):
        compiled = jax.jit(getattr(tuned, name)).lower(observed, etas, last).compile()
        assert compiled.as_text().count(" reduce-window(") == 1
        found, expected = compiled(observed, etas, last), getattr(plain, name)(observed, etas, last)
        np.testing.assert_allclose(*map(jax.tree.leaves, (found, expected)), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("family", ["nb", "zidegpd"])
def test_a_small_traced_fit_is_one_function(family, monkeypatch):
    """Each step outside it would be dispatched on its own, which doubles the time."""
    outside, enter = [], small_calls._enter

    def watched(equation, *operands):
        outside.append(equation.primitive.name)
        return enter(equation, *operands)

    monkeypatch.setattr(small_calls, "_enter", watched)
    monkeypatch.setattr(programs, "_programs", {})
    jg.fit_batch("y ~ x1 + x2", jg.study.simulate("z25-o1-low", 60, n=60), family, by="replicate")
    (program,) = programs._programs.values()
    assert 'xla_cpu_small_call="true"' in program.as_text()
    assert outside.count("while") <= 1  # over the data sets, if their results are long
    assert "reduce_window" not in outside


@pytest.mark.parametrize(("name", "exact"), [("log", mpmath.log), ("log1p", mpmath.log1p)])
def test_logarithms_keep_their_digits(name, exact):
    rng = np.random.default_rng(0)
    tiny = rng.uniform(-1, 1, 300) * 10 ** rng.uniform(-20, 0, 300)
    x = np.r_[10 ** rng.uniform(-300, 300, 300), rng.uniform(0.5, 2, 300), tiny + (name == "log")]
    function = jax.vmap(getattr(logarithms, name))
    with mpmath.workdps(60):
        np.testing.assert_allclose(function(x), [float(exact(v)) for v in x], rtol=5e-16)
    special = np.array([0.0, -0.0, 1.0, -1.0, -2.0, np.inf, -np.inf, np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(function(special), getattr(np, name)(special), rtol=5e-16)
