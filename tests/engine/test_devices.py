"""Accelerators, several devices and clusters, as far as one CPU can stand in for them."""

import re
import subprocess
import sys
from contextlib import suppress
from functools import partial

import jax
import numpy as np
import pytest
from pandas.testing import assert_series_equal

import jaxgamlss as jg
from jaxgamlss import study
from jaxgamlss._engine.runtime import chunks, programs, traced, tuning
from tests.families.cases import names
from tests.families.test_fitting import NAMED, simulate

TABLE = study.simulate("z25-o5-low", 60, n=120).assign(
    t=np.random.default_rng(0).uniform(size=60 * 120)
)


def fit_batch(formula="y ~ x1 + x2", family="nb", **options):
    return jg.fit_batch(formula, TABLE, family, by="replicate", **options)


@pytest.fixture
def accelerator_layout(monkeypatch):
    monkeypatch.setattr(chunks, "layout_for", lambda _: chunks.ACCELERATOR)


def test_the_accelerators_layout_gives_the_same_fits(request):
    expected = fit_batch(family="zinb")
    request.getfixturevalue("accelerator_layout")
    found = fit_batch(family="zinb")
    assert_series_equal(found.llf, expected.llf, atol=1e-7, rtol=0)
    np.testing.assert_allclose(found.bse["mu"], expected.bse["mu"], rtol=1e-5)


@pytest.mark.usefixtures("accelerator_layout")
def test_finished_fits_leave_their_lanes_to_others(monkeypatch):
    taken = []

    def counting(spec, devices, stacks):
        with jax.enable_x64(True):
            stack = jax.tree.map(lambda x: x[0], stacks)
            found, steps = jax.jit(partial(traced.solve_in_lockstep, spec))(stack)
        taken.append(int(steps))
        return jax.tree.map(lambda x: np.asarray(x)[None], found)

    monkeypatch.setattr(chunks, "solve_stacks", counting)
    table = study.simulate("z25-o1-low", 500, n=60)
    batch = jg.fit_batch("y ~ x1 + x2", table, "zinb", by="replicate")
    needed = batch._record.estimates.iterations
    assert len(needed) * needed.max() > 1.5 * needed.sum()  # what waiting for the slowest takes
    assert needed.sum() <= sum(taken) < 1.2 * needed.sum()


def test_a_program_whose_small_calls_xla_refuses_is_compiled_plainly(monkeypatch):
    def refuse(_):
        raise jax.errors.JaxRuntimeError("UNIMPLEMENTED")

    expected = fit_batch(family="poisson")
    monkeypatch.setattr(programs, "_programs", {})
    monkeypatch.setattr(tuning, "in_small_calls", refuse)
    assert_series_equal(fit_batch(family="poisson").llf, expected.llf, atol=1e-9, rtol=0)


class Exported(Exception):
    pass


LOWERED = [
    ("y ~ x1 + x2", "zidegpd", {}),
    ("y ~ s(t)", "nb", {}),
    ("y ~ s(t)", "poisson", {"criterion": "aic", "method": "bfgs"}),
    ("Surv(y, y < 9) ~ x1", "normal", {}),
]


def assert_lowers_for_cuda(monkeypatch, fit):
    def export(spec, devices, stacks):
        with jax.enable_x64(True):
            solver = jax.jit(partial(programs.solve_only_stack, spec, False))
            raise Exported(jax.export.export(solver, platforms=["cuda"])(stacks).mlir_module())

    monkeypatch.setattr(chunks, "solve_stacks", export)
    with pytest.raises(Exported) as caught:
        fit()
    calls = set(re.findall(r"custom_call @([\w.]+)", str(caught.value)))
    assert any("potrf" in call for call in calls) or "stablehlo.cholesky" in str(caught.value)
    assert not any(word in call for call in calls for word in ("callback", "lapack", "syev"))


@pytest.mark.usefixtures("accelerator_layout")
@pytest.mark.parametrize(("formula", "family", "options"), LOWERED)
def test_the_cuda_program_has_no_callback_or_eigh(formula, family, options, monkeypatch):
    assert_lowers_for_cuda(monkeypatch, partial(fit_batch, formula, family, **options))


@pytest.mark.usefixtures("accelerator_layout")
@names([], NAMED)
def test_every_family_lowers_for_cuda(name, monkeypatch):
    table, _, options = simulate(name, lambda x: 0.4 * x, rows=360)
    table["set"] = table.index % 60
    fit = partial(jg.fit_batch, "y ~ s(x, k=4)", table, name, by="set", **options)
    assert_lowers_for_cuda(monkeypatch, fit)


def test_fit_arrays_lowers_for_cuda(x64):
    design = np.c_[np.ones(30), np.arange(30.0)]
    solver = jax.jit(jax.vmap(lambda y: jg.fit_arrays("poisson", y, {"mu": design}).llf))
    exported = jax.export.export(solver, platforms=["cuda"])(np.ones((2, 30)))
    assert exported.platforms == ("cuda",)
    assert "xla_cpu_small_call" not in exported.mlir_module()


def test_two_devices_share_a_batch_that_does_not_divide():
    script = """
import jax
jax.config.update("jax_num_cpu_devices", 2)
import jaxgamlss as jg
from jaxgamlss._engine.runtime import programs
table = jg.study.simulate("z25-o5-low", 37, n=120)
print(*jg.fit_batch("y ~ x1 + x2", table, "nb", by="replicate", device=jax.devices()).llf)
assert any(len(devices) == 2 for _, devices, *_ in programs._programs)
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    table = study.simulate("z25-o5-low", 37, n=120)
    expected = jg.fit_batch("y ~ x1 + x2", table, "nb", by="replicate").llf
    np.testing.assert_allclose(np.array(printed.stdout.split(), float), expected, atol=1e-8)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_cluster_gives_the_local_result_when_a_worker_is_lost():
    from distributed import Client, LocalCluster

    where = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **where) as cluster,
        Client(cluster) as client,
    ):
        victims = [next(iter(cluster.workers.values())).process.process]

        def lose_a_worker(_):
            with suppress(IndexError):
                victims.pop().kill()

        found = fit_batch(family="poisson", client=client, progress=lose_a_worker)
    assert not victims
    assert_series_equal(found.llf, fit_batch(family="poisson").llf, atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "quantum"}, "no 'quantum' device"),
        ({"device": 3}, "device= takes"),
        ({"client": "127.0.0.1:8786"}, "dask.distributed.Client"),
    ],
)
def test_a_wrong_place_is_named(options, message):
    with pytest.raises(jg.InputError, match=message):
        fit_batch(**options)
