"""Large data sets, which are fitted from design blocks in runs of rows."""

import _thread
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxgamlss as jg
from jaxgamlss._blocks import matrix
from jaxgamlss._engine.runtime import batch, passes, progress

pytestmark = pytest.mark.filterwarnings("ignore::jaxgamlss.ModelWarning")


def table(rows, levels=20):
    rng = np.random.default_rng(3)
    found = pd.DataFrame(rng.uniform(size=(rows, 3)), columns=["x", "u", "v"])
    level = rng.integers(levels, size=rows)
    eta = np.sin(5 * found.x) + found.u * np.cos(3 * found.v) + rng.normal(0, 0.3, levels)[level]
    return found.assign(
        y=rng.negative_binomial(3, 3 / (3 + np.exp(eta))),
        g=pd.Categorical(level),
        region=pd.Categorical(level // 5),
        size=level**2 / 100,
        year=2000.0 + rng.integers(20, size=rows),
        stamp=1.7e9 + 1e4 * found.u,
        w=rng.integers(3, size=rows),
    )


@pytest.fixture
def both(monkeypatch):
    """The results of some work with dense designs, and with blocks."""

    def run(work):
        results = []
        for limit in (10**12, 0):
            monkeypatch.setattr(matrix, "_LARGE", limit)
            results.append(work())
        return results

    return run


def assert_same_fit(dense, blocks, tolerance):
    assert dense.converged and blocks.converged and dense.boundary == blocks.boundary
    assert blocks.llf == pytest.approx(dense.llf, abs=tolerance)
    assert blocks.edf == pytest.approx(dense.edf, abs=tolerance)
    assert dense.params.isna().equals(blocks.params.isna())
    assert not (abs(dense.params - blocks.params) > 10 * tolerance * dense.bse).any()
    assert_allclose(blocks.bse, dense.bse, rtol=10 * tolerance)


def test_a_large_fit_equals_that_of_statsmodels():
    data = table(30_000)
    fit = jg.fit("y ~ g + x + u", data, "poisson")
    peer = smf.poisson("y ~ g + x + u", data).fit(disp=0)
    assert fit.llf == pytest.approx(peer.llf, abs=1e-6)
    assert_allclose(fit.params, peer.params, atol=1e-8)
    assert_allclose(fit.bse, peer.bse, rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ region + g + size + x + I(2 * x)", {"alpha": "~ g"}),
        ("y ~ year + I(year^2) + g * stamp", {"weights": "w"}),
        ("y ~ region * (year + I(year^2) + I(year^3))", {}),
        ("y ~ 0 + g + stamp + offset(x)", {"fixed": {"alpha": 0.3}}),
        ("y ~ x + s(x) + s(g, bs='re')", {"alpha": "~ s(u, by=region)"}),
        ("y ~ te(u, v) + s(x, edf=5)", {"criterion": "aic", "method": "bfgs"}),
        ("I(y * (g != 3)) ~ g + x", {}),
        ("Surv(y, y < 5) ~ g + x", {"links": {"mu": "sqrt"}}),
    ],
)
def test_blocks_give_the_dense_fit(formula, options, both):
    data = table(2000)
    assert_same_fit(*both(lambda: jg.fit(formula, data, "nb", **options)), 1e-5)


@pytest.mark.parametrize(
    ("formula", "plain"),
    [("g + stamp + I(stamp - 1.7e9)", "g + u"), ("stamp + s(stamp)", "s(u)")],
)
def test_a_column_that_differs_from_a_timestamp_by_a_constant_is_aliased(formula, plain, both):
    data = table(2000)
    expected = jg.fit(f"y ~ {plain}", data, "poisson")
    for fit in both(lambda: jg.fit(f"y ~ {formula}", data, "poisson")):
        assert fit.converged and fit.params.isna().sum() == 1
        assert fit.aic == pytest.approx(expected.aic, abs=1e-3)


@pytest.mark.parametrize("rare", [False, True])
def test_a_subsample_and_sorted_cells_lead_to_the_same_smoothness(rare, both, monkeypatch):
    monkeypatch.setattr(passes, "_MOST_KEPT_ENTRIES", 1000)
    data = table(30_000).sort_values("x")
    data["g"] = np.where(np.arange(len(data)) % 15_000 < rare, 99, data.g).astype(str) + "th"
    formula = "y ~ g + s(x) + te(u, v, k=6) + s(year, k=5)"
    dense, blocks = both(lambda: jg.fit(formula, data, "poisson"))
    assert blocks.aic == pytest.approx(dense.aic, abs=0.05)
    assert (abs(blocks.predict().mu - dense.predict().mu) < 0.05 * dense.confidence().se).all()
    assert blocks._record.estimates.iterations < dense._record.estimates.iterations


def test_an_expansion_that_is_not_concave_is_soon_given_up(monkeypatch):
    data, steps = table(30_000), []
    data.loc[11, "y"] = 10**6
    monkeypatch.setattr(progress.Watch, "step", lambda _: steps.append(1))
    assert jg.fit("y ~ s(x) + s(u)", data, "nb").converged
    assert len(steps) < 400


def test_what_follows_a_fit_works_in_runs_of_rows(both, monkeypatch):
    monkeypatch.setattr(matrix, "_RUN_ENTRIES", 1)
    data = table(1000, levels=14)
    new = data.assign(x=data.x.mask(data.w == 0))
    fit = jg.fit("I(y * (g != 3)) ~ g + u + s(x)", data, "nb", alpha="~ v")
    for work in (
        lambda: fit.confidence(new),
        lambda: fit.confidence(new, of="mean"),
        lambda: fit.confidence(new.assign(x=np.nan)),
        lambda: fit.predict(new.drop(columns="g"), exclude="g"),
        lambda: fit.contributions(new),
        lambda: fit.get_robustcov_results(groups="region").conf_int(),
        lambda: fit.profile("u"),
        lambda: fit.bootstrap(4, seed=1).confidence(new, level=0.5),
        lambda: jg.fit_batch("y ~ g + x", data, "nb", by="w").params,
    ):
        assert_frame_equal(*both(work), rtol=1e-4, atol=1e-6)


def test_many_levels_are_not_expanded():
    data = table(100_000, levels=300)
    jg.fit("y ~ g + s(x)", data[:3000], "poisson")
    tracemalloc.start()
    try:
        jg.fit("y ~ g + s(x)", data, "poisson").confidence()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.4 * 8 * 300 * len(data)


def test_all_cores_share_a_fit_and_their_number_changes_no_digit(monkeypatch):
    data, threads, run = table(60_000), set(), passes.RowPasses._run

    def watched(*args):
        threads.add(threading.get_ident())
        return run(*args)

    monkeypatch.setattr(passes.RowPasses, "_run", watched)
    results = []
    for count in (1, 3):
        threads.clear()
        monkeypatch.setattr(batch, "worker_count", lambda _, count=count: count)
        results.append(jg.fit("y ~ g + s(x)", data, "nb").params)
        assert len(threads) == count
    assert results[0].equals(results[1])


def test_ctrl_c_stops_the_work_and_the_next_fit_runs(monkeypatch):
    data, step, workers, resume = table(30_000), progress.Watch.step, [], threading.Event()

    def interrupted(watch):
        """The signal comes during a long step, which the caller must not wait for."""
        workers.append(threading.current_thread())
        _thread.interrupt_main()
        assert resume.wait(60)
        step(watch)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(progress.Watch, "step", interrupted)
        jg.fit("y ~ g + x", data, "nb")
    resume.set()
    workers[0].join(60)
    assert len(workers) == 1 and not workers[0].is_alive()
    assert jg.fit("y ~ g + x", data, "nb").converged


@pytest.mark.parametrize(
    ("option", "delay", "shows"),
    [(None, 0, True), (None, 1000, False), (True, 1000, True), (False, 0, False)],
)
def test_progress_shows_after_a_delay(option, delay, shows, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_BAR", delay)
    jg.fit("y ~ g + s(x)", table(3000), "nb", progress=option)
    assert ("Fitting" in capsys.readouterr().err) == shows
