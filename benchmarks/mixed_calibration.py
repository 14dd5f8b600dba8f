"""Measure by simulation how the tests and intervals of mixed models behave in small samples.

python benchmarks/mixed_calibration.py [--parts trends intervals] [--sets 1000] [--seed 0]

Figures are percentages, with their Monte Carlo errors. A missing p-value counts as a rejection,
and a missing interval as a miss.
"""

import argparse
import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

import jaxgamlss as jg

RHO, BURN_IN = 0.5, 100
SLOPE, GROUP_SD, GROUP_SIZE, TRIALS = 0.5, 0.6, 5, 10
TRUTHS = {
    "normal": lambda eta: {"mu": eta, "sigma": 0.7},
    "nb": lambda eta: {"mu": np.exp(1.5 + eta), "alpha": 0.3},
    "binomial": lambda eta: {"mu": expit(eta), "trials": TRIALS},
}


def report(name: str, measure: str, values: Any) -> None:
    values = 100 * np.asarray(values, float)
    error = values.std() / np.sqrt(len(values))
    print(f"{name:34} {measure:36} {values.mean():6.1f} ± {error:3.1f}", flush=True)


def trends(sets: int, rng: np.random.Generator) -> None:
    """How often pure AR(1) noise passes for a trend at the 5% level."""
    for rows in (100, 200):
        table = pd.DataFrame({"t": np.arange(rows)})
        noise = lfilter([1], [1, -RHO], rng.normal(size=(sets, BURN_IN + rows)))[:, BURN_IN:]
        for trend, errors in product(("t", "s(t)"), ("", " + ar1(t)")):
            formula = f"y ~ {trend}{errors}"
            batch = jg.fit_batch(formula, table, "normal", responses=noise, progress=False)
            if trend == "t":
                pvalues = batch.pvalues["mu", "t"]
            else:
                pvalues = batch.smooths.pvalue.xs(trend, level="term")
            name = f"{formula}, {rows} rows"
            report(name, "converged", batch.converged)
            report(name, "a null trend is rejected", ~(pvalues >= 0.05))


def intervals(sets: int, rng: np.random.Generator) -> None:
    """How often the 95% intervals of a random intercept's sd and of a slope hold the truth."""
    for family, groups in product(TRUTHS, (10, 50)):
        g = np.repeat(np.arange(groups), GROUP_SIZE)
        x = rng.uniform(-1, 1, len(g))
        eta = SLOPE * x + rng.normal(0, GROUP_SD, (sets, groups))[:, g]
        responses = jg.distribution(family, **TRUTHS[family](eta)).rvs(eta.shape, rng)
        trials = TRIALS if family == "binomial" else None
        options = {"responses": responses, "trials": trials, "progress": False}
        batch = jg.fit_batch("y ~ x + (1 | g)", pd.DataFrame({"x": x, "g": g}), family, **options)
        sds = batch.variance_components  # one row for each data set
        lower, upper = (batch.conf_int()[end, "mu", "x"] for end in ("lower", "upper"))
        name = f"{family}, {groups} groups of {GROUP_SIZE}"
        report(name, "converged", batch.converged)
        report(name, "the sd's interval covers", sds.lower.le(GROUP_SD) & sds.upper.ge(GROUP_SD))
        report(name, "the slope's Wald interval covers", lower.le(SLOPE) & upper.ge(SLOPE))


PARTS = {"trends": trends, "intervals": intervals}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--sets", type=int, default=1000, help="data sets for each model")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", jg.ModelWarning)
    for part in options.parts:
        PARTS[part](options.sets, np.random.default_rng(options.seed))


if __name__ == "__main__":
    main()
