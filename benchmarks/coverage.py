"""Measure by simulation whether intervals cover, tests hold their level and residuals are normal.

python benchmarks/coverage.py [--parts counts smooths] [--sets 1000] [--bootstrap-sets 250] ...

A figure outside its target is marked. The Monte Carlo error beside it says how much that means.
"""

import argparse
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import jaxgamlss as jg

SLOPES = pd.Series({"x1": 0.5, "x2": -0.7})
COUNT_MODELS = {
    "nb": {"alpha": 0.5},
    "zinb": {"alpha": 0.5, "omega": 0.25},
    "degpd": {"gamma": 0.2, "alpha": 1.5},
    "zidegpd": {"gamma": 0.2, "alpha": 2.0, "omega": 0.25},
}
COVERAGE, LEVEL = (93, 97), (3, 7)


class Figure(NamedTuple):
    family: str
    measure: str
    values: Any  # one for each data set; the figure is their mean
    target: tuple[float, float]

    def __str__(self) -> str:
        values, (low, high) = np.asarray(self.values, float), self.target
        mean, error = values.mean(), values.std() / np.sqrt(len(values))
        mark = "" if low <= mean <= high else "  OUTSIDE"
        return (
            f"{self.family:8} {self.measure:37} {mean:8.3f} ± {error:5.3f}  "
            f"{len(values):5}  {low:g} to {high:g}{mark}"
        )


def covered(intervals: pd.DataFrame, truth: Any) -> float:
    """The percentage that hold the truth. One that is missing counts as a miss."""
    return 100 * ((intervals.lower <= truth) & (truth <= intervals.upper)).mean()


def counts(family: str, options: argparse.Namespace) -> Iterator[Figure]:
    """The covariates and slopes of the simulation study, with each model true in turn."""
    rng, n = np.random.default_rng([options.seed, *family.encode()]), options.n
    table = pd.DataFrame({"x1": rng.choice([1, 2], n), "x2": rng.choice([1, 2, 3], n)})
    first = jg.families.get(family).parameters[0].name
    truth = {first: np.exp(2 + table @ SLOPES), **COUNT_MODELS[family]}
    responses = jg.distribution(family, **truth).rvs((options.sets, n), rng)
    batch = jg.fit_batch("y ~ x1 + x2", table, family, responses=responses, progress=False)
    fits, slopes = list(batch.values()), [(first, name) for name in SLOPES.index]
    yield Figure(family, "converged, %", 100 * batch.converged, (100, 100))

    methods = {
        "Wald": (options.sets, lambda fit: fit.conf_int()),
        "profile": (options.profile_sets, lambda fit: fit.profile(slopes)),
    }
    for kind in ("case", "parametric"):
        methods[f"{kind} bootstrap"] = (
            options.bootstrap_sets,
            lambda fit, kind=kind: fit.bootstrap(options.replicates, kind, seed=rng).conf_int(),
        )
    for name, (sets, intervals) in methods.items():
        hits = [covered(intervals(fit).loc[slopes], SLOPES.to_numpy()) for fit in fits[:sets]]
        yield Figure(family, f"{name} covers slopes, %", hits, COVERAGE)

    z = np.array([fit.residuals(rng) for fit in fits])
    yield Figure(family, "residuals: mean", z.mean(1), (-0.02, 0.02))
    yield Figure(family, "residuals: standard deviation", z.std(1), (0.98, 1.02))
    yield Figure(family, "residuals: beyond ±1.96, %", 100 * (abs(z) > 1.96).mean(1), (4.5, 5.5))
    # Estimating the parameters makes the residuals look slightly more normal than chance would.
    rejected = stats.shapiro(z, axis=1).pvalue < 0.05
    yield Figure(family, "residuals: Shapiro-Wilk rejects, %", 100 * rejected, (0, 7))


def smooths(family: str, options: argparse.Namespace) -> Iterator[Figure]:
    """A curve and a useless covariate in the first parameter, and a curve in the normal's scale."""
    rng, n = np.random.default_rng([options.seed, 0, *family.encode()]), options.n
    table = pd.DataFrame(rng.uniform(size=(n, 3)), columns=["x", "z", "noise"])
    wave, bump = np.sin(2 * np.pi * table.x), np.sin(np.pi * table.z)
    if family == "normal":
        curves = {"mu": wave, "sigma": np.exp(bump - 1)}
        constants, formulas = {}, {"sigma": "~ s(z)"}
    else:
        curves = {"sigma": np.exp(1 + 0.8 * wave)}
        constants, formulas = COUNT_MODELS[family], {}
    responses = jg.distribution(family, **curves, **constants).rvs((options.sets, n), rng)
    batch = jg.fit_batch(
        "y ~ s(x) + s(noise)", table, family, responses=responses, progress=False, **formulas
    )
    yield Figure(family, "converged with smooths, %", 100 * batch.converged, (100, 100))
    for name, curve in curves.items():
        hits = [covered(fit.confidence(of=name), curve) for fit in batch.values()]
        yield Figure(family, f"band covers the curve of {name}, %", hits, COVERAGE)
    pvalues = batch.smooths.pvalue.xs("s(noise)", level="term")
    yield Figure(family, "a pure-noise smooth is rejected, %", 100 * (pvalues < 0.05), LEVEL)


PARTS = {"counts": (counts, list(COUNT_MODELS)), "smooths": (smooths, ["normal", "degpd"])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--n", type=int, default=500, help="rows in a data set")
    parser.add_argument("--sets", type=int, default=1000, help="data sets for each model")
    parser.add_argument("--profile-sets", type=int, default=500, help="of them, to profile")
    parser.add_argument("--bootstrap-sets", type=int, default=250, help="of them, to bootstrap")
    parser.add_argument("--replicates", type=int, default=119, help="refits in a bootstrap")
    parser.add_argument("--seed", type=int, default=0)
    options, start = parser.parse_args(), time.perf_counter()
    print(f"{'family':8} {'measure':37} {'value':>8} ± error   sets  target")
    for part in options.parts:
        measure, families = PARTS[part]
        for family in families:
            for figure in measure(family, options):
                print(figure, flush=True)
    print(f"{time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
