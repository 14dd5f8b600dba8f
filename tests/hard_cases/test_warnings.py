"""Questions whose plain answer would mislead."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.model_selection import cross_val_score

import jaxgamlss as jg
from jaxgamlss.sklearn import GAMLSSRegressor

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": RNG.normal(size=200), "y": RNG.lognormal(size=200)})
TABLE = TABLE.assign(seen=TABLE.y < 2, k=RNG.binomial(5, 0.4, 200), w=np.tile([0.5, 1.5], 100))


def saved(fit, path):
    fit.save(path)
    return jg.load(path)


@pytest.mark.parametrize(
    ("first", "second", "cause", "is_saved"),
    [
        (("Surv(y, seen)", {}), ("y", {}), "censoring", True),
        (("Surv(y, seen)", {}), ("Surv(y, seen, type='left')", {}), "censoring", True),
        (("log(y)", {}), ("y", {}), "transformation", True),
        (("y", {"weights": 2 * TABLE.w}), ("y", {}), "weights", True),
        (("y", {"weights": "w"}), ("y", {}), "different weights", False),
        (*(("k", {"family": "binomial", "trials": n}) for n in (5, 6)), "trials", True),
    ],
)
def test_likelihoods_of_other_observations_are_refused(first, second, cause, is_saved, tmp_path):
    full = jg.fit(f"{first[0]} ~ x", TABLE, **first[1])
    restricted = jg.fit(f"{second[0]} ~ 1", TABLE, **second[1])
    for fit in [full, saved(full, tmp_path / "model")][: 1 + is_saved]:
        with pytest.raises(jg.InputError, match=cause) as error:
            fit.compare_lr_test(restricted)
        assert "missing" not in str(error.value)
        with pytest.warns(jg.ModelWarning, match=cause):
            assert jg.compare([fit, restricted])[["delta", "weight"]].isna().all(axis=None)


def test_equally_many_but_other_rows_are_refused():
    table = TABLE.assign(z=TABLE.w, seen=TABLE.seen * 1)
    a, b = table.index[table.seen == 1][:2]
    table.loc[a, "x"] = table.loc[b, "z"] = np.nan
    with pytest.warns(jg.ModelWarning, match="missing values"):
        jg.compare([jg.fit(f"seen ~ {x}", table, "binomial") for x in "xz"])


def test_the_same_observations_in_another_form_are_compared(tmp_path):
    plain = jg.fit("y ~ 1", TABLE)
    jg.fit("Surv(y, y > 0) ~ x", TABLE[::-1]).compare_lr_test(plain)
    saved(jg.fit("y ~ x", TABLE), tmp_path / "model").compare_lr_test(plain)
    merged = TABLE.k.value_counts().reset_index()
    counted = jg.fit("k ~ 1", merged, "binomial", weights="count", trials=5)
    jg.fit("cbind(k, 5 - k) ~ x", TABLE, "binomial").compare_lr_test(counted)


def test_centiles_that_look_like_probabilities_warn():
    fit = jg.fit("y ~ x", TABLE)
    fit.centiles(TABLE, [0.4, 50])
    with pytest.warns(jg.ModelWarning, match="multiply them by 100"):
        fit.centiles(TABLE, [0.025, 0.975])
    with pytest.warns(jg.ModelWarning, match="multiply them by 100"):
        jg.plots.centiles(fit, percents=[0.1, 0.9])


@pytest.mark.parametrize(
    ("family", "params", "method", "cause"),
    [
        ("bccg", {"mu": 1, "sigma": 0.1, "nu": -0.1}, "mean", "-1 <= nu < 0"),
        ("student_t", {"mu": 0, "sigma": 1, "nu": [1.5, 3]}, "std", "1 of 2 rows.* nu <= 2"),
        ("hurdle(gpd)", {"sigma": 1, "gamma": 0.6, "omega": 0.1}, "var", "gamma >= 0.5"),
    ],
)
def test_an_infinite_moment_names_its_cause(family, params, method, cause):
    with pytest.warns(jg.ModelWarning, match=f"{cause}.*median"):
        assert np.isinf(getattr(jg.distribution(family, **params), method)()).any()


def test_the_median_that_is_offered_can_be_had():
    model = GAMLSSRegressor("~ x", "bccg", fixed={"nu": -0.1}).fit(TABLE[["x"]], TABLE.y)
    with pytest.warns(jg.ModelWarning, match="of=0.5") as caught:
        model.result_.confidence(TABLE[:2], of="mean")
    assert len(caught) == 1
    with pytest.warns(jg.ModelWarning, match="statistic='median'"):
        model.predict(TABLE[["x"]][:2])
    medians = model.set_params(statistic="median").predict(TABLE[["x"]])
    assert (medians > TABLE.y).mean() == pytest.approx(0.5, abs=0.06)
    assert np.isfinite(cross_val_score(model, TABLE[["x"]], TABLE.y, cv=2)).all()


def advice(t, y, k=10):
    order = np.argsort(y)  # the worst order that a table can have
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        jg.fit(f"y ~ s(t, k={k})", {"t": t[order], "y": y[order]})
    return " ".join(str(warning.message) for warning in caught)


def ar1(rows, seed=0):
    return lfilter([1], [1, -0.7], np.random.default_rng(seed).normal(size=rows + 100))[100:]


@pytest.mark.parametrize(("rows", "k"), [(300, 10), (300, 20), (300, 40), (40_000, 10)])
def test_autocorrelation_is_named_and_k_is_not_blamed(rows, k):
    found = advice(np.arange(float(rows)), ar1(rows), k)
    assert "autocorrelation along t" in found
    assert "Double k" not in found


@pytest.mark.parametrize(("cycles", "sd"), [(6, 0.1), (12, 0.3), (12, 0.01)])
def test_a_rough_curve_is_not_taken_for_autocorrelation(cycles, sd):
    for rng in map(np.random.default_rng, range(5)):
        t = rng.uniform(size=300)
        found = advice(t, np.sin(2 * np.pi * cycles * t) + rng.normal(0, sd, 300))
        assert "Double k" in found
        assert "autocorrelation" not in found


def test_independent_noise_at_repeated_values_does_not_warn():
    for rng in map(np.random.default_rng, range(10)):
        assert not advice(rng.integers(100, size=600) * 1.0, rng.normal(size=600))
