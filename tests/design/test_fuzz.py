"""Whatever the formula, the outcome is a usable design or an InputError."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxgamlss import InputError, ModelWarning
from jaxgamlss._formula.evaluator import KNOWN_FUNCTIONS
from jaxgamlss._formula.formula import sides
from tests.design.helpers import learn, make_table, reloaded

TABLE = make_table(30).assign(b=lambda t: t.x > 0, m=lambda t: t.z.where(t.z > 2), c=1.0)
COLUMNS = st.sampled_from(list(TABLE))
CONSTANTS = ["0", "1", "2", "3", "-1", "0.5", "1e308", "'a'", "TRUE", "NULL", "NA", "Inf", "Sum"]
CONSTANTS += ["c(1, 2)", "c()", "c('a', 'b', 'c')", "1:3", "'cr'", "'re'", "'interval2'", "'left'"]
OPERATORS = ["+", "-", "*", "/", ":", "^", "%in%", "%%", ">", "==", "&", "|"]
OPTIONS = ["df", "degree", "knots", "levels", "ref", "intercept", "by", "k", "bs", "type", "raw"]
SPECIAL = ["s", "te", "offset", "Surv", "cbind", "C", "factor", "poly", "bs", "ns", "I", "cut"]
FUNCTIONS = st.sampled_from(SPECIAL) | st.sampled_from(KNOWN_FUNCTIONS)


def larger(inner):
    argument = inner | st.builds("{}={}".format, st.sampled_from(OPTIONS), inner)
    arguments = st.builds(lambda a, b: ", ".join([a, *b]), inner, st.lists(argument, max_size=2))
    return st.builds("{}({})".format, FUNCTIONS, arguments) | st.builds(
        "({} {} {})".format, inner, st.sampled_from(OPERATORS), inner
    )


EXPRESSIONS = st.recursive(COLUMNS | st.sampled_from(CONSTANTS), larger, max_leaves=5)
PIECES = st.sampled_from([*"xzgy01.,=()[]{}`'\"~!\\ \n", *OPERATORS, "log(", "s(", "é", "\0"])
FORMULAS = st.one_of(
    st.builds("y ~ {}".format, EXPRESSIONS),
    st.builds("{} ~ x".format, EXPRESSIONS),
    st.lists(PIECES, max_size=10).map("".join),
    st.text(max_size=10),
)


def check(formula, family, lenient):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        try:
            left, right = sides(formula)
            design, sample = learn(right, TABLE, left or None, family, lenient=lenient)
        except InputError:
            return
    arrays = design.arrays(sample.table)
    assert arrays.complete.all()
    assert len(sample.y) == len(sample.table) == sample.kept.sum()
    assert lenient or not np.isnan(sample.y).any()
    for values in arrays.designs.values():
        assert values.shape[1] == len(design.predictors["mu"].columns)
    np.testing.assert_equal(reloaded(design).arrays(sample.table), arrays)


CASES = FORMULAS, st.sampled_from(["normal", "binomial"]), st.booleans()


@settings(max_examples=300)
@given(*CASES)
def test_any_formula(formula, family, lenient):
    check(formula, family, lenient)


@pytest.mark.slow
@settings(max_examples=10_000)
@given(*CASES)
def test_many_more_formulas(formula, family, lenient):
    check(formula, family, lenient)


@pytest.mark.parametrize(
    "right",
    [
        "(" * 3000 + "x" + ")" * 3000,
        "I(" + "-" * 3000 + "x)",
        "I(" + "+".join("x" * 900) + ")",
        "I(x + 9^9^9^9)",
        "(x + z + n + g + h + k + b)^50",
        "*".join(f"I(x + {i})" for i in range(30)),
        "poly(x, 1e9)",
        "cbind(g, g)",
        "I(Sum)",
        "y %in% y",
        "s(x) %in% s(x)",
        "offset(x) %in% offset(x)",
        "I(x %in% 1:1000000000)",
    ],
    ids=lambda text: text[:12],
)
def test_huge_and_odd_formulas(right):
    check(f"y ~ {right}", "normal", False)
