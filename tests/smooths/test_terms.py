"""Smooth terms of a formula, before any fit: options, invariances, nesting and saving."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from jaxgamlss import InputError, ModelWarning
from jaxgamlss._design.smooth_calls import expressions, is_smooth
from jaxgamlss._formula.evaluator import Evaluator
from jaxgamlss._saving.smooths import pack_smooth_term, unpack_smooth_term
from tests.smooths.tables import Terms, new_rows, table

DATA, NEW = table(), new_rows()
KINDS = [
    *(f"s(x, bs='{bs}')" for bs in ("tp", "ts", "cr", "cs", "ps", "cc", "cp")),
    *("pb(x)", "te(x, z)", "ti(x, z, bs='tp')", "s(x) + te(x, z)", "g + s(x, by=g)"),
    *("s(x, by=v)", "te(x, h, bs=c('cr', 're'), k=4)", "s(h, x, bs='re')", "s(x, v)"),
]


def assert_same_fit(one, other, new=NEW):
    for ours, theirs in zip(one.least_squares(NEW), other.least_squares(new), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("right", KINDS)
def test_weights_are_repeated_rows_in_any_order(right):
    weights = np.random.default_rng(0).integers(0, 4, len(DATA))
    repeated = DATA.loc[DATA.index.repeat(weights)].sample(frac=1, random_state=1)
    assert_same_fit(Terms(right, DATA, weights.astype(float)), Terms(right, repeated))


@given(
    right=st.sampled_from(KINDS[:-2]),
    exponent=st.integers(-9, 9),
    shift=st.sampled_from([0, -3.3, 2024]),
)
def test_units_of_a_covariate_do_not_matter(right, exponent, shift):
    moved, new = (rows.assign(x=(rows.x + shift) * 10.0**exponent) for rows in (DATA, NEW))
    assert_same_fit(Terms(right, DATA), Terms(right, moved), new)


@pytest.mark.parametrize("right", KINDS)
def test_terms_survive_saving_and_evaluate_any_number_of_rows(right):
    terms = Terms(right, DATA)
    for term in terms.terms:
        state, arrays = pack_smooth_term(term)
        whole = term.matrix(Evaluator(DATA, terms.memory))
        loaded = unpack_smooth_term(json.loads(json.dumps(state)), arrays)
        for copy in (loaded, pickle.loads(pickle.dumps(term))):
            assert (copy.columns, copy.ranges) == (term.columns, term.ranges)
            np.testing.assert_array_equal(copy.matrix(Evaluator(DATA, terms.memory)), whole)
        for count in (0, 1, 2):
            some = term.matrix(Evaluator(DATA[:count], terms.memory))
            np.testing.assert_allclose(some, whole[:count], atol=1e-10)


@given(right=st.sampled_from(KINDS), data=st.data())
def test_a_damaged_array_is_refused(right, data):
    state, arrays = pack_smooth_term(Terms(right, DATA).terms[0])
    name = data.draw(st.sampled_from(sorted(arrays)))
    damaged = {key: value for key, value in arrays.items() if key != name}
    if data.draw(st.booleans()):
        damaged[name] = arrays[name][1:]
    with pytest.raises(InputError, match="damaged"):
        unpack_smooth_term(state, damaged)


def test_a_saved_thin_plate_spline_of_many_rows_holds_none_of_them():
    data = table(20_000)
    arrays = pack_smooth_term(Terms("s(x)", data).terms[0])[1]
    steps = np.diff(arrays["basis.breaks"])
    halvings = np.log2(steps.max() / steps)
    assert len(steps) < 400
    np.testing.assert_allclose(halvings, halvings.round(), atol=1e-6)


def test_labels_and_what_is_read():
    right = "s(log(z), k=5) + s(x, by=o) + s(hour, by=v) + s(g, bs='re') + s(x) + s(x, bs='cc')"
    terms = Terms(right, DATA).terms
    labels = ["s(log(z))", "s(x):o[b]", "s(x):o[c]", "s(hour):v", "s(g)", "s(x)", "s(x)'"]
    assert [term.label for term in terms] == labels
    assert terms[0].columns[-1] == "s(log(z)).4"
    assert terms[4].columns == ("s(g)[a]", "s(g)[b]", "s(g)[c]")
    assert expressions("te(log(z), `a b`, by=factor(g), k=n)") == ("log(z)", "`a b`", "factor(g)")
    assert [is_smooth(text) for text in ("s", "pb(x)", "log(x)")] == [False, True, False]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("te(x, z, k=c(4, 6))", "te(x, z, k=[4, 6], bs=('cr', 'cr'), by=NULL, fx=F)"),
        ("s(x)", "s(x, k=-1, m=NA, sp=-1)"),
        ("s(x, k=7)", "s(x, k=size)"),
        ("s(x, fx=TRUE)", "s(x, sp=0)"),
        ("s(x, fx=TRUE)", "s(x, edf=9)"),
        ("te(x, z, fx=c(TRUE, FALSE))", "te(x, z, sp=c(0, 1))"),
        ("s(hour, bs='cc', period=24)", "s(hour, bs='cc', knots=c(0, 24))"),
        ("pb(x, inter=7)", "pb(x, control=pb.control(inter=7))"),
        ("pb(x, df=0)", "s(x, edf=1)"),
    ],
)
def test_spellings_of_one_model(one, other):
    assert_same_fit(Terms(one, DATA), Terms(other, DATA, context={"size": 7}))


def test_pb_is_the_pspline_that_gamlss_defines():
    low, high = DATA.x.min(), DATA.x.max()
    low, high = low - (high - low) / 100, high + (high - low) / 100
    knots = low + (high - low) * np.arange(-3, 24) / 20
    basis, root = BSpline.design_matrix(DATA.x, knots, 3).toarray(), np.diff(np.eye(23), 2, axis=0)
    expected = basis @ np.linalg.solve(basis.T @ basis + 3 * root.T @ root, basis.T @ DATA.y)
    np.testing.assert_allclose(Terms("pb(x, lambda=3)", DATA).least_squares(DATA)[0], expected)
    assert Terms("pb(x)", DATA[:98]).matrix().shape[1] == 12
    assert Terms("pb(x)", DATA, intercept=False).matrix().shape[1] == 23


@pytest.mark.parametrize(
    ("right", "columns"),
    [
        ("s(x) + te(x, z)", [9, 23]),
        ("s(x, bs='cr', k=9) + te(x, z)", [8, 20]),
        ("s(x) + s(z) + te(x, z, bs='tp')", [9, 9, 16]),
        ("te(x, z) + te(x, v)", [24, 20]),
        ("s(x, by=v) + te(x, z, by=v)", [10, 23]),
        ("s(x, z) + s(x) + s(z)", [27, 9, 9]),
    ],
)
def test_nested_terms_lose_what_is_held_twice(right, columns):
    terms = Terms(right, table(600))
    assert [len(term.columns) for term in terms.terms] == columns
    assert np.linalg.matrix_rank(terms.matrix()) == sum(columns)


def test_doubtful_options_warn():
    with pytest.warns(ModelWarning, match=r"single random slope.*factor\(tied\)"):
        Terms("s(tied, bs='re')", DATA)
    with pytest.warns(ModelWarning, match="m is ignored"):
        Terms("s(x, bs='cr', m=1)", DATA)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("s()", "needs a variable"),
        ("s(x, 5)", "Options need their names"),
        ("s(x, x)", "same variable twice"),
        ("s(x, k=3, k=4)", "same option twice"),
        ("s(x, kk=3)", "Did you mean 'k'"),
        ("s(x, bs='cubic')", "Unknown basis 'cubic'"),
        ("s(x, z, bs='cr')", "takes one variable"),
        ("s(x, by='g')", "without quotes: by=g"),
        ("s(x, k=2)", "k=3 or more"),
        ("s(x, k=4.5)", "whole number"),
        ("s(x, k=Inf)", "whole number"),
        ("s(x, k=z)", "a constant is needed"),
        ("s(x, z, k=c(5, 5))", r"Use te\(\)"),
        ("s(x, z, m=1)", "2 or more"),
        ("te(x, z, k=c(3, 4, 5))", "one for each margin"),
        ("te(x, z, d=c(2, 1))", "add up"),
        ("te(x, z, k=100)", "10,000 columns"),
        ("s(x, period=1)", "cyclic basis"),
        ("s(x, bs='cc', period=-1)", "positive length"),
        ("s(x, bs='cc', period=1, knots=c(0, 2))", "ends of the period"),
        ("s(x, bs='cr', k=5, knots=c(0, 0.5, 1))", "needs 5 knots, not 3"),
        ("s(x, bs='cr', knots=c(0, 0, 1))", "all different"),
        ("s(x, bs='cr', knots=c(0, NA, 1))", "finite numbers"),
        ("s(x, bs='ps', knots=c(0, 0.5))", "Widen them"),
        ("s(x, fx='yes')", "TRUE or FALSE"),
        ("s(x, sp=c(1, 2))", "one for each penalty"),
        ("s(x, sp=1, edf=3)", "only one of sp and edf"),
        ("s(x, edf=12)", "between 1 and 9"),
        ("pb(x, df=-1)", "between 0 and 21"),
        ("pb(x, z)", "one variable"),
        ("te(x, z) + te(z, x)", "adds nothing"),
    ],
)
def test_bad_options_are_named(right, message):
    with pytest.raises(InputError, match=message):
        Terms(right, DATA)


VALUES = "-1 0 1 2 3 7 0.5 1e9 NA Inf TRUE NULL 'cc' 'cp' 're' 'ps' 'cr' 'ts' c(2,3) c() g v [[1]]"
OPTIONS = "k bs m d by fx sp edf df lambda inter degree order period knots mc"


@pytest.mark.filterwarnings("ignore::jaxgamlss.ModelWarning")
@given(st.randoms(use_true_random=True))
def test_any_call_gives_a_finite_term_or_an_input_error(random):
    for _ in range(40):
        variables = random.sample(["x", "z", "tied", "g", "x > 0.5"], random.randint(1, 2))
        names = random.sample(OPTIONS.split(), random.randint(0, 2))
        options = [f"{name}={random.choice(VALUES.split())}" for name in names]
        right = f"{random.choice(['s', 'te', 'ti', 'pb'])}({', '.join(variables + options)})"
        try:
            terms = Terms(right, DATA)
        except InputError:
            continue
        assert np.isfinite(terms.matrix(NEW)).all()
        assert all(np.isfinite(term.diagonals).all() for term in terms.terms)


@pytest.mark.parametrize("junk", [{}, [], 0])
def test_a_by_that_is_no_text_is_refused(junk):
    state, arrays = pack_smooth_term(Terms("s(x)", DATA).terms[0])
    with pytest.raises(InputError, match="damaged"):
        unpack_smooth_term(state | {"by": junk}, arrays)
