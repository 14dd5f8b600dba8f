"""The public array interface, against the mathematics that defines each basis."""

import numpy as np
import pytest
from scipy.interpolate import BSpline, make_smoothing_spline
from scipy.linalg import null_space

from jaxgamlss import InputError, ModelWarning, smooths

SPLINES = ["tp", "ts", "cr", "cs", "ps", "cc", "cp"]
X = np.random.default_rng(1).uniform(2, 5, 300)
Z = np.random.default_rng(2).normal(size=300)


def outside_span(columns, others):
    """The largest share of a column's length that the others do not explain."""
    left = columns - others @ np.linalg.lstsq(others, columns)[0]
    return (np.linalg.norm(left, axis=0) / np.linalg.norm(columns, axis=0)).max()


@pytest.mark.parametrize("bs", SPLINES)
def test_functions_sum_to_zero_under_the_weights(bs):
    weights = np.arange(300) % 4
    for term, x in [
        (smooths.s(X, bs=bs, weights=weights), (X,)),
        (smooths.te(X, Z, bs=bs, weights=weights), (X, Z)),
    ]:
        np.testing.assert_allclose(weights @ term.matrix(*x), 0, atol=1e-9)
        assert (term.diagonals >= 0).all()


@pytest.mark.parametrize(
    ("bs", "m", "derivative"), [("cr", None, 2), ("cc", None, 2), ("tp", 2, 2), ("tp", 3, 3)]
)
def test_penalty_is_the_integral_of_a_squared_derivative(bs, m, derivative):
    x = X[:40]
    term = smooths.s(x, bs=bs, m=m, k=7)
    differences = np.diff(term.matrix(np.linspace(x.min(), x.max(), 1500)), derivative, axis=0)
    energy = differences.T @ differences
    expected = np.diag(term.diagonals[0] / term.diagonals.max())
    np.testing.assert_allclose(energy / energy.max(), expected, atol=2e-3)


@pytest.mark.parametrize("bs", ["cr", "tp"])
def test_a_knot_at_every_value_gives_the_smoothing_spline(bs):
    x, y = np.sort(X[:25]), Z[:25]
    expected = make_smoothing_spline(x, y, lam=0.01)(x)
    term = smooths.s(x, bs=bs, k=25, centred=False)
    design, penalty = term.matrix(x), term.diagonals[0]
    coef = np.linalg.solve(design, expected)
    # At the optimum, the gradient of the squared error is a multiple of the penalty's.
    gradient, pull = design.T @ (y - expected), penalty * coef
    np.testing.assert_allclose(gradient, pull * (gradient @ pull) / (pull @ pull), atol=1e-6)


@pytest.mark.parametrize("draw", ["uniform", "lognormal"])
def test_thin_plate_on_a_line_spans_the_dense_construction(draw):
    x = getattr(np.random.default_rng(3), draw)(size=700)
    kernel, lines = abs(x[:, None] - x) ** 3, np.c_[np.ones(700), x]
    values, vectors = np.linalg.eigh(kernel)
    leading = vectors[:, np.argsort(-abs(values))[:12]]
    dense = np.c_[kernel @ leading @ null_space(lines.T @ leading), lines]
    ours = smooths.s(x, k=12, centred=False).matrix(x)
    assert outside_span(np.linalg.qr(dense)[0], ours) < 1e-6


def test_psplines_span_the_b_splines_of_their_knots():
    knots = np.linspace(0, 7, 15)
    ours = smooths.s(X, bs="ps", knots=knots, centred=False).matrix(X)
    inside = BSpline.design_matrix(X, knots, 3).toarray()
    assert outside_span(inside[:, inside.any(0)], ours) < 1e-10


@pytest.mark.parametrize("options", [{"bs": "tp", "m": 3}, *({"bs": bs} for bs in SPLINES[:5])])
def test_splines_continue_along_their_tangents(options):
    term = smooths.s(X, **options)
    margin = np.ptp(X) / 1000 if options["bs"] == "ps" else 0  # its knots reach that much further
    for end, outwards in ((X.min() - margin, -1), (X.max() + margin, 1)):
        before, at, near, far = term.matrix(end + outwards * np.array([-1e-5, 0, 1, 1e6]))
        np.testing.assert_allclose((far - at) / 1e6, near - at, rtol=1e-3, atol=1e-3)
        np.testing.assert_allclose((at - before) / 1e-5, near - at, rtol=0.03, atol=0.03)
    assert np.isfinite(term.matrix([-1e200, 1e200])).all()


@pytest.mark.parametrize("bs", ["cc", "cp"])
def test_cycles_repeat_and_join_smoothly(bs):
    hours = np.arange(24 * 5) / 1.5
    term = smooths.s(hours, bs=bs, period=24)
    np.testing.assert_allclose(term.matrix(X), term.matrix(X - 72), atol=1e-12)
    bends = np.diff(term.matrix(np.arange(-2, 3) * 1e-4), 2, axis=0) / 1e-8
    np.testing.assert_allclose(bends[0], bends[2], atol=2e-3)
    one_day = smooths.s(hours % 24, bs=bs, knots=[0, 24])
    np.testing.assert_allclose(term.diagonals, one_day.diagonals, rtol=1e-8)


def test_many_rows_share_a_subsample_of_knots():
    x, z = (grid.ravel() for grid in np.meshgrid(np.arange(50.0), np.arange(80.0)))
    surface = np.sin(x / 15) * np.cos(z / 25)
    design = smooths.s(x, z).matrix(x, z)
    assert design.shape == (4000, 29)
    assert outside_span(surface[:, None] - surface.mean(), design) < 0.03


def test_values_that_differ_by_rounding_do_no_harm():
    x = np.r_[np.arange(30) / 10, np.arange(30) * 0.1]
    assert len(np.unique(x)) > 30
    for bs in ("tp", "cr", "ps"):
        curve = np.sin(x) - np.sin(x).mean()
        assert outside_span(curve[:, None], smooths.s(x, bs=bs).matrix(x)) < 0.01


def test_an_extreme_outlier_is_reported_for_thin_plates_and_harmless_for_cr():
    x = np.r_[X, 1e9]
    with pytest.warns(ModelWarning, match="spread too unevenly"):
        assert np.isfinite(smooths.s(x).matrix(x)).all()
    curve = np.sin(X[:, None] * 2)
    assert outside_span(curve, np.c_[smooths.s(x, bs="cr").matrix(X), np.ones(300)]) < 0.05


def test_random_effects_are_indicators_and_an_unknown_code_is_zero():
    term = smooths.s([0, 1, 2, 1], [1.0, 2.0, 3.0, 4.0], bs="re")
    assert term.matrix([2, 7, 0], [5, 5, 6]).tolist() == [[0, 0, 5], [0, 0, 0], [6, 0, 0]]


def test_select_leaves_no_function_unpenalized():
    assert smooths.te(X, Z).diagonals.any(0).sum() == 21
    assert smooths.te(X, Z, select=True).diagonals.any(0).sum() == 24


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: smooths.s(), "needs a variable"),
        (lambda: smooths.s([]), "needs some rows"),
        (lambda: smooths.s(X, Z[:5]), "one length"),
        (lambda: smooths.s(["a", "b"]), "must hold numbers"),
        (lambda: smooths.s(np.r_[X, np.nan]), "not finite at 300"),
        (lambda: smooths.s(X, weights=Z), "no negative weight"),
        (lambda: smooths.s(X, bs="re"), "group codes"),
        (lambda: smooths.s(X, k=100_000), "100,000 columns"),
        (lambda: smooths.s(X, knot=[1, 2]), "Did you mean 'knots'"),
        (lambda: smooths.s(X * 1e200, Z), "Rescale"),
        (lambda: smooths.s(X).matrix(X, Z), "takes 1 variables"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
