"""Each criterion's choice, against a brute-force search in NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import poisson

import jaxgamlss as jg
from jaxgamlss import families, smooths
from jaxgamlss._engine.options import make_spec
from jaxgamlss._engine.problem import Data
from jaxgamlss._engine.runtime.batch import fit_many
from jaxgamlss.smooths._penalties import Penalties

RNG = np.random.default_rng(2)
COVARIATES = RNG.uniform(size=(2, 250))
Y = RNG.poisson(np.exp(1 + np.sin(6 * COVARIATES[0]) + 3 * (COVARIATES[1] - 0.5) ** 2))
TERMS = [smooths.s(x, bs="cr") for x in COVARIATES]
X = np.hstack([np.ones((250, 1)), *(t.matrix(x) for t, x in zip(TERMS, COVARIATES, strict=True))])
DIAGONALS = np.zeros((2, 19))
DIAGONALS[0, 1:10], DIAGONALS[1, 10:] = (term.diagonals[0] for term in TERMS)
NONE = np.full(2, np.nan)


def penalized_fit(log_smoothing):
    penalty, coef = np.exp(log_smoothing) @ DIAGONALS, np.r_[np.log(Y.mean()), np.zeros(18)]
    for _ in range(25):
        mu = np.exp(X @ coef)
        total = (X.T * mu) @ X + np.diag(penalty)
        coef = coef + np.linalg.solve(total, X.T @ (Y - mu) - penalty * coef)
    llf, edf = poisson.logpmf(Y, mu).sum(), 19 - penalty @ np.linalg.inv(total).diagonal()
    determinants = np.linalg.slogdet(total)[1] - np.log(penalty[penalty > 0]).sum()
    return {
        "reml": -2 * llf + penalty @ coef**2 + determinants,
        "aic": -2 * llf + 2 * edf,
        "bic": -2 * llf + np.log(250) * edf,
        "llf": llf,
        "edf": edf,
    }


def fit(criterion="reml", method="newton", smoothing=NONE, target=NONE):
    spec = make_spec(families.poisson, None, None, method, criterion, 200)
    found = fit_many(
        spec, Data(Y, {"mu": X}, {}), Penalties(DIAGONALS, np.array(smoothing), np.array(target))
    )
    assert found.status[0] == 0
    return found


@pytest.mark.parametrize(
    ("criterion", "method"),
    [("reml", "newton"), ("aic", "newton"), ("bic", "newton"), ("reml", "bfgs")],
)
def test_the_criterion_is_at_its_best(criterion, method):
    found = fit(criterion, method)
    chosen = penalized_fit(np.log(found.smoothing[0]))
    best = minimize(lambda x: penalized_fit(x)[criterion], [3.0, 3.0], method="Nelder-Mead")
    assert chosen[criterion] < best.fun + 1e-3
    assert found.llf[0] == pytest.approx(chosen["llf"], abs=1e-3)
    assert found.edf.sum() == pytest.approx(chosen["edf"], abs=1e-3)


def test_a_fixed_and_a_targeted_smoothing_parameter():
    found = fit(smoothing=[7.0, np.nan], target=[np.nan, 3.0])
    assert found.smoothing[0, 0] == 7
    assert found.edf[0, DIAGONALS[1] > 0].sum() == pytest.approx(3, abs=1e-3)
    assert found.llf[0] == pytest.approx(penalized_fit(np.log(found.smoothing[0]))["llf"], abs=1e-3)


may_be_floored = pytest.mark.filterwarnings("ignore:.*criterion was floored")


def curves(n):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.uniform(size=(n, 3)), columns=[*"abc"])
    return table, np.sin(2 * np.pi * table.a.to_numpy()), rng


@may_be_floored
@pytest.mark.slow
@pytest.mark.parametrize(("family", "others"), [("zidegpd", {}), ("degpd", {"gamma": "~ s(b)"})])
def test_smoothness_settles_on_the_frechet_ridge(family, others):
    table, eta, rng = curves(300)
    counts = rng.negative_binomial(2, 2 / (2 + np.exp(eta + 0.5)), (40, 300))
    counts *= rng.uniform(size=counts.shape) > 0.4
    counts[:, :15] = rng.integers(30, 90, (40, 15))
    batch = jg.fit_batch("y ~ s(a) + s(b)", table, family, responses=counts, **others)
    assert batch.converged.all()
    if not others:  # with a smooth shape, the ridge is only passed on the way
        assert any("alpha" in batch[key].boundary for key in range(40))


@may_be_floored
@pytest.mark.slow
@pytest.mark.parametrize("batches", [2, 1], ids=["host", "traced"])
def test_smoothness_settles_with_nearly_as_many_coefficients_as_rows(batches):
    table, eta, rng = curves(40)
    for responses in np.split(rng.normal(eta, 1, (60, 40)), batches):
        batch = jg.fit_batch("y ~ s(a) + s(b)", table, responses=responses, sigma="~ s(c)")
        assert batch.converged.all()
        assert batch.edf.between(4.9, 29).all()
