"""Names from other packages, limits, and living in a process beside other code."""

import subprocess
import sys
import zlib

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import jaxgamlss as jg
from jaxgamlss import _cache, _machine
from jaxgamlss._cli import main
from jaxgamlss._engine import completed
from jaxgamlss.sklearn import GAMLSSRegressor

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": RNG.random(200), "y": RNG.negative_binomial(3, 0.4, 200)})


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"method": "REML"}, 'criterion="reml"'),
        ({"method": "GCV.Cp"}, 'criterion="gcv"'),
        ({"sigma.formula": "~ x"}, "alpha='~ x'"),
        ({"ziformula": "~ x"}, "omega='~ x', with a family like 'zinb'"),
        ({"link": "sqrt"}, "links="),
        ({"family": "binomial(link='probit')"}, "links="),
        ({"family": "quasipoisson"}, "nbinom1"),
    ],
)
def test_a_habit_from_r_gets_our_way(options, advice):
    with pytest.raises(jg.InputError, match=advice):
        jg.fit("y ~ x", TABLE, **{"family": "nb"} | options)


def test_a_large_k_is_refused_before_any_basis_is_built(monkeypatch):
    monkeypatch.delattr("jaxgamlss._design.smooth_learning.Draft.build")
    with pytest.raises(jg.InputError, match="the limit is 5,000"):
        jg.fit("y ~ s(x, k=3000)", TABLE, sigma="~ s(x, k=3000)")


def test_a_full_factorial_in_seven_variables_is_accepted():
    table = pd.DataFrame(RNG.normal(size=(400, 8)), columns=[*"yabcdefg"])
    assert len(jg.fit("y ~ (a + b + c + d + e + f + g)^7", table).params) == 2**7 + 1


@pytest.mark.parametrize("odd", [[1, 2], np.ones((3, 3, 3)), {"a": 1}, {1}, sparse.eye_array(200)])
def test_a_column_that_fits_no_table_matters_only_if_it_is_used(odd):
    data = dict(TABLE) | {"z": odd}
    assert jg.fit("y ~ x", data).llf == jg.fit("y ~ x", TABLE).llf
    with pytest.raises(jg.InputError, match="'z'"):
        jg.fit("y ~ x + z", data)


def test_a_dispersion_fixed_at_zero_is_the_limit_model(tmp_path):
    fit, poisson = (
        jg.fit("y ~ x", TABLE, "nb", fixed={"alpha": 0}),
        jg.fit("y ~ x", TABLE, "poisson"),
    )
    fit.save(tmp_path / "model")
    np.testing.assert_allclose([fit.aic, *fit.bse], [poisson.aic, *poisson.bse], 1e-8)
    found = jg.load(tmp_path / "model").distribution(TABLE)
    np.testing.assert_allclose(found.cdf(3), poisson.distribution(TABLE).cdf(3), 1e-7)


def test_scikit_learn_may_pass_a_sparse_matrix():
    x = TABLE[["x"]].to_numpy()
    found, dense = (GAMLSSRegressor().fit(own, TABLE.y) for own in (sparse.csr_array(x), x))
    np.testing.assert_array_equal(found.predict(sparse.coo_array(x)), dense.predict(x))


def test_the_callers_settings_of_jax_change_nothing():
    def analysis():
        fit = jg.fit("y ~ s(x)", TABLE, "ZAPIG")
        return [fit.llf, *fit.distribution(TABLE[:2]).cdf(3), *fit.confidence(TABLE[:2]).upper]

    with jax.disable_jit(), jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        found = analysis()
    assert found == analysis()


def test_windows_does_not_expand_a_formula(monkeypatch):
    seen = {}
    monkeypatch.setattr("click.Group.main", lambda _, **options: seen.update(options))
    main()
    assert seen == {"windows_expand_args": False}


@pytest.mark.parametrize(
    ("groups", "files", "limits"),
    [
        ("0::/", {"memory.max": "max", "cpu.max": "max 100000"}, (np.inf, np.inf)),
        ("0::/", {"memory.max": "5000", "cpu.max": "150000 100000"}, (1.5, 5000)),
        ("0::/job/step", {"job/memory.max": "70", "job/step/memory.max": "max"}, (np.inf, 70)),
        (
            "5:memory:/slurm/job\n3:cpu,cpuacct:/slurm/job",
            {
                "memory/slurm/job/memory.limit_in_bytes": "90",
                "cpu,cpuacct/slurm/cpu.cfs_quota_us": "300",
                "cpu,cpuacct/slurm/cpu.cfs_period_us": "100",
                "cpu,cpuacct/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/cpu.cfs_period_us": "100",
            },
            (3, 90),
        ),
    ],
)
def test_the_limits_of_control_groups_are_found(tmp_path, groups, files, limits):
    for name, text in {"../../../proc/self/cgroup": groups, **files}.items():
        path = (tmp_path / "sys/fs/cgroup" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert _machine._group_limits(tmp_path) == limits


def test_threads_and_memory_can_be_set(monkeypatch):
    monkeypatch.setenv("JAXGAMLSS_THREADS", "1")
    monkeypatch.setenv("JAXGAMLSS_MEMORY", "0.00001")
    assert _machine.cores() == 1
    with pytest.raises(jg.InputError, match="to work with"):
        jg.fit("y ~ x", TABLE)
    monkeypatch.setenv("JAXGAMLSS_THREADS", "all")
    with pytest.raises(jg.InputError, match="JAXGAMLSS_THREADS must be"):
        _machine.cores()


def test_a_damaged_cache_entry_makes_way(tmp_path):
    whole = zlib.compress(RNG.bytes(5000))
    for name, content in {"a-cache": whole, "b-cache": whole[:1000], "notes": b"mine"}.items():
        (tmp_path / name).write_bytes(content)
    _cache._remove_damaged(tmp_path)
    assert sorted(path.name for path in tmp_path.glob("[!.]*")) == ["a-cache", "notes"]


def test_workers_that_join_a_cluster_are_kept_busy():
    from concurrent.futures import ThreadPoolExecutor
    from threading import Barrier
    from types import SimpleNamespace

    threads, together = {"first": 1}, Barrier(4)
    client = SimpleNamespace(
        nthreads=lambda: threads, get_executor=lambda **_: ThreadPoolExecutor(4)
    )

    def task(_):
        threads["later"] = 3
        return together.wait(20)

    assert sorted(x for _, x in completed(task, range(4), 1, client)) == [0, 1, 2, 3]
    with pytest.raises(jg.InputError, match="With a client"):
        jg.fit_batch("~ x", TABLE, responses=[TABLE.y], client=client, device=jax.devices()[0])


FORKS = """
import multiprocessing, numpy as np, jaxgamlss as jg
from concurrent.futures import ProcessPoolExecutor
data = {"x": np.arange(60.0), "y": np.arange(60) % 7}
def work(family):
    return jg.fit("y ~ s(x)", data, family).distribution(data).ppf(0.9).sum()
jg.fit("y ~ x", data, "poisson")
with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    print(pool.submit(work, "nb").exception() or "a result")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_pool_does_not_hang():
    done = subprocess.run(
        [sys.executable, "-c", FORKS], capture_output=True, text=True, timeout=100
    )
    assert "spawn" in done.stdout or "a result" in done.stdout, done.stderr
