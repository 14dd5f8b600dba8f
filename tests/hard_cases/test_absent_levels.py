"""What a data set cannot estimate is NaN, and all else keeps its value."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import jaxgamlss as jg
from tests.design.helpers import make_table
from tests.hard_cases.fitters import TABLE, alone, both_ways

pytestmark = pytest.mark.filterwarnings("ignore:.*aliased (with|.collinear):jaxgamlss.ModelWarning")

NO_A = TABLE[TABLE.g != "a"]
NEW = pd.DataFrame({"x": 0.5, "g": ["a", "b", "c"]})
RARE = pd.concat([TABLE[TABLE.g == "a"][:2], NO_A])


def long_table(formula, *tables, **options):
    pooled = pd.concat([table.assign(r=at) for at, table in enumerate(tables)])
    return jg.fit_batch(formula, pooled, "poisson", by="r", **options)


def unknown(method, *args, **options):
    with pytest.warns(jg.ModelWarning, match="cannot be estimated.*lack"):
        return method(*args, **options)


def by_weights():
    return long_table("y ~ x + g", TABLE.assign(w=1), TABLE.assign(w=TABLE.g != "a"), weights="w")


def by_responses():
    y = [TABLE.y, TABLE.y.where(TABLE.g != "a")]
    return jg.fit_batch("y ~ x + g", TABLE, "poisson", responses=y)


@pytest.mark.parametrize(
    "make", [lambda: long_table("y ~ x + g", TABLE, NO_A), by_weights, by_responses]
)
def test_a_data_set_without_the_reference_level(make, tmp_path):
    made, separate = make(), alone(table=NO_A)
    made.save(tmp_path / "batch")
    made[1].save(tmp_path / "fit")
    batches = made, jg.load(tmp_path / "batch"), pickle.loads(pickle.dumps(made))
    for batch in batches:
        assert_allclose(batch.params.loc[0], alone().params, rtol=1e-6)
        assert batch.params.loc[1].notna().tolist() == [False, True, False, False]
        assert batch.bse.loc[1].notna().tolist() == [False, True, False, False]
        assert batch[0].predict(NEW).notna().all(axis=None)
    for fit in (*(batch[1] for batch in batches), jg.load(tmp_path / "fit")):
        assert_allclose(fit.bse["mu", "x"], separate.bse["mu", "x"], rtol=1e-6)
        for of in ("mu", "mean", 0.9):
            found = unknown(fit.confidence, NEW, of)
            assert found.loc[0].isna().all()
            assert_allclose(found[1:], separate.confidence(NEW[1:], of), rtol=1e-5)
        assert np.isnan(unknown(fit.distribution, NEW).mean()).tolist() == [True, False, False]
        assert unknown(fit.predict, NEW, exclude="x").mu.isna().tolist() == [True, False, False]
        parts = unknown(fit.contributions, NEW)["estimate", "mu"]
        assert parts.isna().any().to_dict() == {"Intercept": True, "x": False, "g": True}
    assert "edge" not in made[1].summary()
    assert made[1].profile().lower.notna().tolist() == [False, True, False, False]


def test_a_column_that_every_data_set_aliases_need_not_be_aliased_in_the_pool():
    batch = long_table("y ~ x + g", TABLE[TABLE.g != "c"], NO_A)
    assert batch.params.notna().to_numpy().tolist() == [[1, 1, 1, 0], [0, 1, 0, 0]]


def test_what_the_pooled_rows_alias_is_dropped_as_in_r():
    batch = long_table("y ~ x + I(2 * x) + g", TABLE, NO_A)
    assert batch.params.notna().to_numpy().tolist() == [[1, 1, 0, 1, 1], [0, 1, 0, 0, 0]]
    assert batch[0].contributions(NEW).notna().all(axis=None)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-9, 0), (1, 2000), (1e4, 1.7e9)])
def test_random_holes_against_the_rank_of_the_design(unit, origin):
    """A row is estimable if adding it leaves the rank as it is. Units must not matter."""
    rng, cells = np.random.default_rng(0), TABLE.groupby(["g", "h"]).ngroup()
    parts = [TABLE[cells.isin(rng.choice(6, 3, replace=False))] for _ in range(8)]
    rescaled = [part.assign(z=part.z * unit + origin) for part in (TABLE, *parts)]
    batch = long_table("y ~ g + h * z", *rescaled)
    v = TABLE.h == "v"
    design = np.c_[np.ones(len(v)), TABLE.g == "b", TABLE.g == "c", v, TABLE.z, v * TABLE.z]
    for at, part in enumerate(parts, 1):
        x, rank = design[part.index], np.linalg.matrix_rank
        lacking = [rank(np.vstack([x, row])) > rank(x) for row in (*design, *np.eye(6))]
        predict = batch[at].predict
        found = unknown(predict, rescaled[0]) if any(lacking) else predict(rescaled[0])
        assert_array_equal(found.mu.isna(), lacking[:-6])
        assert_array_equal(batch.params.loc[at].isna(), lacking[-6:])


@both_ways
@pytest.mark.parametrize("cell", [("a", "u"), ("c", "v")])
@pytest.mark.parametrize("rows", [120, 60_000])
def test_an_empty_cell_predicts_nan(fit, cell, rows):
    table = make_table(rows)
    means = table.groupby(["g", "h"], as_index=False).y.mean()
    table = table.assign(w=(table.g != cell[0]) | (table.h != cell[1]))
    model = fit("y ~ g * h", table, weights="w")
    assert model.params.isna().sum() == 1
    expected = means.y.where((means.g != cell[0]) | (means.h != cell[1]))
    assert_allclose(unknown(model.predict, means).mu, expected, rtol=1e-6)


@both_ways
@pytest.mark.parametrize("bs", ["tp", "cr", "ps"])
@pytest.mark.filterwarnings("ignore:.*far outside its fitted range")
def test_a_line_beside_its_smooth_predicts_everywhere(fit, bs):
    model = fit(f"y ~ x + s(x, bs='{bs}', k=5)")
    assert model.params.isna().sum() == 1
    assert model.predict({"x": [-1000, 0.123, 50]}, link=True).notna().all(axis=None)


def test_the_curve_of_an_absent_level_is_not_drawn():
    fit = long_table("y ~ g + s(x, by=g, k=4)", TABLE, NO_A)[1]
    curves = unknown(jg.plots.effect, fit, ax=Figure().subplots()).lines[:3]
    assert [np.isnan(curve.get_ydata()).all() for curve in curves] == [True, False, False]


def test_only_the_parameter_that_lacks_the_level_is_unknown():
    pooled = pd.concat([TABLE.assign(r=0), NO_A.assign(r=1)])
    fit = jg.fit_batch("z ~ x", pooled, by="r", sigma="~ g")[1]
    assert unknown(fit.predict, NEW).isna().sum().to_dict() == {"mu": 0, "sigma": 1}


def test_a_bootstrap_leaves_out_what_a_resample_cannot_estimate():
    with pytest.warns(jg.ModelWarning, match="of 40 bootstrap refits") as caught:
        boot = alone("z ~ g", RARE, "normal").bootstrap(40, seed=0)
    params, lost = boot.params["mu"], boot.params["mu", "Intercept"].isna().sum()
    assert lost and f"In {lost} of" in str(caught[0].message)
    assert params.count().tolist() == [40 - lost] * 3
    low, high = np.sort(RARE.z[:2].to_numpy())
    assert params.Intercept.dropna().between(low - 1e-6, high + 1e-6).all()
    with pytest.warns(jg.ModelWarning, match=f"Up to {lost} of 40"):
        found = boot.confidence(NEW)
    assert_allclose(found.loc[0, ["se", "lower", "upper"]], [params.Intercept.std(), low, high])
    assert_allclose(found[1:], boot.confidence(NEW[1:]))


def test_a_fold_that_holds_a_whole_level_has_no_score():
    folds = np.r_[0, 0, np.arange(len(NO_A)) % 3]
    scores = unknown(alone(table=RARE).cross_validate, folds)
    assert scores.log_score.isna().tolist() == [True, False, False]


@both_ways
def test_dropped_rows_that_take_the_reference_with_them_are_named(fit):
    for options in (
        {"table": TABLE.assign(w=TABLE.g != "a"), "weights": "w"},
        {"table": TABLE.assign(x=TABLE.x.where(TABLE.g != "a"))},
    ):
        with pytest.warns(jg.ModelWarning, match="first level of g, 'a'.*'b' instead"):
            model = fit(**options)
        assert_allclose(model.params, alone(table=NO_A).params, rtol=1e-6)
        with pytest.raises(jg.InputError, match="Unknown level 'a'"):
            model.predict(NEW)
    fit(table=TABLE.assign(x=TABLE.x.where(TABLE.g != "b")))
