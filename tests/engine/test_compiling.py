"""What is compiled when, and the cache of row kernels on disk."""

import os
import subprocess
import sys
from collections import OrderedDict

import jax
import jax.scipy.stats
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxgamlss as jg
from jaxgamlss._engine.runtime import host_kernels, kernel_cache

pytestmark = pytest.mark.filterwarnings("ignore::jaxgamlss.ModelWarning")


def table(rows, seed=0):
    rng = np.random.default_rng(seed)
    found = pd.DataFrame(rng.uniform(1, 2, (rows, 3)), columns=["x", "z", "t"])
    y = rng.negative_binomial(2, 2 / (2 + np.exp(np.sin(4 * found.x) + found.z)))
    return found.assign(y=y, g=rng.choice([*"abcd"], rows), w=rng.integers(1, 3, rows))


@pytest.fixture
def compilations():
    """The list grows with each program that XLA compiles, in any thread."""
    events = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """A function that forgets all kernels but those in an empty folder of this test's own."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("JAXGAMLSS_NO_CACHE", raising=False)

    def forget():
        monkeypatch.setattr(host_kernels, "_kernels", OrderedDict())

    forget()
    return forget


def llf(family="poisson"):
    return jg.fit("y ~ x", table(50), family).llf


def test_a_new_formula_or_new_rows_compile_nothing(compilations, new_process):
    jg.fit("y ~ s(x)", table(200), "nb").predict()
    assert len(compilations) >= 3
    compilations.clear()
    for formula, rows, options in [
        ("y ~ 1", 7, {}),
        ("y ~ g * x + offset(log(t))", 333, {"weights": "w", "alpha": "~ z"}),
        ("y ~ te(x, z) + s(g, bs='re')", 5000, {"criterion": "aic", "select": True}),
        ("y ~ poly(x, 3)", 900, {"method": "bfgs", "max_iter": 77}),
        ("y ~ g + s(x) + s(z)", 30_000, {"alpha": "~ s(t)"}),
    ]:
        fit = jg.fit(formula, table(rows, rows), "nb", **options)
        fit.summary(), fit.confidence(table(rows // 2)), fit.get_robustcov_results()
    jg.fit_batch("y ~ s(x) + z", table(800), "nb", by="g")
    assert compilations == []


def test_third_derivatives_wait_for_a_smooth(new_process):
    llf()
    assert {name for _, name, _ in host_kernels._kernels} == {"derivatives", "starts"}


def test_a_later_process_compiles_nothing(compilations, new_process, tmp_path):
    expected, folder = llf(), tmp_path / "jaxgamlss" / "kernels"
    assert all(not path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir()))
    compilations.clear(), new_process()
    assert llf() == expected and compilations == []


def truncate(paths):
    for path in paths:
        os.truncate(path, path.stat().st_size // 2)


def flip_a_bit(paths):
    for path in paths:
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)


def swap(paths):
    for path, content in zip(paths, [path.read_bytes() for path in paths][::-1], strict=True):
        path.write_bytes(content)


def share(paths):
    for path in paths:
        path.chmod(0o666)


@pytest.mark.parametrize("damage", [truncate, flip_a_bit, swap, share])
def test_a_file_that_cannot_be_trusted_is_replaced(damage, compilations, new_process, tmp_path):
    expected = llf()
    damage(list((tmp_path / "jaxgamlss" / "kernels").iterdir()))
    for count in (2, 0):
        compilations.clear(), new_process()
        assert llf() == expected and len(compilations) == count


def test_kernels_of_other_source_code_are_not_used(compilations, new_process, monkeypatch):
    expected = llf()
    monkeypatch.setattr(kernel_cache, "_environment", lambda: b"another version")
    compilations.clear(), new_process()
    assert llf() == expected and len(compilations) == 2


@pytest.mark.parametrize("obstacle", ["a file", "shared", "off"])
def test_without_a_usable_folder_nothing_is_kept(obstacle, new_process, tmp_path, monkeypatch):
    if obstacle == "a file":
        (tmp_path / "jaxgamlss").touch()
    elif obstacle == "shared":
        (tmp_path / "jaxgamlss").mkdir()
        (tmp_path / "jaxgamlss").chmod(0o777)
    else:
        monkeypatch.setenv("JAXGAMLSS_NO_CACHE", "1")
    assert np.isfinite(llf())
    assert not list(tmp_path.glob("*/*"))


def test_kernels_that_jaxs_own_cache_has_seen_are_saved_whole(tmp_path):
    script = """
import shutil, jaxgamlss as jg
from jaxgamlss._engine.runtime import host_kernels, kernel_programs
folder = jg.enable_compilation_cache()
fit = lambda: (host_kernels._kernels.clear(), jg.fit("y ~ 1", {"y": [1, 4, 2]}, "poisson").llf)
first = fit()
shutil.rmtree(folder / "kernels")
assert fit() == first
kernel_programs._lower = None  # the saved ones must serve
assert fit() == first
"""
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_the_folder_stays_small(new_process, tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_MOST_FILES", 4)
    for family in ("poisson", "normal", "logistic"):
        llf(family)
    assert len(list(tmp_path.glob("*/*/*"))) <= 4


def test_a_users_family_is_known_by_its_code_and_not_its_name(new_process):
    y = stats.t(3).rvs(100, random_state=0)
    for df in (2.0, 30.0):

        def logpdf(y, mu, sigma, df=df):
            return jax.scipy.stats.t.logpdf(y, df, mu, sigma)

        family = jg.families.define("t", {"mu": "identity", "sigma": "log"}, "real", logpdf)
        expected = stats.t.logpdf(y, *stats.t.fit(y, fdf=df)).sum()
        assert jg.fit("y ~ 1", {"y": y}, family).llf == pytest.approx(expected, abs=1e-4)
        new_process()
