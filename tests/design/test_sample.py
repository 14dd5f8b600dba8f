import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jaxgamlss import InputError, families
from jaxgamlss._design import build
from jaxgamlss._formula import evaluator
from tests.design.helpers import learn, make_table, matrix, sample_of

TABLE = make_table()


def spoilt(**changes):
    table = TABLE.astype({"y": float, "n": float})
    for name, (row, value) in changes.items():
        table.loc[row, name] = value
    return table


def test_a_value_missing_for_one_parameter_drops_the_row_for_all():
    table = spoilt(z=(4, np.nan), k=(9, None)).set_axis([1, 2] * 30)
    design, sample = build("y", {"mu": "x", "alpha": "z"}, table, families.get("nb"))
    assert (sample.missing, list(sample.table)) == (1, ["y", "x", "z"])
    assert sample.index.equals(table.index)
    assert_array_equal(design.arrays(sample.table).designs["mu"][:, 1], TABLE.x.drop(4))


def test_only_missing_values_are_counted_as_missing():
    table = spoilt(n=([1, 2], [0, np.nan]), x=([1, 3], np.nan))
    _, sample = learn("x", table, "y", weights="n", keep=table.index != 3)
    assert (np.flatnonzero(~sample.kept).tolist(), sample.missing) == ([1, 2, 3], 1)
    assert_array_equal(sample.weights, TABLE.n.drop([1, 2, 3]))


def test_a_series_of_weights_is_matched_by_label():
    assert_array_equal(sample_of("y", TABLE, weights=TABLE.n[::-1]).weights, TABLE.n)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.r_[1, -1, np.ones(58)], "weight is -1 in row 1"),
        (np.r_[np.ones(59), np.inf], "weight is inf in row 59"),
        ("x", "weight 'x' is -0.038835 in row 1"),
        ("g", "'g' holds text"),
        ("nn", "Did you mean 'n'"),
        (np.zeros(60), "weight of 0"),
        (np.full(60, np.nan), "in the weights"),
        (np.ones(59), "60 rows"),
        (np.ones((60, 2)), "60 rows"),
        (2.0, "60 rows"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(InputError, match=message):
        sample_of("y", TABLE, weights=weights)


def test_in_a_batch_bad_rows_stay_with_a_nan_response_and_teach_nothing():
    table = spoilt(x=([0, 5], [np.inf, np.nan]), z=(7, -1), n=(9, -1), y=(11, 0.5))
    right = "scale(x) + poly(log(z), 2) + g"
    design, sample = learn(right, table, "y", weights="n", lenient=True)
    assert_array_equal(table.index[sample.kept][np.isnan(sample.y)], [0, 7, 9, 11])
    good = ~np.isnan(sample.y)
    expected = matrix(right, TABLE.drop([0, 5, 7, 9]), TABLE[sample.kept][good], weights="n")
    assert_array_equal(design.arrays(sample.table).designs["mu"][good], expected)


def test_in_a_batch_a_column_of_text_is_still_an_error():
    table = TABLE.astype({"y": object})
    table.loc[3, "y"] = "1,5"
    with pytest.raises(InputError, match="'1,5' in row 3"):
        sample_of("y", table, lenient=True)


def test_a_part_equals_the_sample_of_its_own_rows():
    table = spoilt(x=([2, 12], np.nan), n=(13, 0))
    whole, own = (learn("x", t, "y", weights="n")[1] for t in (table, table[10:20]))
    part = whole.take(slice(9, 17)).within(whole, np.arange(10, 20))
    for name in ("table", "y", "weights", "kept", "index", "missing"):
        assert_array_equal(getattr(part, name), getattr(own, name))
    assert whole.take(np.arange(0)).table.shape == (0, 2)


def test_another_response_drops_its_own_missing_rows():
    sample = learn("x", spoilt(x=(0, np.nan)))[1].with_response(np.r_[np.nan, np.ones(58)])
    assert (sample.missing, len(sample.y), sample.table.index[0]) == (2, 58, 2)
    assert_array_equal(sample.kept, TABLE.index > 1)


def test_a_long_table_is_not_copied(monkeypatch):
    monkeypatch.setattr(evaluator, "_MAX_CACHED_ROWS", 1000)
    table = pd.DataFrame(np.ones((200_000, 11)), columns=list("yabcdefghij"))
    table.loc[5, "a"] = np.nan
    learn(".", table[:10], "y")  # the first dot imports formulaic, which must not be counted
    tracemalloc.start()
    learn(".", table, "y", lenient=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    copies = int(pd.__version__.split(".")[0]) < 3  # only copy-on-write makes sharing safe
    assert peak < (0.5 + copies) * table.memory_usage().sum()
