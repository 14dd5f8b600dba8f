"""Smooth terms on the inputs that trouble users. Most models share a shape, to compile once."""

import pickle

import numpy as np
import pandas as pd
import pytest

import jaxgamlss as jg
from tests.smooths.tables import Terms, table

DATA = table(250)


def fit_counts(right, data=DATA, **options):
    return jg.fit(f"count ~ {right}", data, "poisson", **options)


@pytest.fixture(scope="module")
def fit():
    return fit_counts("s(x)")


@pytest.mark.parametrize("count", [1, 2, 7])
def test_a_few_rows_get_their_fitted_values(fit, count):
    rows = DATA.iloc[5 : 5 + count]
    pd.testing.assert_frame_equal(fit.predict(rows[["z", "x"]]), fit.predict().loc[rows.index])


@pytest.mark.parametrize("right", ["s(x)", "s(x, bs='cr')", "s(x, bs='ps')", "pb(x, inter=7)"])
@pytest.mark.filterwarnings("ignore:.*far outside its fitted range")
def test_beyond_the_data_the_curve_is_straight_and_its_interval_widens(right):
    fit = fit_counts(right)
    for x in ([1.1, 1.6, 2.1, 2.6], [-0.1, -0.6, -1.1, -1.6]):
        band = fit.confidence(pd.DataFrame({"x": x}), link=True)
        np.testing.assert_allclose(np.diff(band["estimate"], 2), 0, atol=1e-9)
        assert (np.diff(band["se"]) > 0).all()


def test_a_missing_value_predicts_nan(fit):
    assert fit.predict(pd.DataFrame({"x": [0.2, np.nan]}))["mu"].isna().tolist() == [False, True]


def test_weights_are_repeated_rows():
    weights = np.arange(130) % 3 + (np.arange(130) > 10)
    weighted = fit_counts("s(x)", DATA[:130], weights=weights)
    repeated = fit_counts("s(x)", DATA.loc[DATA.index[:130].repeat(weights)][::-1])
    assert (weighted.llf, weighted.edf) == pytest.approx((repeated.llf, repeated.edf), abs=1e-5)
    np.testing.assert_allclose(weighted.params, repeated.params, atol=1e-5)


@pytest.mark.parametrize(("unit", "origin"), [(1e-6, 0), (1e9, 0), (30, 1990), (86400, 1.7e9)])
def test_units_of_the_covariate_change_nothing(fit, unit, origin):
    moved = fit_counts("s(x)", DATA.assign(x=origin + unit * DATA.x))
    assert (moved.llf, moved.edf) == pytest.approx((fit.llf, fit.edf), abs=1e-4)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
@pytest.mark.parametrize("right", ["s(x, by=v, k=9)", "s(h, v, bs='re')"])
def test_units_of_a_multiplier_change_nothing(right, unit):
    plain, scaled = fit_counts(right), fit_counts(right, DATA.assign(v=DATA.v * unit))
    assert (scaled.llf, scaled.edf) == pytest.approx((plain.llf, plain.edf), abs=1e-3)


def test_an_unseen_group_is_predicted_at_zero():
    fit = fit_counts("s(h, bs='re')")
    mu = fit.predict(pd.DataFrame({"h": ["new", "B"]}))["mu"]
    effects = [0, fit.params["mu", "s(h)[B]"]]
    np.testing.assert_allclose(np.log(mu) - fit.params["mu", "Intercept"], effects, atol=1e-12)


def test_an_unseen_level_in_by_is_an_error():
    data = DATA[DATA.g != "c"]
    fit = fit_counts("s(x, by=o)", data)
    with pytest.raises(jg.InputError, match="level 'c' of 'o'"):
        fit.predict(DATA)


@pytest.mark.parametrize(("right", "edf"), [("s(x, edf=4.5)", 5.5), ("pb(x, df=3, inter=7)", 5)])
def test_a_target_edf_is_met(right, edf):
    assert fit_counts(right).edf == pytest.approx(edf, abs=1e-3)


@pytest.mark.filterwarnings("ignore:The residuals show autocorrelation")  # a cycle on a lattice
def test_select_removes_noise():
    noise = DATA.assign(count=np.tile([2, 4, 3, 1, 5], 50))
    assert fit_counts("s(x)", noise).edf == pytest.approx(2, abs=0.02)
    assert fit_counts("s(x)", noise, select=True).edf == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("bs", ["tp", "cr", "ps"])
def test_few_distinct_values_lower_a_default_k_and_refuse_a_given_one(bs):
    data = DATA.assign(x=(8 * DATA.x).round())
    with pytest.warns(jg.ModelWarning, match="k is lowered from 10 to 9"):
        assert len(fit_counts(f"s(x, bs='{bs}')", data).params) == 9
    with pytest.raises(jg.InputError, match=r"9 distinct values of x. Use k=9 or less"):
        fit_counts(f"s(x, bs='{bs}', k=10)", data)


def test_few_rows_lower_a_default_k_and_refuse_a_given_one():
    with pytest.warns(jg.ModelWarning, match="k is lowered from 10 to 7: the rows are too few"):
        assert Terms("s(x) + s(z)", DATA[:14]).matrix().shape == (14, 12)
    with pytest.raises(jg.InputError, match=r"19 coefficients, but only 14 rows. Use a smaller k"):
        fit_counts("s(x, k=10) + s(z, k=10)", DATA[:14])


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("s(one)", "one is constant"),
        ("te(x, one)", "one is constant"),
        ("s(g)", "'g' holds text.*bs='re'"),
        ("s(o)", "'o' holds categories"),
        ("s(x > 0.5)", "2 distinct values.*linear term"),
        ("pb(x > 0.5)", "2 distinct values.*linear term"),
        ("s(x, k=100000)", "99,998 columns.*80.0 GB.*smaller k"),
        ("s(xx)", "Did you mean 'x'"),
    ],
)
def test_what_cannot_be_smoothed_is_named(right, message):
    with pytest.raises(jg.InputError, match=message):
        fit_counts(right, DATA.assign(one=1.0))


def test_a_factor_of_too_many_levels_is_refused_before_any_matrix():
    data = pd.DataFrame({"count": np.arange(100_000) % 3, "id": np.arange(100_000)})
    for right in ("s(factor(id), bs='re', sp=1)", "s(count, k=3, by=factor(id))"):
        with pytest.raises(jg.InputError, match="100,000 columns"):
            fit_counts(right, data)


def test_saved_and_pickled_fits_predict_the_same(fit, tmp_path):
    fit.save(tmp_path / "model")
    for copy in (jg.load(tmp_path / "model"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.predict(DATA), fit.predict(DATA), check_exact=True)


def test_a_batch_selects_smoothness_for_each_data_set(fit):
    flat = np.tile([2, 4, 3, 1, 5], 50)
    batch = jg.fit_batch("y ~ s(x)", DATA, "poisson", responses=np.array([DATA["count"], flat]))
    np.testing.assert_allclose(batch.edf, [fit.edf, 2], atol=0.02)


def test_a_far_outlier_in_the_covariate_is_no_edge():
    data = DATA.assign(x=np.r_[DATA.x[:-1], 1000])
    fit = fit_counts("s(x)", data)
    assert fit.converged and not fit.boundary
    assert fit.smooths["pvalue"].item() < 1e-6


def test_a_smooth_of_pure_noise_is_rejected_at_the_nominal_rate():
    noise = np.random.default_rng(0).poisson(3, (1000, len(DATA)))
    batch = jg.fit_batch("y ~ s(x)", DATA, "poisson", responses=noise)
    assert batch.converged.all()
    assert 0.03 < np.mean(batch.smooths["pvalue"] < 0.05) < 0.07


def test_a_small_k_is_reported_for_a_tensor_product_with_a_factor_margin():
    rng = np.random.default_rng(0)
    x, g = rng.uniform(size=600), np.tile([*"abc"], 200)
    y = rng.poisson(np.exp(4 + np.sin(11 * x + 2 * (g == "a") - (g == "b"))))
    with pytest.warns(jg.ModelWarning, match="k may be too small"):
        jg.fit("y ~ te(x, g, bs=c('cr', 're'))", {"x": x, "g": g, "y": y}, "poisson")
