import re

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_array_equal

from jaxgamlss import InputError
from tests.design.helpers import learn, reloaded, sample_of

TIMES = pd.DataFrame(
    {"t": [1.0, 2, 3, 4], "u": [nan, nan, nan, 6], "e": [1, 0, 1, 0], "code": [0, 1, 2, 3]}
).assign(state=["dead", "alive"] * 2, lo=[1, nan, 3, 4], hi=[1, 2, nan, 6])
RIGHT_CENSORED = [1, 2, 3, 4], [1, inf, 3, inf]
COUNTS = pd.DataFrame({"y": [0, 2, 5], "f": [3, 1, 0], "n": [3, 3, 5], "a": ["no", "yes", "no"]})


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("Surv(t, e)", RIGHT_CENSORED),
        ("Surv(t, e + 1)", RIGHT_CENSORED),
        ("survival::Surv(event=e, time=t, type='right')", RIGHT_CENSORED),
        ("Surv(t, state == 'dead')", RIGHT_CENSORED),
        ("Surv(t / 2, t, e + 1)", RIGHT_CENSORED),
        ("Surv(event=e, time2=t, time=0, type='counting')", RIGHT_CENSORED),
        ("Surv(t, e, type='left')", ([1, -inf, 3, -inf], [1, 2, 3, 4])),
        ("Surv(lo, hi, type='interval2')", ([1, -inf, 3, 4], [1, 2, inf, 6])),
        ("Surv(2 * lo, 2 * hi, type='interval2')", ([2, -inf, 6, 8], [2, 4, inf, 12])),
        ("Surv(t, u, code, type='interval')", ([1, 2, -inf, 4], [inf, 2, 3, 6])),
    ],
)
def test_censoring_limits(left, expected):
    design, sample = learn("1", TIMES, left, "lognormal")
    assert_array_equal((sample.y, sample.upper), expected)
    assert_array_equal(reloaded(design).response_of(TIMES[2:3]), np.array(expected)[:, 2:3])


@pytest.mark.parametrize("left", ["Surv(t)", "Surv(t, t > 0)", "Surv(t, t, type='interval2')"])
def test_nothing_censored_is_a_plain_response(left):
    sample = sample_of(left, TIMES, "lognormal")
    assert sample.upper is None
    assert_array_equal(sample.y, TIMES.t)


def test_an_interval_is_missing_only_if_both_ends_are():
    sample = sample_of("Surv(lo, u, type='interval2')", TIMES, "lognormal")
    assert (sample.kept.tolist(), sample.missing) == ([True, False, True, True], 1)


@pytest.mark.parametrize(
    ("left", "family", "message"),
    [
        ("Surv(t, code)", "lognormal", "event 'code' is 2 in row 2"),
        ("Surv(t, state)", "lognormal", "state == 'dead'"),
        ("Surv(t, hi, e)", "lognormal", r"in 2 row\(s\): they are 1 and 1 in row 0"),
        ("Surv(t, e, type='counting')", "lognormal", r"like Surv\(start, stop, event"),
        ("Surv(t - 1, t, state)", "lognormal", r"Surv\(t ?- ?1, t, state == 'dead'"),
        ("Surv(t, e, type='rigth')", "lognormal", "Did you mean 'right'"),
        ("Surv(t, status=e)", "lognormal", "argument of Surv"),
        ("Surv(t, type='interval2')", "lognormal", "Write it like"),
        ("Surv(t - 1, e)", "lognormal", "is 0 in row 0"),
        ("Surv(t - 3, 0 * e)", "lognormal", "is -2 in row 0"),
        ("Surv(t - 1, 1 - e, type='left')", "lognormal", "row 0.*impossible"),
        ("Surv(hi, lo, type='interval2')", "lognormal", "row 3.*impossible"),
        ("Surv(sqrt(lo - 2), hi, type='interval2')", "lognormal", "not a number in row 0"),
        ("Surv(t + 0.2, t + 0.7, type='interval2')", "poisson", "row 0.*impossible"),
    ],
)
def test_bad_censoring(left, family, message):
    with pytest.raises(InputError, match=message):
        sample_of(left, TIMES, family)


@pytest.mark.parametrize(
    ("left", "family", "advice"),
    [
        ("y / n", "poisson", "'y ~ ... + offset(log(n))'"),
        ("I(y/n)", "zinb", "'y ~ ... + offset(log(n))'"),
        ("y / 3", "nb", "'count ~ ... + offset(log(exposure))'"),
        ("rate", "nb", "'count ~ ... + offset(log(exposure))'"),
        ("y / n", "binomial", "successes and trials="),
    ],
)
def test_a_fraction_in_place_of_a_count_gets_advice(left, family, advice):
    with pytest.raises(InputError, match=f"is 0.66.* in row 1.*{re.escape(advice)}"):
        sample_of(left, COUNTS.assign(rate=COUNTS.y / COUNTS.n), family)


@pytest.mark.parametrize(
    ("left", "trials", "y", "n"),
    [
        ("cbind(y, f)", None, [0, 2, 5], [3, 3, 5]),
        ("cbind(y, n - y)", None, [0, 2, 5], [3, 3, 5]),
        ("y", "n", [0, 2, 5], [3, 3, 5]),
        ("y", [3, 3, 5], [0, 2, 5], [3, 3, 5]),
        ("y", np.int64(7), [0, 2, 5], [7, 7, 7]),
        ("a", None, [0, 1, 0], [1, 1, 1]),
        ("relevel(a, 'yes')", None, [1, 0, 1], [1, 1, 1]),
        ("y > 1", None, [0, 1, 1], [1, 1, 1]),
    ],
)
def test_binomial_responses(left, trials, y, n):
    design, sample = learn("1", COUNTS, left, "binomial", trials=trials)
    design = reloaded(design)
    assert_array_equal(sample.y, y)
    assert_array_equal(design.arrays(sample.table).offsets["trials"], n)
    assert_array_equal(design.response_of(COUNTS[1:2])[0], y[1:2])


@pytest.mark.parametrize("trials", ["n", COUNTS.n], ids=["name", "column"])
def test_new_rows_need_no_trials(trials):
    design, _ = learn("f", COUNTS, "y", "binomial", trials=trials)
    assert design.columns == ("f",)
    assert not design.arrays(COUNTS[["f"]]).offsets
    arrays = design.arrays(COUNTS.assign(n=[1, nan, 2]))
    assert arrays.complete.all()
    assert_array_equal(arrays.offsets["trials"], [1, nan, 2])


@pytest.mark.parametrize(
    ("left", "family", "trials", "message"),
    [
        ("y", "binomial", None, "2 successes in row 1.*trials="),
        ("y", "binomial", 4, "5 successes in row 2"),
        ("y", "binomial", [3, 2.5, 5], "2.5 in row 1"),
        ("y", "binomial", [3, 3], "table's 3 rows"),
        ("y", "binomial", "m", "Unknown column 'm'"),
        ("y / n", "binomial", "n", "proportion"),
        ("cbind(y, f - 1)", "binomial", None, "row 2"),
        ("cbind(y, f)", "binomial", "n", "already"),
        ("cbind(y)", "binomial", None, "successes, failures"),
        ("factor(y)", "binomial", None, "two levels"),
        ("cbind(y, f)", "poisson", None, "no trials"),
        ("a", "poisson", None, "'a' holds text.*row 0"),
        ("y - 1", "poisson", None, "is -1 in row 0.*whole numbers of at least 0"),
        ("y / 2", "poisson", None, "is 2.5 in row 2"),
        ("log(y)", "normal", None, "is -inf in row 0"),
        ("y", "gamma", None, "is 0 in row 0.*above 0.*hurdle"),
        ("1", "poisson", None, "uses no column"),
    ],
)
def test_bad_responses(left, family, trials, message):
    with pytest.raises(InputError, match=message):
        sample_of(left, COUNTS, family, trials=trials)


def test_the_response_of_new_rows_is_nan_where_missing():
    design, _ = learn("1", COUNTS, "scale(n)", "normal")
    y, upper = design.response_of(pd.DataFrame({"n": [None, COUNTS.n.mean()]}))
    assert_array_equal(y, [nan, 0])
    assert upper is None


def test_a_labelled_design_reads_its_response_from_that_column():
    design = reloaded(learn("f", COUNTS)[0].labelled("my y"))
    assert design.response == "my y"
    assert_array_equal(design.response_of({"my y": [4, 1]})[0], [4, 1])
