"""Tables as users have them, from `fit` and `fit_batch` to predictions."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxgamlss as jg
from tests.hard_cases.fitters import (
    FORMULA,
    TABLE,
    alone,
    assert_same_fit,
    both_ways,
    with_value,
)


@both_ways
@pytest.mark.parametrize("count", [0, 1, 2, 7])
def test_a_few_rows_are_predicted_as_in_the_full_table(fit, count):
    model = fit()
    new = TABLE[30 : 30 + count][["g", "z", "x"]].assign(extra="text")
    assert_frame_equal(model.predict(new), model.predict()[30 : 30 + count])
    assert model.distribution(new).mean().shape == (count,)


@both_ways
def test_a_value_missing_for_one_parameter_drops_its_row_everywhere(fit):
    table = with_value("z", np.nan).assign(unused=np.nan).set_axis([5, 3] * 60)
    model = fit("x ~ n", table, "normal", sigma="~ z")
    assert_same_fit(model, alone("x ~ n", TABLE.drop(17), "normal", sigma="~ z"))
    assert "1 row" in str(model.summary())
    for result in (model.predict()["mu"], model.residuals(seed=0), model.predict(table)["sigma"]):
        assert result.index.equals(table.index)
        assert np.flatnonzero(result.isna()).tolist() == [17]


@both_ways
def test_an_unseen_level_is_named(fit):
    with pytest.raises(jg.InputError, match="level 'd' of 'g' in row 17"):
        fit().predict(with_value("g", "d"))


@both_ways
@settings(max_examples=4)
@given(seed=st.integers(0, 2**32))
def test_weights_are_repeated_rows(fit, seed):
    table = TABLE.assign(weights=np.random.default_rng(seed).choice([0, 1, 2], 120))
    table.loc[table.weights == 0, ["y", "g"]] = -1, "unused"
    repeated = table.loc[table.index.repeat(table.weights)]
    formula = "y ~ I(x > median(x)) + g"
    assert_same_fit(fit(formula, table, weights="weights"), alone(formula, repeated))


@both_ways
@settings(max_examples=4)
@given(order=st.permutations(range(120)), names=st.permutations(["é", "a b", "[T.x]"]))
def test_row_order_and_names_of_levels_change_nothing(fit, order, names):
    table = TABLE.assign(g=TABLE.g.map(dict(zip("abc", names, strict=True)))).iloc[order]
    assert_frame_equal(fit(table=table).predict().sort_index(), alone().predict())


BAD_VALUES = [("y", -1), ("y", 1.5), ("y", np.inf), ("x", np.inf), ("n", -2)]


@pytest.mark.parametrize(("name", "value"), BAD_VALUES)
def test_a_bad_value_is_named_with_its_row(name, value):
    with pytest.raises(jg.InputError, match=f"'{name}'") as caught:
        alone(table=with_value(name, value), weights="n")
    assert "row 17" in str(caught.value)


def test_in_a_batch_a_bad_value_spoils_only_its_own_data_set():
    tables = [*(with_value(*bad) for bad in BAD_VALUES), TABLE.assign(x=np.nan), TABLE]
    pooled = pd.concat(table.assign(rep=number) for number, table in enumerate(tables))
    with pytest.warns(jg.ConvergenceWarning):
        batch = jg.fit_batch(FORMULA, pooled, "poisson", by="rep", weights="n")
    status = jg.Status
    assert list(batch.status) == [status.INVALID_DATA] * 5 + [status.NO_ROWS, status.CONVERGED]
    assert_same_fit(batch[6], alone(weights="n"))


def test_all_zeros_are_named():
    with pytest.raises(jg.InputError, match=r"'y'.*all zero"):
        alone(table=TABLE.assign(y=0))


@both_ways
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE[:0], "no rows"),
        (with_value("y", "1,5"), "'y' holds text.*'1,5' in row 17"),
        (TABLE.assign(x=TABLE.x.map("{:.3f}".format).str.replace(".", ",")), "'x' holds text"),
        (
            TABLE.assign(x=pd.date_range("2020", periods=120).strftime("%d/%m/%Y")),
            "'x' holds dates",
        ),
    ],
    ids=["empty", "text response", "decimal commas", "dates"],
)
def test_unusable_tables_are_named(fit, table, message):
    with pytest.raises(jg.InputError, match=message):
        fit(table=table)


@both_ways
@pytest.mark.parametrize(
    ("name", "written"),
    [("my x", "`my x`"), *((name, name) for name in ("âge", "a.b", "s", "C", "weights"))],
)
def test_odd_column_names(fit, name, written):
    model = fit(f"y ~ {written} + C(g)", TABLE.rename(columns={"x": name}))
    assert_same_fit(model, alone())
    assert model.params["mu", name] == model.params.iloc[1]


@pytest.mark.parametrize(
    "form",
    [
        lambda t: t.convert_dtypes(),
        lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
        lambda t: t.astype({"h": "category", "rep": "category"}),
        pl.from_pandas,
        lambda t: {name: t[name].to_numpy() for name in t},
    ],
    ids=["nullable", "arrow", "categorical", "polars", "arrays"],
)
def test_other_types_give_the_same_fit(form):
    table, formula = with_value("x", np.nan).assign(b=TABLE.z > 3, rep="only"), "y ~ x + b + h"
    expected = alone(formula, table.astype({"b": float}))
    model = alone(formula, form(table))
    assert_same_fit(model, expected)
    assert_same_fit(jg.fit_batch(formula, form(table), "poisson", by="rep")["only"], expected)
    assert_allclose(model.predict(form(table)), expected.predict())


def test_responses_over_one_design_drop_their_own_missing_values():
    table = with_value("x", np.nan, row=3)
    other = with_value("y", np.nan, table=table)
    batch = jg.fit_batch(FORMULA, table.drop(columns="y"), "poisson", responses=[table.y, other.y])
    for position, own in enumerate([table, other]):
        assert_same_fit(batch[position], alone(table=own))
        assert_frame_equal(batch[position].predict(), alone(table=own).predict())


@both_ways
@pytest.mark.parametrize("forms", [("\u00e2ge", "a\u0302ge"), ("a\u0302ge", "\u00e2ge")])
def test_an_accent_may_be_composed_in_either_way(fit, forms):
    typed, stored = forms
    table = TABLE.rename(columns={"x": stored})
    model = fit(f"y ~ {typed} + g", table)
    assert_same_fit(model, fit())
    assert_frame_equal(model.predict(table), model.predict())
