"""Every operator is read as R reads it. R's answers come from r_operators.R."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxgamlss as jg
from jaxgamlss._formula import Evaluator, Memory, expand
from tests.design.helpers import make_table, matrix
from tests.hard_cases.fitters import TABLE, alone, assert_same_fit, both_ways

LINES = Path(__file__).with_name("r_operators.tsv").read_text().splitlines()
R = [line.split("\t") for line in LINES]
SMALL = pd.DataFrame({"a": [-3, -1.5, 0, 2, 5], "b": [2, -2, 3, 1, -4], "m": [7, 1, 2, 6, -1]})
a, b, m = (SMALL[name] for name in "abm")


def value(text):
    return Evaluator(SMALL, Memory(), context={}).numbers(text).astype(float)


def test_random_expressions_have_the_values_of_r():
    for _, text, expected in (row for row in R if row[0] == "value"):
        assert_allclose(value(text), np.array(expected.split(), float), atol=1e-9, err_msg=text)


def test_random_right_sides_have_the_terms_of_r():
    for _, text, expected in (row for row in R if row[0] == "terms"):
        found = expand(text, tuple("abcd"))
        terms = [":".join(sorted(term)) for term in found.terms]
        assert [str(int(found.intercept)), *terms] == expected.split(), text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("2 != 3", 1),
        ("a > 1 && b < 2 || m == 7", (a > 1) & (b < 2) | (m == 7)),
        ("a > 0 & log(a) > 1", a > np.e),
        ("a <= 0 | log(a) > 1", (a <= 0) | (a > np.e)),
        # Python's own operators keep Python's precedence.
        ("-a ** 2", -(a**2)),
        ("a * m % 4", (a * m) % 4),
        ("a * m // 4", (a * m) // 4),
        ("b * m in [6, 14]", (b * m).isin([6, 14])),
        ("b + 1 not in (2, 3)", ~(b + 1).isin([2, 3])),
        ("not a > 0 and b > 0 or m == 6", (a <= 0) & (b > 0) | (m == 6)),
        ("-2 < a <= 2", (a > -2) & (a <= 2)),
        ("~(a > 0) * 2", (a <= 0) * 2),
        ("(a + b).abs().max()", 3.5),
    ],
)
def test_values(text, expected):
    assert_allclose(value(text), expected)


@both_ways
def test_terms_offsets_and_responses_share_the_precedence(fit):
    column = TABLE.z * TABLE.n.isin([2, 3])
    table = TABLE.assign(c=column, r=TABLE.y * TABLE.n.isin([1, 2, 3]), o=0.1 * (TABLE.n > 2))
    found = fit("y * n %in% 3:1 ~ I(z * n %in% 2:3) + offset(0.1 * n %in% 3:4)", table)
    assert_same_fit(found, alone("r ~ c + offset(o)", table))


def test_a_nested_number_does_not_bring_its_outer_term():
    assert list(matrix("x %in% h", make_table())) == ["Intercept", "h[u]:x", "h[v]:x"]


def test_a_file_of_format_1_keeps_the_reading_that_it_was_fitted_with(tmp_path):
    """Such a file holds the coefficients of the brackets, and the text without them."""
    fit = alone("y ~ scale((2 * n) %in% 2:4) + I(n %in% (2 * 1):3) + offset((n * n) %in% 4)")
    fit.save(tmp_path / "new")
    with zipfile.ZipFile(tmp_path / "new") as new, zipfile.ZipFile(tmp_path / "old", "w") as old:
        text = json.dumps(json.loads(new.read("jaxgamlss.json")) | {"format": 1})
        for product in ("2 * n", "2 * 1", "n * n"):
            text = text.replace(f"({product})", product)
        for name in new.namelist():
            old.writestr(name, text if name == "jaxgamlss.json" else new.read(name))
    assert_allclose(jg.load(tmp_path / "old").predict(TABLE), fit.predict(TABLE))
