import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from jaxgamlss import InputError
from jaxgamlss._data.tables import as_table
from tests.design.helpers import learn, make_table, matrix

TABLE = make_table().assign(b=lambda t: t.x > 0)
RIGHT = "x + b + g + factor(n)"
FORMS = {
    "nullable": lambda t: t.convert_dtypes(),
    "arrow types": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda t: t.astype(object),
    "categories": lambda t: t.astype({"g": "category", "n": "category"}),
    "dictionary": lambda t: t.astype({"g": pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))}),
    "polars": pl.from_pandas,
    "lazy polars": lambda t: pl.from_pandas(t).lazy().cast({"g": pl.Categorical}),
    "arrow": pa.Table.from_pandas,
    "arrays": lambda t: {name: t[name].to_numpy() for name in t},
    "lists": lambda t: t.to_dict("list"),
    "records": lambda t: t.to_dict("records"),
    "structured": lambda t: t.to_records(),
    "repeated index": lambda t: t.set_axis([7] * len(t)),
    "two-level index": lambda t: t.set_index(["h", "k"]),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_a_table_gives_the_same_columns(form):
    expected = matrix(RIGHT, TABLE, left="y")
    pd.testing.assert_frame_equal(matrix(RIGHT, form(TABLE), left="y"), expected)
    pd.testing.assert_frame_equal(matrix(RIGHT, TABLE, form(TABLE)), expected)
    pd.testing.assert_frame_equal(matrix(RIGHT, form(TABLE), TABLE), expected)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_a_missing_value_drops_its_row(form):
    table = TABLE.astype({"b": "boolean", "n": "Int64"})
    for row, name in enumerate("yxbgn", 3):
        table[name] = table[name].mask(table.index == row)
    design, sample = learn(RIGHT, form(table), "y")
    assert_array_equal(np.flatnonzero(~sample.kept), range(3, 8))
    assert sample.missing == 5
    expected = matrix(RIGHT, TABLE[sample.kept])
    assert_array_equal(design.arrays(sample.table).designs["mu"], expected)
    assert_array_equal(np.flatnonzero(~design.arrays(form(table)).complete), range(4, 8))


def test_big_endian_numbers():
    table = {"x": TABLE.x.to_numpy(">f8"), "n": TABLE.n.to_numpy(">i4"), "y": [np.nan] + [1] * 59}
    assert_array_equal(matrix("x + C(n)", table, left="y"), matrix("x + C(n)", TABLE[1:]))


@pytest.mark.parametrize("new", [TABLE.iloc[5], TABLE.iloc[5].to_dict()], ids=["series", "dict"])
def test_one_row_can_come_as_scalars(new):
    assert_array_equal(matrix(RIGHT, TABLE, new), matrix(RIGHT, TABLE).iloc[[5]])


@pytest.mark.parametrize("name", ["my col", "âge", "a.b", "s", "C", "in", "2", "a`b", "<b>a_%</b>"])
def test_any_column_name_works(name):
    found = matrix(".", TABLE[["x"]].set_axis([name], axis=1))
    assert list(found) == ["Intercept", name]
    assert_array_equal(found[name], TABLE.x)


DAYS = pd.date_range("2020-01-01", periods=60)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (DAYS.time, "'v' holds times of day"),
        (DAYS.strftime("%Y-%m-%d"), "'v' holds dates.*factor"),
        (["1", "2"] + [f"{i},5" for i in range(58)], "'v' holds text.*'0,5' in row 2"),
        ([*np.arange(59.0), "n/a"], "'v' holds text.*'n/a' in row 59"),
        ([*np.arange(59.0), np.inf], "v is not finite in row 59"),
        (np.arange(60) * 1j, "complex"),
        ([{1}] * 60, "numbers or text"),
    ],
)
def test_columns_that_cannot_be_used(values, message):
    with pytest.raises(InputError, match=message):
        learn("v", TABLE.assign(v=values))
    assert learn("x", TABLE.assign(v=values))[1].kept.all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("data.csv", "not str"),
        (np.ones((3, 2)), "not ndarray"),
        ({"x": [1, 2], "y": [1]}, "differ in length"),
        ({"x": np.ones((2, 2, 2))}, "must be a vector"),
        (TABLE[["x", "x"]], "2 columns named 'x'"),
        (TABLE[:0], "no rows"),
        (TABLE.assign(x=np.nan), "60 in 'x'"),
    ],
)
def test_tables_that_cannot_be_used(data, message):
    with pytest.raises(InputError, match=message):
        learn("x", as_table(data))


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"x": [0, 0], "g": ["a", "d"]}, "Unknown level 'd' of 'g' in row 1"),
        ({"x": [np.nan, 0], "g": ["e", "d"]}, "Unknown level 'd' of 'g' in row 1"),
        ({"x": [0], "g": [1]}, "'g' was text"),
        ({"x": ["1,5"], "g": ["a"]}, "'x' holds text"),
        ({"x": [np.inf], "g": ["a"]}, "x is not finite in row 0"),
        ({"X": [0], "g": ["a"]}, "needs the column 'x'"),
    ],
)
def test_new_rows_that_cannot_be_used(new, message):
    with pytest.raises(InputError, match=message):
        matrix("x + g", TABLE, new)


@pytest.mark.parametrize("new", [TABLE[:0], TABLE.assign(g=None)], ids=["empty", "all missing"])
def test_new_tables_without_a_complete_row(new):
    arrays = learn("g + s(x, k=4, bs='cr') + offset(z)", TABLE)[0].arrays(new)
    assert_array_equal(arrays.designs["mu"], np.zeros((len(new), 6)))
    assert_array_equal(arrays.offsets["mu"], np.zeros(len(new)))
    assert not arrays.complete.any()


def test_later_edits_of_the_table_do_not_reach_the_sample():
    table, weights = TABLE.astype({"y": float}), np.ones(60)
    _, sample = learn("x", table, "y", weights=weights)
    table.loc[0, ["x", "y"]] = weights[0] = 99
    sample = pickle.loads(pickle.dumps(sample))
    assert (sample.table.x[0], sample.y[0], sample.weights[0]) == (TABLE.x[0], TABLE.y[0], 1)
