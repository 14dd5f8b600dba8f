import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from jaxgamlss import InputError, ModelWarning
from jaxgamlss._formula.formula import sides
from tests.design.helpers import learn, make_table, matrix, reloaded

TABLE = make_table()
x, z, n, g = (TABLE[name] for name in "xzng")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I(n^2)", n * n),
        ("{x + z}", x + z),
        ("I(2^-n)", 0.5**n),
        ("I(x > 0 & n == 2 | g != 'a')", (x > 0) & (n == 2) | (g != "a")),
        ("I((x > 0) & ~(n in [1, 2]))", (x > 0) & (n > 2)),
        ("I(n %in% 2:3)", n.isin([2, 3])),
        ("I(x - x.mean())", x - x.mean()),
        ("I(x / sd(x, na.rm=TRUE))", x / x.std()),
        ("I(x > quantile(x, 0.3))", x > x.quantile(0.3)),
        ("np.where(x > 0, x, 0)", x.clip(lower=0)),
        ("sin(2 * pi * z / 12)", np.sin(np.pi * z / 6)),
        ("qlogis(plogis(x))", x),
        ("exp10(x)", 10**x),
        ("Q('x')", x),
    ],
)
def test_values(text, expected):
    assert_allclose(matrix(f"0 + {text}", TABLE).iloc[:, 0], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("xx", "Unknown column 'xx'. Did you mean 'x'"),
        (". - zz", "Did you mean 'z'"),
        ("T", "Unknown column 'T'"),
        ("lgo(x)", "Unknown function 'lgo'.*context="),
        ("x +", "out of place"),
        ("x z", "operator is missing"),
        ("log(x", "never closed"),
        ("x^2", r"I\(x\^2\)"),
        ("2 * x", "number as a term"),
        ("x | g", r"like \(1 \| g\)"),
        ("x:offset(z)", "must stand alone"),
        ("g * s(x)", "must stand alone"),
        ("g:s(x)", r"s\(x, by=g\)"),
        ("cs(x, df=3)", "bs='cr'"),
        ("re(g)", r"\(1 \| g\)"),
        ("factor(g:h)", r"interaction\(g, h\)"),
        ("x - offset(z)", "cannot be subtracted"),
        ("log(g)", "'g' holds text"),
        ("log(n - 1)", r"log\(n - 1\) is not finite in row \d+, where 'n' is 1"),
        ("poly(n, 4)", "below the 4 distinct values"),
        ("C(g, Treatment('d'))", "reference level"),
        ("cut(x, c(0, 1))", "in no interval"),
        ("bs(x, degree=0)", "no columns"),
        ("I(x.__class__)", "Unknown column"),
        ("I([a for a in x])", "Cannot read"),
        ("I(open('f'))", "Unknown function 'open'"),
    ],
)
def test_errors_name_their_cause(right, message):
    with pytest.raises(InputError, match=message):
        learn(right, TABLE)


@pytest.mark.parametrize(
    "text", ["cut(n, 2, c('low', 'high'))", "factor(n > 2, c(FALSE, TRUE), c('low', 'high'))"]
)
def test_labelled_levels_hold_on_new_rows(text):
    found = matrix(text, TABLE, {"n": [3, 4]})
    assert found.columns[1].endswith("[T.high]")
    assert_array_equal(found, np.ones((2, 2)))


def test_a_tilde_in_a_name_or_an_expression_does_not_split_the_formula():
    assert sides("`a~b` ~ I(~c)") == ("`a~b`", "I(~c)")
    assert sides(" x + z") == ("", "x + z")


def test_a_dot_leaves_out_the_response_the_weights_and_excluded_columns():
    found = matrix(". - k", TABLE, left="log(z)", family="normal", weights="n", exclude=("g", ""))
    assert list(found) == ["Intercept", "y", "x", "h[T.v]"]


def test_context_gives_functions_and_constants_but_columns_come_first():
    context = {"both": lambda v, p: np.c_[v, v**p], "power": 3, "x": 0}
    assert_allclose(matrix("0 + both(x, power)", TABLE, context=context), np.c_[x, x**3])


def test_a_module_in_context_gives_its_functions_but_not_to_a_file():
    design, _ = learn("np.sinc(x) + np.log(z)", TABLE, context={"np": np})
    loaded = reloaded(design, {"np.sinc": np.sinc})
    assert_allclose(loaded.arrays(TABLE).designs["mu"][:, 1], np.sinc(x))
    with pytest.raises(InputError, match=r"'np\.sinc'"):
        reloaded(design, {"np": np})


def test_the_response_is_dropped_from_the_terms_as_in_r():
    with pytest.warns(ModelWarning, match="'y' is also a term"):
        assert list(matrix("x + y", TABLE, left="y")) == ["Intercept", "x"]


def test_a_function_that_depends_on_other_rows_is_refused():
    with pytest.raises(InputError, match="depends on the other rows"):
        learn("f(x)", TABLE, context={"f": lambda v: v - v.mean()})


LEARNING = "poly(x, 3) + scale(z) + bs(z, df=6) + ns(x, 3) + cr(z, df=4) + I(x > median(x)) + g"


def test_each_row_alone_gets_its_values_in_the_table():
    design, _ = learn(LEARNING, TABLE)
    alone = [design.arrays(TABLE.iloc[[row]]).designs["mu"][0] for row in range(0, 60, 7)]
    assert_allclose(alone, design.arrays(TABLE).designs["mu"][::7], atol=1e-12)


@given(st.integers(0, 2**32))
def test_weights_teach_what_repeated_rows_do(seed):
    weights = np.random.default_rng(seed).integers(0, 4, 60)
    table = TABLE.assign(g=g.where(weights > 0, "unused"), z=z.where(weights > 0, np.inf))
    repeated = matrix(LEARNING, table.loc[table.index.repeat(weights)], TABLE)
    pd.testing.assert_frame_equal(matrix(LEARNING, table, TABLE, weights=weights), repeated)


@given(st.permutations(range(60)))
def test_the_order_of_rows_changes_nothing(order):
    shuffled = matrix(LEARNING, TABLE.iloc[order], TABLE)
    pd.testing.assert_frame_equal(shuffled, matrix(LEARNING, TABLE))


def test_rows_with_missing_values_teach_nothing():
    table = TABLE.assign(y=TABLE.y.where(x < 1))
    assert_array_equal(matrix(LEARNING, table, left="y"), matrix(LEARNING, TABLE[x < 1]))
