"""`weights=` and `groups=` meet a table's rows by the same rule."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxgamlss._results.options import group_codes
from tests.design.helpers import sample_of

VALUES = np.array([1, 2, 3, 4, 5, 6])
DISTINCT, REPEATED = [5, 4, 3, 2, 1, 0], [0, 1, 2, 0, 1, 2]


def table(index):
    """The second row is dropped."""
    return pd.DataFrame({"y": [1, np.nan, 0, 2, 1, 3], "g": VALUES}, index)


def groups_of(index, groups):
    codes, labels = group_codes("groups", groups, sample_of("y", table(index)))
    return labels[codes]


@pytest.mark.parametrize(
    ("index", "values", "expected"),
    [
        (DISTINCT, "g", [1, 3, 4, 5, 6]),
        (REPEATED, "g", [1, 3, 4, 5, 6]),
        (DISTINCT, VALUES, [1, 3, 4, 5, 6]),
        (DISTINCT, pd.Series(VALUES), [6, 4, 3, 2, 1]),
        (DISTINCT, pd.Series([*VALUES, 7]), [6, 4, 3, 2, 1]),
        (DISTINCT, pd.Series(VALUES, range(10, 16)), [1, 3, 4, 5, 6]),
        (REPEATED, pd.Series(VALUES), [1, 3, 4, 5, 6]),
    ],
)
def test_weights_and_groups_agree(index, values, expected):
    assert_array_equal(sample_of("y", table(index), weights=values).weights, expected)
    assert_array_equal(groups_of(index, values), expected)


@pytest.mark.parametrize(
    ("index", "groups", "expected"),
    [
        (DISTINCT, VALUES[:5], [1, 2, 3, 4, 5]),
        (DISTINCT, pd.Series(VALUES[:5], [0, 1, 2, 3, 5]), [5, 4, 3, 2, 1]),
        (REPEATED, pd.Series([7, 8, 9]), [7, 9, 7, 8, 9]),
    ],
)
def test_groups_may_cover_only_the_fitted_rows_or_each_label_once(index, groups, expected):
    assert_array_equal(groups_of(index, groups), expected)
