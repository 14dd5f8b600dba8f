"""An option is used, refused, or said to be ignored."""

import pytest

from jaxgamlss import InputError, ModelWarning
from tests.design.helpers import learn, make_table

TABLE = make_table()
KNOTS = {"z": [1, 2, 3, 4, 5]}


@pytest.mark.parametrize(
    ("right", "knots", "message"),
    [
        ("pb(z)", KNOTS, r"pb\(z\) spaces its own knots"),
        ("pb(z, knots=1:5)", None, "option 'knots'"),
        ("pb(z, control=pb.control(5))", None, "name the options"),
        ("z + s(x)", KNOTS, "knots=: 'z'"),
        ("s(x, by=z)", KNOTS, "knots=: 'z'"),
        ("poly(x, degree=2, degree=3)", None, "same option twice"),
        ("bs(z, Boundary.knots=c(0, 6), lower_bound=1)", None, "not both"),
    ],
)
def test_refused(right, knots, message):
    with pytest.raises(InputError, match=message):
        learn(right, TABLE, knots=knots)


@pytest.mark.parametrize(
    ("right", "knots", "message"),
    [
        ("s(g, z, bs='re')", KNOTS, "ignores knots"),
        ("s(g, bs='re', k=2, m=1)", None, "ignores k and m"),
        ("ns(z, df=5, knots=3)", None, "df is ignored"),
        ("C(g, Sum, ref='b')", None, "reference is ignored"),
    ],
)
def test_ignored_with_a_warning(right, knots, message):
    with pytest.warns(ModelWarning, match=message):
        learn(right, TABLE, knots=knots)
