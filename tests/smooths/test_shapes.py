"""Smooths that keep a shape, against SciPy's constrained solvers and known truths."""

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline
from scipy.optimize import lsq_linear, nnls

import jaxgamlss as jg
from jaxgamlss._engine.modes import Host, Traced
from jaxgamlss._engine.solver.cones import Cone

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(too small|autocorrelated|far outside):jaxgamlss.ModelWarning"
)

RISING = "s(x, bs='mpi')"
GRID = pd.DataFrame({"x": np.linspace(-1, 2, 1501), "z": 0.5, "g": "b", "h": 1})
SIGNS = {"mpi": (1, 0), "mpd": (-1, 0), "cx": (0, 1), "cv": (0, -1)}
SIGNS |= {"micx": (1, 1), "micv": (1, -1), "mdcx": (-1, 1), "mdcv": (-1, -1)}


def hinge(x):
    return 4 * np.maximum(x - 0.5, 0)


def table(rows=150, seed=0, truth=hinge):
    rng = np.random.default_rng(seed)
    x, z, h = *rng.uniform(size=(2, rows)), rng.integers(20, size=rows)
    columns = {"x": x, "z": z, "h": h, "g": rng.choice(list("abc"), rows)}
    y = truth(x) + 0.4 * rng.normal(size=rows)
    counts = rng.negative_binomial(3, 3 / (3 + np.exp(truth(x))))
    return pd.DataFrame(columns | {"y": y, "grouped": y + np.sin(h), "count": counts})


def curve(fit, parameter="mu"):
    return fit.predict(GRID, link=True)[parameter].to_numpy()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_a_move_solves_the_quadratic_programme(seed, starts_on_walls):
    rng = np.random.default_rng(seed)
    rows, root, gradient = rng.normal(size=(6, 6)), rng.normal(size=(12, 6)), rng.normal(size=6)
    x = np.linalg.solve(rows, rng.uniform(size=6) * (rng.uniform(size=6) > starts_on_walls / 2))
    information, cone = root.T @ root / 30, Cone.of(Host(), rows, np.ones(6))
    move = cone.move(x, gradient, lambda v: np.linalg.solve(information, v.T).T)[0]
    upper, peak = np.linalg.cholesky(information).T, x + np.linalg.solve(information, gradient)
    expected = nnls(upper @ np.linalg.inv(rows), upper @ peak)[0]
    np.testing.assert_allclose(rows @ (x + move), expected, atol=1e-5)


def test_a_traced_cone_projects_as_the_host_does():
    rows, x = np.diff(np.eye(5), axis=0), np.array([1.0, 3, 2, 0, 4])
    with jax.enable_x64(True):
        found = jax.jit(lambda r, x: Cone.of(Traced(), r, x * 0 + 1).correction(x, x * 0 + 1))(
            rows, x
        )
    np.testing.assert_allclose(x + np.asarray(found), [1, 5 / 3, 5 / 3, 5 / 3, 4], atol=1e-7)


@pytest.mark.parametrize("mono", ["up", "down"])
def test_fixed_smoothness_is_bounded_least_squares(mono):
    data = table(truth=lambda x: np.sin(9 * x) + (1 if mono == "up" else -1) * 3 * x)
    fit = jg.fit(f"y ~ pbm(x, lambda=0.3, mono='{mono}')", data, fixed={"sigma": 1.0})
    steps = np.arange(-3, 24) / 20 * 1.02 - 0.01
    splines = BSpline.design_matrix(data.x, data.x.min() + np.ptp(data.x) * steps, 3).toarray()
    sums = np.tri(23) * (1 if mono == "up" else -1)
    stacked = np.vstack([splines, np.sqrt(0.3) * np.diff(np.eye(23), 2, axis=0)]) @ sums
    bounds = np.r_[-np.inf, np.zeros(22)], np.inf
    rises = lsq_linear(stacked, np.r_[data.y, np.zeros(21)], bounds, method="bvls").x
    assert (rises[1:] == 0).sum() > 3
    np.testing.assert_allclose(fit.predict()["mu"], splines @ sums @ rises, atol=1e-6)


@pytest.mark.parametrize("bs", SIGNS)
def test_a_shape_holds_between_and_beyond_data_that_contradict_it(bs):
    fit, (slope, bend) = (
        jg.fit(f"y ~ s(x, bs='{bs}')", table(truth=lambda x: np.sin(9 * x))),
        SIGNS[bs],
    )
    assert fit.converged
    assert (slope * np.diff(curve(fit)) >= 0).all()
    assert (bend * np.diff(curve(fit), 2) > -1e-13).all()
    assert np.isfinite(fit.confidence(GRID)).all(axis=None)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (f"y ~ {RISING} + s(z)", {"criterion": "ml"}),
        (f"y ~ {RISING}", {"criterion": "gcv"}),
        (f"y ~ {RISING}", {"method": "bfgs", "select": True}),
        (f"y ~ {RISING}", {"start": {"mu": 3.0}, "thorough": True}),
        (f"I(1e-9 * y) ~ {RISING}", {}),
        ("y ~ g + s(x, bs='mpi', by=g)", {}),
        ("y ~ s(x, bs='mpi', fx=TRUE)", {}),
        ("y ~ s(x, bs='mpi', edf=1)", {}),
        ("y ~ 0 + pbm(x)", {}),
        (f"count ~ {RISING}", {"family": "nb"}),
        (f"grouped ~ {RISING} + (1 | h)", {}),
    ],
)
def test_it_holds_in_any_kind_of_fit(formula, options):
    fit = jg.fit(formula, table(), **options)
    assert fit.converged
    assert (np.diff(curve(fit)) > 0).all()
    assert curve(fit)[1000] > curve(fit)[500] + 0.3 * np.ptp(curve(fit)[500:1001])


@pytest.mark.parametrize("groups", ["", "+ (1 | h)"])
def test_it_holds_in_the_scale(groups):
    data = table(300)
    data["y"] = np.sin(data.h) * bool(groups) + (data.y - hinge(data.x)) * np.exp(hinge(data.x))
    fit = jg.fit(f"y ~ z {groups}", data, sigma=RISING)
    assert fit.converged
    assert (np.diff(curve(fit, "sigma")) >= 0).all()
    assert abs(curve(fit, "sigma") - np.log(0.4) - hinge(GRID.x))[500:1000].max() < 0.4


def test_falling_data_give_a_flat_line_and_its_scale():
    data = table(truth=lambda x: -20 * x)
    fit = jg.fit(f"y ~ {RISING}", data)
    assert fit.converged and not fit.boundary
    np.testing.assert_allclose(curve(fit), data.y.mean(), atol=1e-4)
    assert fit.edf == pytest.approx(2, abs=0.1)
    assert fit.predict()["sigma"].iloc[0] == pytest.approx(data.y.std(), rel=0.01)


def test_a_shape_that_does_not_bind_changes_nothing():
    data = table(truth=lambda x: 6 * x + 4 * x**2)
    free, shaped = (jg.fit(f"y ~ s(x, bs='{bs}', k=10, sp=200)", data) for bs in ("ps", "mpi"))
    np.testing.assert_allclose(shaped.confidence(GRID), free.confidence(GRID), rtol=1e-5)
    assert shaped.aic == pytest.approx(free.aic)


@pytest.mark.parametrize(("response", "family"), [("y", "normal"), ("count", "nb")])
def test_the_selected_smoothness_is_the_criterions_peak(response, family):
    fit = jg.fit(f"{response} ~ {RISING}", table(), family)
    (sp,) = fit.smooths["smoothing"].iloc[0]
    for factor in (0.01, 0.7, 1.4, 100):
        other = jg.fit(f"{response} ~ s(x, bs='mpi', sp={sp * factor})", table(), family)
        assert other.marginal_llf < fit.marginal_llf + 1e-3


def test_the_criterion_is_level_where_the_data_press_on_the_shape():
    data = table(40, truth=lambda x: np.sin(9 * x) + 5 * x)
    (sp,) = jg.fit(f"y ~ {RISING}", data).smooths["smoothing"].iloc[0]
    less, more = (jg.fit(f"y ~ s(x, bs='mpi', sp={sp * x})", data) for x in np.exp([-0.02, 0.02]))
    assert abs(more.marginal_llf - less.marginal_llf) / 0.04 < 0.05


def test_a_large_table_gives_the_fit_of_its_weighted_rows():
    data = table()
    small = jg.fit(f"y ~ g + {RISING}", data, weights=np.full(150, 200))
    large = jg.fit(f"y ~ g + {RISING}", data.loc[data.index.repeat(200)])
    np.testing.assert_allclose(curve(large), curve(small), atol=2e-3)
    assert (np.diff(curve(large)) > 0).all()


@pytest.mark.slow
def test_a_compiled_batch_is_monotone_and_beats_a_free_smooth():
    data, rng = table(100), np.random.default_rng(1)
    responses = hinge(data.x.to_numpy()) + 0.4 * rng.normal(size=(60, 100))
    batch = jg.fit_batch(f"y ~ {RISING}", data, responses=responses)
    assert batch.converged.all()
    curves = np.array([curve(batch[i]) for i in range(30)])
    assert (np.diff(curves) > 0).all()
    single = jg.fit(f"y ~ {RISING}", data.assign(y=responses[0]))
    np.testing.assert_allclose(curves[0], curve(single), atol=1e-3)
    free = jg.fit_batch("y ~ s(x)", data, responses=responses[:30])
    errors = np.array([curves, [curve(free[i]) for i in range(30)]]) - hinge(GRID.x.to_numpy())
    assert (errors[0, :, 500:1000] ** 2).mean() < (errors[1, :, 500:1000] ** 2).mean()


def test_a_profile_keeps_the_shape():
    fit = jg.fit(f"y ~ z + {RISING}", table())
    np.testing.assert_allclose(fit.profile(), fit.conf_int().loc[fit.profile().index], atol=0.02)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (f"x + {RISING}", "cannot keep its shape, since other terms hold its straight line"),
        (f"s(x) + {RISING}", "cannot keep its shape beside another smooth"),
        ("te(x, z, bs='mpi')", "cannot be a margin"),
        ("s(x, z, bs='cx')", "takes one variable"),
        ("s(x, bs='cx', knots=c(0, 0.5, 1))", "spaces its knots evenly"),
        ("pbm(x, mono='sideways')", "sideways"),
    ],
)
def test_what_cannot_keep_a_shape_is_refused(right, message):
    with pytest.raises(jg.InputError, match=message):
        jg.fit(f"y ~ {right}", table())
