"""Curves with many levels are a random term, and the same term as their columns are."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space

import jaxgamlss as jg
from jaxgamlss._design import group_curves
from jaxgamlss._engine import CentredAlgebra, Elimination, Host, sums_over

pytestmark = pytest.mark.filterwarnings("ignore:.*(too small|autocorrelated)")


def curves(levels, each):
    rng, g = np.random.default_rng(0), np.repeat(np.arange(levels), each)
    (x, z), a = rng.random((2, len(g))), rng.normal(size=(3, levels))[:, g]
    f = np.sin(4 * x) + 0.6 * a[0] + a[1] * (x - 0.5) + 0.5 * a[2] * np.sin(6 * x)
    y, count, wide = rng.normal(f, 0.3), rng.poisson(np.exp(2 + f)), rng.normal(0, np.exp(f))
    table = pd.DataFrame({"x": x, "z": z, "y": y, "count": count, "wide": wide})
    table["weak"] = rng.normal(f - np.sin(4 * x), 3)
    return table.assign(g=[f"unit {own}" for own in g], h=rng.choice(["a", "b"], len(g)))


TABLE = curves(20, 14)
NEW = pd.DataFrame({"x": [0.3, 1.3, np.nan], "g": ["unit 3", "unit 4", "unit 1"], "z": 1, "h": "b"})
GS = "y ~ s(x, k=6) + s(x, g, bs='fs', k=5)"

SZ = "y ~ s(x, k=6) + s(g, x, bs='sz', k=5, id=1)"


@cache
def both(formula, **options):
    fits = []
    for few in (0, np.inf):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(group_curves, "_FEW_COLUMNS", dict.fromkeys(("fs", "sz"), few))
            fits.append(jg.fit(formula, TABLE, **options))
    assert fits[0]._record.effects and not fits[1]._record.effects
    return fits


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (GS, {}),
        ("y ~ s(g, x, bs='fs', k=5, m=1)", {"criterion": "ml"}),
        ("count ~ s(x, g, bs='fs', k=4, xt='cr')", {"family": "poisson"}),
        ("wide ~ 1", {"sigma": "~ s(x, g, bs='fs', k=4)"}),
        ("y ~ s(x, g, bs='fs', k=4, by=h)", {}),
    ],
)
def test_random_curves_are_the_fit_of_their_columns(formula, options):
    fast, columns = both(formula, **options)
    assert fast.converged
    pd.testing.assert_series_equal(fast.params, columns.params, atol=3e-3)
    pd.testing.assert_frame_equal(fast.terms, columns.terms, atol=0.1)
    pd.testing.assert_frame_equal(fast.confidence(NEW), columns.confidence(NEW), atol=0.01)
    first, second = fast.smooths.iloc[-1], columns.smooths.iloc[-1]
    assert first.max_edf == second.max_edf
    assert first.smoothing == pytest.approx(second.smoothing, rel=0.02)
    assert first.statistic == pytest.approx(second.statistic, rel=0.02)
    assert fast.aic == pytest.approx(columns.aic, abs=1.5)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (SZ, {}),
        ("count ~ s(x, g, bs='sz', k=4, xt='cr', id='a')", {"family": "poisson"}),
        ("wide ~ 1", {"sigma": "~ x + s(g, x, bs='sz', k=4, m=1, id=1)"}),
    ],
)
def test_deviations_are_the_fit_of_their_columns(formula, options):
    fast, columns = both(formula, **options)
    assert fast.converged
    pd.testing.assert_frame_equal(fast.terms, columns.terms, atol=0.1)
    pd.testing.assert_frame_equal(fast.contributions(NEW), columns.contributions(NEW), atol=0.02)
    pd.testing.assert_frame_equal(fast.confidence(NEW), columns.confidence(NEW), atol=0.01)
    first, second = fast.smooths.iloc[-1], columns.smooths.iloc[-1]
    assert first.max_edf == second.max_edf
    assert first.smoothing == pytest.approx(second.smoothing, rel=0.03)
    assert first.statistic == pytest.approx(second.statistic, rel=0.03)
    assert fast.marginal_llf == pytest.approx(columns.marginal_llf, abs=0.01)
    assert fast.aic == pytest.approx(columns.aic, abs=1.5)


@pytest.mark.parametrize("path", [0, 1])
def test_the_levels_of_deviations_are_no_sample(path, tmp_path):
    fit = both(SZ)[path]
    fit.save(tmp_path / "fit")
    loaded = jg.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(loaded.confidence(NEW, exclude="random"), fit.confidence(NEW))
    pd.testing.assert_frame_equal(fit.simulate(2, effects="new", seed=0), fit.simulate(2, seed=0))
    with pytest.raises(jg.InputError, match="Unknown level 'new'"):
        fit.predict({"x": [0.5], "g": "new"})
    with pytest.raises(jg.InputError, match="different fixed terms"):
        fit.compare_lr_test(jg.fit("y ~ s(x, k=6) + (1 | g)", TABLE))


@pytest.mark.parametrize(
    ("others", "options"),
    [("", {"criterion": "ml"}), ("", {"select": True}), ("+ (1 | h)", {})],
)
def test_deviations_stay_columns_where_a_random_term_would_differ(others, options):
    with pytest.raises(jg.InputError, match="no limit under REML"):
        jg.fit(f"{SZ} {others}", curves(1100, 3), **options)


def test_a_level_that_the_data_do_not_determine_is_named():
    table = curves(130, 8).drop(index=range(9, 16))
    with pytest.warns(jg.ModelWarning, match="for 1 of its levels, like 'unit 1'"):
        assert jg.fit(SZ, table).converged


def test_kriging_is_the_algebra_of_contrasts():
    rng, (rows, columns) = np.random.default_rng(0), np.tril_indices(9)
    root, present = rng.normal(size=(9, 9)), np.array([1, 1, 0, 1])
    matrix, sums = root @ root.T + np.eye(9), sums_over(np, {0: present, 4: present}, 9)
    algebra = CentredAlgebra(Host(), Elimination.of(rows, columns, 9), sums, (rows, columns))
    factor, free = algebra.factor(matrix[rows, columns]), null_space(sums)
    cov = free @ np.linalg.inv(free.T @ matrix @ free) @ free.T
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(free.T @ matrix @ free)[1])
    np.testing.assert_allclose(algebra.solve(factor, np.eye(9)), cov, atol=1e-12)
    np.testing.assert_allclose(algebra.selected_inverse(factor), cov[rows, columns], atol=1e-12)
    draws = np.array([algebra.draw(factor, noise) for noise in np.eye(9)])
    np.testing.assert_allclose(draws.T @ draws, cov, atol=1e-12)


def test_weak_curves_get_the_pvalue_of_their_columns():
    fast, columns = (fit.smooths.pvalue.iloc[-1] for fit in both("weak ~ s(x, g, bs='fs', k=4)"))
    assert 0.001 < columns < 0.2
    assert fast == pytest.approx(columns, rel=0.2)


@pytest.mark.parametrize("path", [0, 1])
def test_a_typical_or_unseen_level_has_no_curve(path):
    fit = both(GS)[path]
    unseen = fit.confidence({"x": [0.2, 0.7], "g": "new"})
    for name in ("random", "s(x,g)"):
        pd.testing.assert_frame_equal(fit.confidence({"x": [0.2, 0.7]}, exclude=name), unseen)
    assert fit.variance_components.empty and not fit.random_effects


def test_simulation_keeps_the_curves_or_draws_new_ones():
    for effects, spread in [(None, 0.3), ("new", 0.85)]:
        fast, columns = (
            fit.simulate(200, effects=effects, seed=0).std().mean() for fit in both(GS)
        )
        assert fast == pytest.approx(columns, rel=0.03)
        assert fast == pytest.approx(spread, rel=0.2)


def test_levels_do_not_count_as_columns_and_are_saved_in_linear_room(tmp_path):
    sizes = []
    for levels in (700, 1400):
        fit = jg.fit("y ~ s(x, k=8) + s(x, g, bs='fs', k=6)", curves(levels, 5))
        fit.save(path := tmp_path / f"{levels}")
        sizes.append(path.stat().st_size)
    assert sizes[1] < 2.1 * sizes[0]
    table = fit.smooths
    for copy in (jg.load(path), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.confidence(NEW), fit.confidence(NEW))
        pd.testing.assert_frame_equal(copy.smooths, table)


def test_a_batch_is_its_single_fits():
    table, formula = curves(60, 8), "y ~ s(x, g, bs='fs', k=4)"
    responses = np.array([table.y, 1000 * table.y - table.z])
    batch = jg.fit_batch(formula, table, responses=responses)
    single = jg.fit(formula, table.assign(y=responses[1]))
    np.testing.assert_allclose(batch.params.iloc[1], single.params, rtol=1e-6)
    assert batch.aic[1] == pytest.approx(single.aic)
