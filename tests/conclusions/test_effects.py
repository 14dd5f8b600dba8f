"""Slopes, contrasts and bands, against the delta method worked by hand and against simulation."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxgamlss as jg

GRID = pd.DataFrame({"x": np.linspace(1.1, 4.9, 30), "g": "b"})


def delta(fit, function):
    """The value and standard error of a JAX function of the coefficients."""
    with jax.enable_x64(True):
        coef = jnp.array(fit.params.to_numpy())
        gradient = np.asarray(jax.grad(function)(coef))
        return [float(function(coef)), np.sqrt(gradient @ fit.cov_params().to_numpy() @ gradient)]


@pytest.mark.parametrize("of", ["mean", "== 0", "> 0", "omega"])
def test_an_effect_passes_through_every_parameter(zinb, chemists, of):
    women, kids, ment = (chemists.fem == "Women").to_numpy(), *chemists[["kid5", "ment"]].values.T

    def value(b, women, ment):
        mu, alpha = jnp.exp(b[0] + b[1] * women + b[2] * kids + b[3] * ment), jnp.exp(b[4])
        omega = jax.nn.sigmoid(b[5] + b[6] * ment)
        zero = omega + (1 - omega) * (1 + alpha * mu) ** (-1 / alpha)
        return {"mean": (1 - omega) * mu, "== 0": zero, "> 0": 1 - zero, "omega": omega}[of].mean()

    found = zinb.marginal_effects(of=of)[["estimate", "se"]]
    slope = delta(zinb, lambda b: jax.grad(lambda h: value(b, women, ment + h))(0.0))
    assert_allclose(found.loc["ment"], slope, rtol=2e-4)
    contrast = delta(zinb, lambda b: value(b, 1, ment) - value(b, 0, ment))
    assert_allclose(found.loc["fem[T.Women]"], contrast, rtol=1e-5, atol=1e-12)
    stated = zinb.marginal_effects({"ment": (5, 20)}, of).loc["ment[20 - 5]", ["estimate", "se"]]
    assert_allclose(stated, delta(zinb, lambda b: value(b, women, 20) - value(b, women, 5)), 1e-4)


def test_a_quantile_moves_with_the_scale_and_a_transform_is_followed(table):
    fit = jg.fit("t ~ log(x) * z", table, sigma="~ x")
    x, z = table.x.to_numpy(), table.z.to_numpy()

    def slope(b):
        return (
            (b[1] + b[3] * z) / x + stats.norm.ppf(0.9) * b[5] * jnp.exp(b[4] + b[5] * x)
        ).mean()

    assert_allclose(fit.marginal_effects("x", 0.9).iloc[0, :2], delta(fit, slope), rtol=1e-5)


def test_a_counts_quantile_has_a_slope(table):
    fit = jg.fit("y ~ x", table.assign(y=20 * table.y), "nb")
    ends = (fit.distribution(table.assign(x=table.x + h)).ppf(0.9).mean() for h in (-0.25, 0.25))
    found = fit.marginal_effects(of=0.9).loc["x"]
    assert found.estimate == pytest.approx(np.diff([*ends])[0] / 0.5, rel=0.02)
    posterior = fit.bootstrap(500, "posterior", seed=0)
    low, high = (posterior.draws(table[:80].assign(x=table.x + h), 0.9) for h in (-0.25, 0.25))
    expected = ((high - low) / 0.5).mean(axis=1).std()
    assert fit.marginal_effects(of=0.9, new=table[:80]).se["x"] == pytest.approx(expected, rel=0.1)


def test_averages_follow_weights_groups_and_missing_rows(table):
    data = table.assign(w=table.index % 3, side=table.z > 0, z=table.z.mask(table.index == 1004))
    fit = jg.fit("y ~ x + g + z", data, "poisson", weights="w")
    rows = data.loc[data.index.repeat(data.w)].dropna()
    found = fit.marginal_effects(by=["side"])
    for side, own in rows.groupby("side"):
        assert_allclose(found.xs(side, level="side"), fit.marginal_effects(new=own), rtol=1e-6)
    assert_allclose(fit.marginal_effects(new=data), fit.marginal_effects(new=data.dropna()))


def test_factors_of_numbers_offsets_and_steps(table):
    data = table.assign(k=table.index % 3, e=1 + table.index % 2)
    fit = jg.fit("y ~ relevel(factor(k), 1) + I(x > 3) + offset(log(e))", data, "poisson")
    with pytest.warns(jg.ModelWarning, match="leaves out the jumps"):
        assert list(fit.marginal_effects().index) == ["k[T.0]", "k[T.2]", "x"]
    assert fit.marginal_effects("e").estimate["e"] == pytest.approx(
        (fit.fittedvalues / data.e).mean()
    )
    with pytest.raises(jg.InputError, match="no slope in k"):
        jg.fit("y ~ sqrt(k)", data, "poisson").marginal_effects()


def test_an_aliased_variable_has_no_effect(table):
    with pytest.warns(jg.ModelWarning, match="aliased"):
        fit = jg.fit("y ~ x + twice + z", table.assign(twice=2 * table.x), "poisson")
    with pytest.warns(jg.ModelWarning, match="cannot be estimated"):
        assert list(fit.marginal_effects().estimate.isna()) == [True, True, False]


def test_random_effects_count_as_they_do_as_columns(table):
    data = table.assign(h=(table.index % 20).astype(str))
    data["t"] += np.random.default_rng(1).normal(size=20)[table.index % 20]
    mixed, smooth = (jg.fit(f"t ~ x + {term}", data) for term in ("(1 | h)", "s(h, bs='re')"))
    new, other = pd.DataFrame({"x": 2.0, "h": ["1", "2", "3", "4"]}), {"h": ["5"], "x": [3.0]}
    for options in ({"minus": other}, {"simultaneous": True}):
        assert_allclose(*(fit.confidence(new, **options) for fit in (mixed, smooth)), atol=0.01)
    draws = mixed.bootstrap(4000, "posterior", seed=0).confidence(new)
    assert_allclose(draws, mixed.confidence(new), atol=0.03)


@pytest.fixture(scope="module")
def curves(table):
    return jg.fit("y ~ g + s(x, by=g, k=6)", table, "nb")


def test_derivatives_differences_and_bands_agree_with_posterior_draws(table):
    curves = jg.fit("y ~ g + s(x, by=g, k=6, sp=3)", table, "nb")
    posterior = curves.bootstrap(20_000, "posterior", seed=0)
    draws, ahead, other = (
        posterior.draws(new, link=True)
        for new in (GRID, GRID.assign(x=GRID.x + 1e-5), GRID.assign(g="a"))
    )
    cases = [({}, draws), ({"derivative": "x"}, (ahead - draws) / 1e-5)]
    for options, values in [*cases, ({"minus": {"g": ["a"]}}, draws - other)]:
        band = curves.confidence(GRID, link=True, simultaneous=True, **options)
        assert_allclose((band.estimate - values.mean()) / band.se, 0, atol=0.03)
        assert_allclose(band.se, values.std(), rtol=0.02)
        inside = ((band.lower < values) & (values < band.upper)).all(axis=1)
        assert inside.mean() == pytest.approx(0.95, abs=0.007)


@pytest.mark.parametrize("formula", ["y ~ s(x)", "y ~ te(x, z, k=4)"])
def test_a_band_covers_a_gentle_curve_that_is_often_smoothed_to_a_line(formula):
    rng, grid = np.random.default_rng(3), pd.DataFrame({"x": np.linspace(0.02, 0.98, 40), "z": 0.5})
    data, truth, covered = pd.DataFrame(rng.random((200, 2)), columns=["x", "z"]), grid.x**2, []
    for _ in range(100):
        fit = jg.fit(formula, data.assign(y=rng.normal(data.x**2, 0.6)))
        band = fit.confidence(grid, simultaneous=True)
        covered.append(((band.lower < truth) & (truth < band.upper)).all())
    assert 90 <= sum(covered) < 100


def test_a_band_of_a_line_is_scheffes_and_of_one_row_the_pointwise(table):
    fit = jg.fit("t ~ z", table)
    with pytest.warns(jg.ModelWarning, match="z is far outside its fitted range"):
        band = fit.confidence({"z": np.tan(np.linspace(-1.55, 1.55, 99))}, simultaneous=True)
    assert_allclose((band.upper - band.estimate) / band.se, stats.chi2.ppf(0.95, 2) ** 0.5, 0.015)
    one = (fit.confidence({"z": [1]}, 0.9, simultaneous=flag) for flag in (True, False))
    assert_allclose(*one, rtol=0.003)


def test_an_interval_says_what_it_is_of(curves):
    names = {None: "mu", "mean": "the mean", 0.9: "the 0.9 quantile", ">=3": "P(Y >= 3)"}
    assert {of: curves.confidence(GRID, of).columns.name for of in names} == names
    assert_allclose(curves.confidence(GRID, ">=3").estimate, curves.distribution(GRID).sf(2))
    assert (
        curves.confidence(GRID, link=True, derivative="x").columns.name == "slope of log(mu) in x"
    )


def test_only_far_rows_warn_also_after_saving(curves, tmp_path):
    curves.save(tmp_path / "model")
    for fit in (curves, jg.load(tmp_path / "model")):
        with warnings.catch_warnings(action="error"):
            fit.predict({"x": [0.0, 6.0, np.nan], "g": "a"})
        with pytest.warns(jg.ModelWarning, match=r"x is far .* 1 row\(s\), first in row 1"):
            fit.predict({"x": [3.0, 30.0], "g": "a"})
        assert_allclose(fit.marginal_effects(new=GRID), curves.marginal_effects(new=GRID))


def test_the_log_posterior_peaks_at_the_fit_with_its_curvature(table):
    fit = jg.fit("y ~ s(x) + offset(z / 9)", table, "poisson", weights=1 + table.index % 2)
    density, coef = fit.log_posterior(), fit.params.to_numpy()
    with pytest.raises(jg.InputError, match="64-bit"):
        density(coef)
    with jax.enable_x64(True):
        assert_allclose(jax.jit(jax.grad(density))(coef), 0, atol=1e-4)
        assert_allclose(
            np.linalg.inv(-jax.jit(jax.hessian(density))(coef)), fit.cov_params(), atol=1e-6
        )
        plain = jg.fit("Surv(x / 2, x, y > 0) ~ z", table, "weibull", fixed={"sigma": 3})
        assert plain.log_posterior()(plain.params.to_numpy()) == pytest.approx(plain.llf)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda fit: fit.marginal_effects("mentor"), "Did you mean 'ment'"),
        (lambda fit: fit.marginal_effects({"ment": 3}), "values to compare"),
        (lambda fit: fit.marginal_effects(by="nothing"), "nothing"),
        (lambda fit: fit.marginal_effects(of="> many"), "ends in a number"),
        (lambda fit: fit.confidence(derivative="fem"), "is a factor"),
        (lambda fit: fit.confidence(fit.data, minus=fit.data[:2]), "needs one row or"),
        (lambda fit: fit.confidence(fit.data, minus={"femm": ["Men"]}), "none of the model's"),
        (lambda fit: fit.confidence(method="profile", simultaneous=True), "plain intervals"),
        (lambda fit: fit.wald_test("kid5 * ment = 0"), "Cannot read the hypothesis"),
        (lambda fit: fit.wald_test("kids"), r"coefficients\s+are mu.Intercept"),
        (lambda fit: fit.wald_test(np.eye(4)), "each of the 7 coefficients"),
        (lambda fit: fit.residuals(kind="working"), "Unknown kind of residual"),
        (lambda fit: fit.get_robustcov_results("HC0", maxlags=2), "needs cov_type"),
        (lambda fit: fit.tidy(adjust="fdr"), "fdr_b"),
    ],
)
def test_a_bad_request_names_its_cause(zinb, ask, cause):
    with pytest.raises(jg.InputError, match=cause):
        ask(zinb)


@pytest.mark.parametrize(
    ("habit", "ours"),
    [("resid", "residuals"), ("get_prediction", "confidence"), ("get_margeff", "marginal_effects")],
)
def test_a_habit_is_told_our_way(zinb, habit, ours):
    with pytest.raises(AttributeError, match=f"Use {ours}"):
        getattr(zinb, habit)
