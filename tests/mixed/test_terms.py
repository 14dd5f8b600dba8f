"""Random terms in formulas, and `s(g, bs="re")` with many levels."""

import numpy as np
import pandas as pd
import pytest

import jaxgamlss as jg
from jaxgamlss import _api

rng = np.random.default_rng(0)
G = np.repeat(np.arange(120), 4)
TABLE = pd.DataFrame({"g": G, "a": G // 10, "t": np.tile([0, 1, 2, 4], 120)})
TABLE = TABLE.assign(f=[f"unit {g}" for g in G], b=G % 10, x=rng.normal(size=len(G)))
TABLE["y"] = np.sin(TABLE.x) + rng.normal(size=120)[G] + rng.normal(size=12)[G // 10]
TABLE["y"] += TABLE.x * rng.normal(0, 0.5, 120)[G] + rng.normal(size=len(G))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("(1 | g)", "random(f)"),
        ("(1 | g)", "(1 | a:b)"),
        ("(1 | a/b)", "(1 | a) + (1 | f)"),
        ("(x || g)", "(1 | g) + (0 + x | g)"),
        ("(x | g)", "(1 + I(x - 3) | g)"),
        ("ar1(t | g)", "ar1(factor(t) + 0 | g)"),
        ("ar1(t | g)", "ar1(week | g)"),
    ],
)
def test_two_spellings_are_one_model(first, second):
    week = pd.Categorical.from_codes(TABLE.t, list("vwxyz"), ordered=True)
    fits = [jg.fit(f"y ~ x + {own}", TABLE.assign(week=week)) for own in (first, second)]
    assert fits[0].marginal_llf == pytest.approx(fits[1].marginal_llf, abs=1e-3)
    np.testing.assert_allclose(fits[0].predict(), fits[1].predict(), atol=0.02)


def test_the_tables_are_keyed_by_parameter_and_group():
    fit = jg.fit("y ~ x + (x || a/b)", TABLE)
    assert list(fit.params["mu"].index) == ["Intercept", "x"]
    assert list(fit.cov_re) == list(fit.random_effects) == [("mu", "a"), ("mu", "a:b")]
    cov = fit.cov_re["mu", "b:a"]  # as lme4 names it
    np.testing.assert_allclose(cov, np.diag(fit.variance_components.sd["mu", "a:b"] ** 2))
    assert fit.random_effects["mu", "a:b"].index.names == ["a", "b"]
    without = fit.predict(TABLE[["x"]], exclude="(x || a/b)")
    pd.testing.assert_frame_equal(without, fit.predict(exclude="random"))
    with pytest.raises(KeyError, match="'mu', 'a'"):
        fit.cov_re["mu", "g"]


def test_a_new_group_may_be_named_beside_numbered_ones():
    fit = jg.fit("y ~ (1 | g)", TABLE)
    named, numbered = (fit.confidence({"g": own}) for own in (["3", "new"], [3, -1]))
    pd.testing.assert_frame_equal(named, numbered)
    with pytest.raises(jg.InputError, match='exclude="random"'):
        fit.predict({"x": [0]})


def test_rows_without_a_group_are_dropped_and_predict_nothing():
    table = TABLE.assign(g=TABLE.g.where(TABLE.index % 7 > 0))
    fit = jg.fit("y ~ (1 | g)", table)
    assert fit.marginal_llf == pytest.approx(jg.fit("y ~ (1 | g)", table.dropna()).marginal_llf)
    for found in (fit.predict(table).mu, fit.confidence(table).se, fit.simulate(1).iloc[0]):
        assert found.isna().tolist() == table.g.isna().tolist()
    assert fit.confidence(table[:0]).empty


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("x | g", "goes in brackets"),
        ("x:(1 | g)", "must stand alone"),
        ("(| g)", "both its sides"),
        ("(0 | g)", "has no effects"),
        ("(1 | 1)", "names no group"),
        ("(1 | a | b)", "one bar"),
        ("(1 | gg)", "Unknown column 'gg'"),
        ("(s(x) | g)", "cannot stand inside"),
        ("(1 | g) + (x | g)", "both give g a random Intercept"),
        ("(1 | I(g < 0))", "only one group"),
        ("(x + I(2 * x) | g)", "collinear"),
        ("(f | a)", "limit is 20"),
        ("random(g, df=3)", "edf=3"),
        ("ar1(x)", "whole steps"),
        ("ar1(f)", "ordered factor"),
        ("ar1(t + b)", "one time"),
        ("ar1(a | g)", "no series has two times"),
        ("ar1(I(t * 1e12))", "larger units"),
    ],
)
def test_a_wrong_term_is_named(right, message):
    with pytest.raises(jg.InputError, match=message):
        jg.fit(f"y ~ {right}", TABLE)


def test_what_cannot_estimate_a_variance_says_so():
    with pytest.raises(jg.InputError, match='not "aic"'):
        jg.fit("y ~ (1 | g)", TABLE, criterion="aic")
    with pytest.warns(jg.ModelWarning, match="hardly determine the variance over g:t"):
        jg.fit("y ~ (1 | g:t)", TABLE)


def test_a_batch_warns_of_a_data_set_with_one_group():
    with pytest.warns(jg.ModelWarning, match="In 1 of 2 data sets.*only one level"):
        jg.fit_batch("y ~ (1 | a)", TABLE.assign(first=TABLE.a == 0), by="first")


def test_a_users_function_may_still_be_called_ar1():
    fit = jg.fit("y ~ ar1(x)", TABLE, context={"ar1": np.tanh})
    assert "ar1(x)" in fit.params["mu"].index


def test_levels_do_not_count_as_coefficients():
    g = np.repeat(np.arange(6000), 3)
    table = {"g": g, "y": rng.normal(size=6000)[g] + rng.normal(size=len(g))}
    bar, smooth = (jg.fit(f"y ~ {x}", table) for x in ("(1 | g)", "s(factor(g), bs='re')"))
    assert bar.variance_components.sd.item() == pytest.approx(1, abs=0.05)
    assert smooth.marginal_llf == bar.marginal_llf and len(smooth.params) == 6002


@pytest.fixture(scope="module")
def both_ways():
    formula = "y ~ s(x, k=5) + s(f, bs='re') + s(f, x, bs='re')"
    sparse = jg.fit(formula, TABLE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_api, "_FEW_LEVELS", 1000)
        dense = jg.fit(formula, TABLE)
    assert sparse._record.effects and not dense._record.effects
    return sparse, dense


@pytest.mark.parametrize(
    ("answer", "tolerance"),
    [
        (lambda fit: fit.params, 0.01),
        (lambda fit: fit.bse, 0.01),
        (lambda fit: fit.cov_params(), 0.005),
        (lambda fit: fit.smooths[["edf", "max_edf", "pvalue"]], 0.2),
        (lambda fit: pd.Series([fit.llf, fit.edf, fit.aic]), 1.0),
        (lambda fit: pd.Series([fit.marginal_llf]), 0.01),
        (lambda fit: fit.variance_components, 0.01),
        (lambda fit: fit.random_effects["mu", "f"], 0.01),
        (lambda fit: fit.contributions(TABLE[:9]), 0.01),
        (lambda fit: fit.confidence(TABLE[:2].assign(f=["unit 3", "unseen"])), 0.01),
        (lambda fit: fit.centiles(TABLE[:1].assign(f="unseen")), 0.01),
        (lambda fit: fit.get_robustcov_results("HC1").bse[:5], 0.005),
        (lambda fit: fit.profile(("mu", "Intercept")), 0.01),
        (lambda fit: fit.bootstrap(2, "parametric", seed=0).params, 0.02),
    ],
)
def test_many_levels_give_the_answers_of_columns(both_ways, answer, tolerance):
    found, expected = (pd.DataFrame(answer(fit)) for fit in both_ways)
    pd.testing.assert_frame_equal(
        found, expected, atol=tolerance, rtol=0, check_index_type=False, check_column_type=False
    )


def test_listed_levels_may_be_passed_as_a_start(both_ways):
    fit = both_ways[0]
    for start in (fit.params, fit.params.to_numpy()):
        again = jg.fit(f"y ~ {fit.formulas['mu']}", TABLE, start=start)
        assert again.llf == pytest.approx(fit.llf, abs=0.05)
