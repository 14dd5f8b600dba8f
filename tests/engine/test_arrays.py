import jax
import jax.numpy as jnp
import numpy as np
import pytest
import statsmodels.api as sm

import jaxgamlss as jg
from jaxgamlss._engine.runtime import tuning

pytestmark = pytest.mark.usefixtures("x64")

RNG = np.random.default_rng(3)
X = np.c_[np.ones(200), RNG.normal(size=200), RNG.uniform(size=200)]
COUNTS = RNG.negative_binomial(2, 2 / (2 + np.exp(X @ [0.8, 0.4, -0.5])), size=(4, 200))

TIME = np.linspace(0, 1, 120)
CURVE = np.sin(6 * TIME) + RNG.normal(0, 0.3, 120)
HATS = np.maximum(1 - abs(TIME[:, None] * 9 - np.arange(10)), 0)
DIFFERENCES = np.diff(np.eye(10), 2, axis=0)
ROUGHNESS = DIFFERENCES.T @ DIFFERENCES


def jit(function):
    """Without LLVM's passes. The nested maps below and the manual's examples have JAX's options."""
    options = tuning.compiler_options() | {"xla_backend_optimization_level": 0}
    return jax.jit(function, compiler_options=options)


def central_difference(function, x, direction, step):
    return (function(x + step * direction) - function(x - step * direction)) / (2 * step)


def test_vmap_matches_statsmodels_and_isolates_a_bad_lane():
    ys = COUNTS.astype(float)
    ys[1, 7] = -1
    with jax.numpy_rank_promotion("raise"):
        found = jit(jax.vmap(lambda y: jg.fit_arrays("nb", y, {"mu": X})))(ys)
    assert found.converged.tolist() == [True, False, True, True]
    assert jg.Status(int(found.status[1])) is jg.Status.INVALID_DATA
    assert np.isnan(found.llf[1])
    for lane in (0, 2, 3):
        peer = sm.NegativeBinomial(ys[lane], X).fit(disp=0, method="newton", tol=1e-12)
        assert found.llf[lane] == pytest.approx(peer.llf, abs=1e-7)
        np.testing.assert_allclose(found.coef["mu"][lane], peer.params[:3], atol=1e-6)
        np.testing.assert_allclose(np.diag(found.cov[lane])[:3], peer.bse[:3] ** 2, rtol=1e-5)


def test_gradient_matches_finite_differences():
    @jit
    @jax.value_and_grad
    def outcome(data):
        weights, offset, column = data
        design = jnp.asarray(X).at[:, 1].set(column)
        found = jg.fit_arrays(
            "nb", COUNTS[0], {"mu": design}, weights=weights, offsets={"mu": offset}
        )
        return found.coef["mu"][1] + found.coef["alpha"][0] + found.llf / 100 + found.cov[1, 1]

    data = np.stack([RNG.uniform(0.5, 2, 200), RNG.normal(0, 0.1, 200), X[:, 1]])
    gradient = outcome(data)[1]
    for part in range(3):
        direction = np.zeros_like(data)
        direction[part] = RNG.normal(size=200)
        expected = central_difference(lambda x: outcome(x)[0], data, direction, 1e-4)
        np.testing.assert_allclose((gradient * direction).sum(), expected, rtol=1e-5)


def test_fixed_penalty_is_ridge_regression_and_can_be_differentiated():
    def coef(strength):
        penalties = {"mu": strength * ROUGHNESS}
        found = jg.fit_arrays(
            "normal", CURVE, {"mu": HATS}, penalties=penalties, fixed={"sigma": 1}
        )
        return found.coef["mu"]

    inverse = np.linalg.inv(HATS.T @ HATS + 3 * ROUGHNESS)
    expected = inverse @ HATS.T @ CURVE
    value, slope = jit(lambda x: jax.jvp(coef, (x,), (1.0,)))(3.0)
    np.testing.assert_allclose(value, expected, atol=1e-7)
    np.testing.assert_allclose(slope, -inverse @ ROUGHNESS @ expected, atol=1e-7)


def exact_reml(y):
    """The smoothing parameter and coefficients for a known sigma of 0.3, by brute force."""
    from scipy.optimize import minimize_scalar

    def solve(log_strength):
        total = HATS.T @ HATS / 0.09 + np.exp(log_strength) * ROUGHNESS
        coef = np.linalg.solve(total, HATS.T @ y / 0.09)
        deviance = ((y - HATS @ coef) ** 2).sum() / 0.09
        penalty = np.exp(log_strength) * coef @ ROUGHNESS @ coef
        return deviance + penalty + np.linalg.slogdet(total)[1] - 8 * log_strength, coef

    best = minimize_scalar(lambda x: solve(x)[0], bracket=(0, 3), tol=1e-12).x
    return np.exp(best), solve(best)[1]


def test_selected_smoothness_and_its_derivative_match_exact_reml():
    def fit(y):
        penalties = {"mu": [ROUGHNESS]}
        found = jg.fit_arrays("normal", y, {"mu": HATS}, penalties=penalties, fixed={"sigma": 0.3})
        return found.smoothing["mu"][0], found.coef["mu"]

    direction = RNG.normal(size=120)
    (smoothing, coef), (_, slope) = jit(lambda y: jax.jvp(fit, (y,), (direction,)))(CURVE)
    assert smoothing == pytest.approx(exact_reml(CURVE)[0], rel=0.01)
    np.testing.assert_allclose(coef, exact_reml(CURVE)[1], atol=1e-3)
    expected = central_difference(lambda y: exact_reml(y)[1], CURVE, direction, 1e-2)
    np.testing.assert_allclose(slope, expected, atol=1e-3)


def test_overlapping_penalties_are_diagonalized_or_refused():
    from jaxgamlss._engine.penalty_matrices import _common_basis

    margin = ROUGHNESS[:4, :4]
    tensor = np.stack([np.kron(margin, np.eye(4)), np.kron(np.eye(4), 50 * margin), np.eye(16)])
    basis, diagonals, exact = jax.jit(_common_basis)(tensor)
    assert exact
    np.testing.assert_allclose(basis.T @ tensor @ basis, diagonals[:, None] * np.eye(16), atol=1e-8)
    roots = RNG.normal(size=(3, 16, 16))
    assert not jax.jit(_common_basis)(roots @ roots.mT)[2]


def test_says_when_64_bit_mode_is_off():
    with jax.enable_x64(False), pytest.raises(jg.InputError, match="64-bit"):
        jg.fit_arrays("nb", COUNTS[0], {"mu": X})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"designs": {"mean": X}}, "Unknown parameter.*'mean'"),
        ({"designs": {"mu": X[:5]}}, r"design of 'mu' has shape \(5, 3\)"),
        ({"y": COUNTS}, "y must be a vector"),
        ({"weights": np.ones(3)}, "weights has shape"),
        ({"penalties": {"mu": np.eye(2)}}, "penalty of 'mu' has shape"),
        ({"fixed": {"alpha": -1}}, "fixed value of 'alpha'"),
        ({"trials": 4}, "takes no trials"),
        ({"method": "newtom"}, "Did you mean 'newton'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(jg.InputError, match=message):
        jg.fit_arrays("nb", **{"y": COUNTS[0], "designs": {"mu": X}, **options})


@pytest.mark.slow
def test_nested_vmaps_with_mapped_penalties_and_equal_rows_give_the_single_fits():
    design = np.c_[np.ones(200), np.arange(200) % 3, np.arange(200) % 2]

    def fit(y, strength):
        return jg.fit_arrays("poisson", y, {"mu": design}, penalties={"mu": strength * np.eye(3)})

    strengths = np.array([0.5, 40.0, 900.0])
    found = jax.vmap(jax.vmap(fit, (None, 0)), (0, None))(COUNTS[:2], strengths)
    assert found.converged.shape == (2, 3) and found.converged.all()
    for lane, at in np.ndindex(2, 3):
        coef = np.asarray(found.coef["mu"][lane, at])
        mean, penalty = np.exp(design @ coef), strengths[at] * np.eye(3)
        score = design.T @ (COUNTS[lane] - mean) - penalty @ coef
        assert score @ np.linalg.solve(design.T * mean @ design + penalty, score) < 1e-7
