"""The one solver gives the same fits on the host, traced in turn, and traced in lockstep."""

from types import SimpleNamespace

import numpy as np
import pytest

import jaxgamlss as jg
from jaxgamlss._engine.runtime import batch, chunks, programs, tuning
from tests.families.cases import names
from tests.families.test_fitting import NAMED, simulate

pytestmark = pytest.mark.filterwarnings("ignore::jaxgamlss.ModelWarning")

# Between them, they have each kind of kernel: with trials, a moving support, a series, a restraint.
QUICK = ["zidegpd", "betabinomial", "student_t", "gev", "bccg", "pig"]


def both_ways(monkeypatch, formula, table, family, layout=chunks.CPU, **options):
    table = table.assign(set=table.index % 3)
    on_host = jg.fit_batch(formula, table, family, by="set", **options)
    monkeypatch.setattr(batch, "_MOST_ON_HOST", 0)
    monkeypatch.setattr(chunks, "layout_for", lambda _: layout)
    traced = jg.fit_batch(formula, table, family, by="set", **options)
    assert on_host.converged.all() and traced.converged.all()
    assert on_host.boundary.equals(traced.boundary)
    return on_host, traced


def assert_same(first, second, llf, errors):
    """The coefficients may differ by so many standard errors."""
    np.testing.assert_allclose(first.llf, second.llf, atol=llf, rtol=0)
    assert not (abs(first.params - second.params) > errors * first.bse).any(axis=None)
    np.testing.assert_allclose(first.bse, second.bse, rtol=10 * errors)


def skip_llvm_passes(monkeypatch):
    """For traced solvers alone, which no other test may then find. XLA's own passes still run."""
    options = tuning.compiler_options() | {"xla_backend_optimization_level": 0}
    plain = SimpleNamespace(is_tried=tuning.is_tried, compiler_options=lambda: options)
    monkeypatch.setattr(programs, "tuning", plain)
    monkeypatch.setattr(programs, "_programs", {})


@pytest.mark.parametrize(
    ("name", "level"),
    [(name, "quick") for name in QUICK]
    + [pytest.param(name, "full", marks=pytest.mark.slow) for name in NAMED],
)
def test_every_family(name, level, monkeypatch):
    if level == "quick":
        skip_llvm_passes(monkeypatch)
    table, _, options = simulate(name, lambda x: 0.4 * x)
    assert_same(*both_ways(monkeypatch, "y ~ x", table, name, **options), 1e-7, 1e-4)


@names([], NAMED)
def test_smooths(name, monkeypatch):
    table, _, options = simulate(name, lambda x: 0.4 * np.sin(3 * x))
    assert_same(*both_ways(monkeypatch, "y ~ s(x)", table, name, **options), 1e-3, 1e-3)


@pytest.mark.parametrize("layout", [chunks.CPU, chunks.ACCELERATOR], ids=["in turn", "lockstep"])
@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        ("y ~ x", "poisson", {"links": {"mu": "identity"}}),
        ("y ~ s(x, edf=4)", "normal", {"method": "bfgs", "sigma": "~ s(x)", "criterion": "aic"}),
        ("Surv(y, y < 6) ~ x", "weibull", {}),
    ],
)
def test_options(formula, family, options, layout, monkeypatch):
    skip_llvm_passes(monkeypatch)
    table = simulate(family, lambda x: 0.4 * np.sin(3 * x), rows=600)[0]
    assert_same(*both_ways(monkeypatch, formula, table, family, layout, **options), 1e-3, 1e-3)


def test_the_same_call_gives_the_same_numbers_whatever_was_compiled_before():
    table = jg.study.simulate("z25-o1-low", 60, n=100)

    def few():
        return jg.fit_batch("y ~ x1", table[table.replicate < 5], "nb", by="replicate").params

    before = few()
    jg.fit_batch("y ~ x1", table, "nb", by="replicate")
    assert few().equals(before)
