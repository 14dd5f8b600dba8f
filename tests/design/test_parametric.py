import json
from itertools import combinations
from pathlib import Path

import formulaic
import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from jaxgamlss import InputError
from jaxgamlss._data import limits
from jaxgamlss._design import parametric
from tests.design.helpers import learn, make_table, matrix

TABLE = make_table()
R = json.loads(Path(__file__).with_name("r_matrices.json").read_text())


@pytest.mark.parametrize("right", R["matrices"])
def test_matrices_equal_those_of_r_also_on_new_rows(right):
    table = pd.DataFrame(R["table"])
    new = pd.concat([table.iloc[[0, 4, 11]], pd.DataFrame(R["new"])])
    assert_allclose(matrix(right, table, new), R["matrices"][right], atol=1e-8)


@pytest.mark.parametrize(
    "right",
    [
        *("x + g", "x * g", "g * h * k", "g:h", "g + g:h", "h + g:h", "x:g", "x:g:h", "g / h"),
        *("0 + g + h", "0 + g:h", "x + g - 1", "h %in% g", "(x + g + h)**2", "g * h - g:h"),
        *("C(n)", "C(g, contr.treatment('b'))", "C(g, contr.sum)", "C(g, contr.helmert)"),
        *("C(g, contr.poly)", "C(g, contr.diff)", "np.log(z) + I(x ** 2)", "scale(x) + center(z)"),
        *("poly(x, 3)", "bs(x, df=5):h", "bs(x, df=5, include_intercept=True)"),
    ],
)
def test_names_and_values_equal_those_of_formulaic(right):
    expected, found = formulaic.model_matrix(right, TABLE), matrix(right, TABLE)
    assert list(found) == list(expected)
    assert_allclose(found, expected, atol=1e-10)


PRODUCTS = [":".join(c) for size in (1, 2, 3) for c in combinations("xghk", size)]


@settings(max_examples=40)
@given(st.lists(st.sampled_from(PRODUCTS), min_size=1, max_size=5), st.sampled_from("01"))
def test_any_terms_span_what_patsy_spans_with_full_rank(terms, intercept):
    table, right = make_table(200), " + ".join([intercept, *terms])
    found, expected = matrix(right, table), patsy.dmatrix(right, table)
    rank = np.linalg.matrix_rank
    assert found.shape[1] == rank(found) == rank(expected) == rank(np.hstack([found, expected]))


def test_terms_give_the_slices_of_their_columns():
    predictor = learn("g * x + s(z, k=4, bs='cr') + offset(x)", TABLE)[0].predictors["mu"]
    assert {label: predictor.columns[own] for label, own in predictor.terms.items()} == {
        "Intercept": ("Intercept",),
        "g": ("g[T.b]", "g[T.c]"),
        "x": ("x",),
        "g:x": ("g[T.b]:x", "g[T.c]:x"),
        "s(z)": ("s(z).1", "s(z).2", "s(z).3"),
    }


def test_levels_follow_the_categories_and_unused_ones_are_dropped():
    table = TABLE.assign(g=pd.Categorical(TABLE.g, ["none", "c", "a", "b"]))
    assert list(matrix("g", table)) == ["Intercept", "g[T.a]", "g[T.b]"]


def test_a_factor_of_one_level_gives_a_constant_column_to_be_aliased():
    assert matrix("g", TABLE.assign(g="a"))["g[a]"].eq(1).all()


def test_names_stay_distinct():
    table = TABLE.assign(**{"Intercept": TABLE.z, "x:z": TABLE.n})
    names = ["Intercept", "Intercept'", "x:z", "x:z'"]
    assert list(matrix("Intercept + `x:z` + x:z", table)) == names


def test_small_integers_do_not_overflow():
    table = pd.DataFrame({"a": np.int8([100, -100]), "b": np.uint8([200, 3])})
    assert_array_equal(matrix("0 + I(b^2) + a:b", table), [[40000, 20000], [9, -300]])


def test_blocks_of_rows_join_up(monkeypatch):
    whole = matrix("g * poly(x, 2) + g:h", TABLE)
    monkeypatch.setattr(parametric, "_VALUES_AT_A_TIME", 29)
    assert_array_equal(matrix("g * poly(x, 2) + g:h", TABLE), whole)


@pytest.mark.parametrize("right", ["factor(id)", "factor(a):factor(b)", "bs(id, df=100000)"])
def test_too_many_columns_are_refused(right):
    ids = np.arange(100_000)
    with pytest.raises(InputError, match=r"needs 100,000 columns.* GB.*merge rare levels"):
        learn(right, pd.DataFrame({"id": ids, "a": ids % 1000, "b": ids // 1000}))


def test_dense_columns_beyond_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 4000)
    design = learn("x + g", TABLE)[0]
    with pytest.raises(InputError, match="60 rows and 4 columns"):
        design.arrays(TABLE)
    assert design.arrays(TABLE, in_blocks=True).designs["mu"].shape == (60, 4)
    with pytest.raises(InputError, match="60 rows and 4 columns"):
        learn("poly(x, 3) + g", TABLE)[0].arrays(TABLE, in_blocks=True)
