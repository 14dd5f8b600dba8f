from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from distributed import Client, LocalCluster

import jaxgamlss as jg
from jaxgamlss import study
from jaxgamlss._cli import main
from jaxgamlss.study import _figures, _plan, _run
from jaxgamlss.study._tables import criterion_cube, summarize

# Mean AIC minus NB's for ZINB, DEGPD and ZIDEGPD, from six data sets of an independent prototype.
SIGNPOSTS = {
    "z0-o0": (1, 5, 5),
    "z25-o1-low": (2, -39, -50),
    "z50-o0": (-10, -2, -8),
    "z50-o5-medium": (2, -55, -58),
    "z70-o10-high": (2, 10, 12),
}
SMALL = {"replicates": 6, "scenarios": "z25-o5-*", "families": ["nb", "zinb"], "figures": False}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return study.run(tmp_path_factory.mktemp("study"), replicates=20, scenarios=SIGNPOSTS)


@pytest.fixture(scope="module")
def small():
    return study.run(**SMALL)


def test_the_outcome_is_near_the_signposts(result):
    found = result.summary.set_index(["scenario", "family"])["mean_aic_difference"]
    for scenario, expected in SIGNPOSTS.items():
        np.testing.assert_allclose(found[scenario], [0, *expected], rtol=0.15, atol=2)
    assert result.fits["converged"].all()
    assert str(result).startswith("400 fits: 0 failed")


def test_a_row_is_the_single_fit_of_that_data_set(result):
    data = study.simulate("z50-o5-medium", [7])
    rows = result.fits.query("scenario == 'z50-o5-medium' and replicate == 7")
    for _, row in rows.iterrows():
        fit = jg.fit("y ~ x1 + x2", data, row["family"])
        assert (row["aic"], row["bic"]) == pytest.approx((fit.aic, fit.bic), abs=1e-4)
        assert row["boundary"] == " ".join(fit.boundary)
        first = fit.params.index[0][0]
        assert row[f"{first}:x2"] == pytest.approx(fit.params[first, "x2"], abs=1e-4)


def test_the_written_tables_agree_with_each_other(result):
    fits, summary = (pd.read_csv(result.folder / f"{name}.csv") for name in ("fits", "summary"))
    np.testing.assert_allclose(fits["aic"], result.fits["aic"], rtol=1e-14)
    summary = summary.set_index(["scenario", "family"]).sort_index()
    groups = fits.groupby(["scenario", "family"])
    np.testing.assert_allclose(summary["median_bic"], groups["bic"].median())
    np.testing.assert_array_equal(summary["on_edge"], groups["boundary"].count())
    best = fits.loc[fits.groupby(["scenario", "replicate"])["aic"].idxmin()]
    wins = best.value_counts(["scenario", "family"]).reindex(summary.index, fill_value=0)
    np.testing.assert_allclose(summary["aic_wins"], wins / 20)


def test_a_failed_fit_is_counted_and_cannot_win(small):
    fits = small.fits.assign(converged=small.fits["family"] == "zinb")
    fits.loc[1, "converged"] = False
    summary = summarize(fits, small._plan)
    assert list(summary["failed"]) == [6, 1, 6, 0, 6, 0]
    assert list(summary["aic_wins"]) == [0, 5 / 6, 0, 1, 0, 1]


def test_figures(result):
    for name in ("aic", "bic", "differences", "wins", "qq"):
        assert (result.folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (result.folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    figure = _figures.violins(criterion_cube(result.fits, result._plan, "aic"), result._plan, "AIC")
    panels = [ax for ax in figure.axes if ax.collections]
    lines = [line for ax in panels for line in ax.collections[1].get_segments()]
    medians = [start[1] for start, end in lines if start[1] == end[1]]
    np.testing.assert_allclose(medians, result.summary["median_aic"])


@pytest.mark.filterwarnings("ignore:.*omega to an edge")
def test_the_authors_variant():
    found = study.run(**SMALL | {"replicates": 2, "families": "zinb"}, variant="authors").fits
    terms = "~ factor(x1) + factor(x2)"
    fit = jg.fit(f"y {terms}", study.simulate("z25-o5-low"), "zinb", omega=terms)
    assert found["llf"][0] == pytest.approx(fit.llf, abs=1e-4)
    assert (found["edf"] == 9).all()


def test_the_size_of_tasks_changes_nothing(small, monkeypatch):
    monkeypatch.setattr(_plan, "_SETS_IN_A_TASK", 4)
    pd.testing.assert_frame_equal(study.run(**SMALL).fits, small.fits)


def test_an_interrupted_study_resumes(small, tmp_path, monkeypatch):
    fitted, stop_at = [], "high"

    def watched(plan, device, task):
        if task.scenario.level == stop_at:
            raise KeyboardInterrupt
        fitted.append(task.scenario.level)
        return _plan.fit_task(plan, device, task)

    monkeypatch.setattr(_run, "fit_task", watched)
    monkeypatch.setattr(_run, "_LOCAL_TASKS", 1)
    with pytest.raises(KeyboardInterrupt):
        study.run(tmp_path, **SMALL)
    damaged = tmp_path / "scenarios" / "z25-o5-medium.parquet"
    damaged.write_bytes(damaged.read_bytes()[:500])
    fitted, stop_at = [], None
    pd.testing.assert_frame_equal(study.run(tmp_path, **SMALL).fits, small.fits)
    assert set(fitted) == {"medium", "high"}


def test_other_settings_are_refused_until_overwritten(tmp_path):
    study.run(tmp_path, **SMALL)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(jg.InputError, match="n was 500 and is now 200"):
        study.run(tmp_path, **SMALL, n=200)
    (tmp_path / "settings.json").unlink()
    with pytest.raises(jg.InputError, match=r"already holds a file fits\.csv"):
        study.run(tmp_path, **SMALL, n=200)
    for name in ("fits.csv", "summary.csv"):
        (tmp_path / name).unlink()
    with pytest.raises(jg.InputError, match="n was 500"):  # each scenario carries its settings
        study.run(tmp_path, **SMALL, n=200)
    assert study.run(tmp_path, **SMALL, n=200, overwrite=True).fits["aic"].max() < 1500
    assert (tmp_path / "notes.txt").read_text() == "mine"


@contextmanager
def cluster_client(processes):
    network = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    network["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=processes, **network) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("processes", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_cluster_gives_the_local_result_when_a_worker_is_lost(small, monkeypatch, processes):
    with cluster_client(processes) as client:
        lost = client.cluster.workers[0]
        address = lost.worker_address

        def losing_a_worker(*arguments, completed=_run.completed):
            results = completed(*arguments)
            yield next(results)
            client.sync(lost.kill) if processes else client.sync(lost.close, executor_wait=False)
            yield from results

        monkeypatch.setattr(_run, "completed", losing_a_worker)
        pd.testing.assert_frame_equal(study.run(**SMALL, client=client).fits, small.fits)
        assert address not in client.nthreads()


def test_the_command_uses_the_scheduler(small, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxgamlss._cli.options.use_cache", lambda no_cache: None)
    with cluster_client(processes=False) as client:
        settings = "study --replicates 6 --scenarios z25-o5-* --families nb,zinb --no-figures"
        arguments = [*settings.split(), "-o", tmp_path, "--scheduler", client.scheduler.address]
        assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
        assert sum(w.state.executed_count for w in client.cluster.workers.values()) == 6
    np.testing.assert_allclose(pd.read_csv(tmp_path / "fits.csv")["llf"], small.fits["llf"], 1e-14)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"variant": "author"}, "Did you mean 'authors'"),
        ({"families": ["nb", "binomial"]}, "binomial is none"),
        ({"scenarios": []}, "empty"),
        ({"n": 3}, "n must be"),
        ({"replicates": 10**8}, "GB"),
        ({"client": "a name"}, "Client"),
    ],
)
def test_bad_settings_write_nothing(tmp_path, settings, message):
    with pytest.raises(jg.InputError, match=message):
        study.run(tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()
