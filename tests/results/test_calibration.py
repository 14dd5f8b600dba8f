"""Small versions of benchmarks/calibration.py. Each batch is small enough to need no compiling."""

import numpy as np
import pandas as pd
import pytest

import jaxgamlss as jg

SETS = 50
RANDOM = "y ~ x + s(factor(g), bs='re')"


def design(rows, groups=1):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(size=(rows, 2)), columns=["x", "z"])
    return rng, table.assign(g=np.arange(rows) % groups)


def test_aic_seldom_prefers_a_random_effect_of_noise():
    """mgcv's does in about 7%, and one that counts only edf in over 40%."""
    rng, table = design(60, 15)
    responses = rng.poisson(np.exp(1 + table.x), (SETS, 60))
    large, small = (
        jg.fit_batch(formula, table, "poisson", responses=responses).aic
        for formula in (RANDOM, "y ~ x")
    )
    assert (large < small - 0.01).sum() <= 9


def test_unconditional_bands_cover_a_nearly_straight_curve():
    rng, table = design(100)
    truth = table.x + 0.4 * np.sin(np.pi * table.x)
    batch = jg.fit_batch("y ~ s(x)", table, responses=rng.normal(truth, 0.7, (SETS, 100)))
    hits = {}
    for flag in (False, True):
        bands = pd.concat(
            fit.confidence(unconditional=flag) - truth.to_numpy()[:, None] for fit in batch.values()
        )
        hits[flag] = ((bands.lower < 0) & (bands.upper > 0)).mean()
    assert hits[False] < hits[True] == pytest.approx(0.95, abs=0.05)  # 2.5 standard errors


def test_groups_of_two_leave_the_dispersion_and_the_test_of_a_slope_unbiased():
    rng, table = design(80, 40)
    responses = rng.normal(rng.normal(size=(SETS, 40))[:, table.g], 0.7)
    batch = jg.fit_batch(RANDOM, table, responses=responses)
    assert np.exp(batch.params["sigma", "Intercept"]).median() == pytest.approx(0.7, rel=0.05)
    assert (batch.pvalues["mu", "x"] < 0.05).sum() <= 7


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*criterion was floored")
def test_a_noise_smooth_is_seldom_rejected_beside_a_smooth_scale():
    rng, table = design(100)
    table["w"] = rng.uniform(size=100)
    mu, sigma = np.sin(2 * np.pi * table.x), 0.4 * np.exp(0.5 * np.sin(2 * np.pi * table.w))
    responses = rng.normal(mu, sigma, (1000, 100))
    batch = jg.fit_batch("y ~ s(x) + s(z)", table, responses=responses, sigma="~ s(w)")
    assert (batch.smooths.pvalue.xs("s(z)", level="term") < 0.05).mean() < 0.08
