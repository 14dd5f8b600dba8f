"""Measure by simulation how AIC, tests, bands and dispersions behave in small penalized models.

python benchmarks/calibration.py [--parts aic smooths groups] [--sets 1000] [--cache FOLDER] ...

It needs R with mgcv and glmmTMB. A figure outside its target is marked, and the Monte Carlo error
beside it says how much that means.
"""

import argparse
import pickle
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import jaxgamlss as jg

TRIALS = 10
DISPERSIONS = {
    "normal": {"sigma": 0.7},
    "gamma": {"sigma": 0.5},
    "nb": {"alpha": 0.3},
    "poisson": {},
    "betabinomial": {"sigma": 0.15},
}


@dataclass
class Experiment:
    """Data sets that share their covariates. The name seeds them."""

    name: str
    family: str
    rows: int
    groups: int
    options: argparse.Namespace

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng([self.options.seed, *self.name.encode()])
        self.table = pd.DataFrame(self.rng.uniform(size=(self.rows, 3)), columns=["x", "z", "w"])
        self.table["g"] = np.arange(self.rows) % self.groups

    def draw(self, eta: Any, sets: int, **others: Any) -> None:
        """`eta` is the first predictor, less its intercept."""
        eta, others = np.asarray(eta), DISPERSIONS[self.family] | others
        self.mu = eta if self.family == "normal" else np.exp(1.5 + eta)
        if self.family == "betabinomial":
            self.mu, others["trials"] = expit(eta), TRIALS
        truth = jg.distribution(self.family, mu=self.mu, **others)
        self.responses = truth.rvs((sets, self.rows), self.rng)

    def fit(self, formula: str, **more: Any) -> jg.BatchFit:
        more |= {"trials": TRIALS} if self.family == "betabinomial" else {}
        more |= {"responses": self.responses, "progress": False}
        return self._kept(formula, lambda: jg.fit_batch(formula, self.table, self.family, **more))

    def in_r(self, package: str, formulas: list[str], sets: int) -> np.ndarray:
        """(formulas, sets): mgcv's AIC, or glmmTMB's dispersion."""

        def run() -> np.ndarray:
            with tempfile.TemporaryDirectory() as folder:
                self.table.to_csv(Path(folder, "table.csv"), index=False)
                np.savetxt(Path(folder, "responses.csv"), self.responses[:sets], delimiter=",")
                script = Path(__file__).with_suffix(".R")
                command = ["Rscript", script, folder, package, self.family, *formulas]
                subprocess.run(command, check=True)
                return pd.read_csv(Path(folder, "answers.csv")).to_numpy().T

        return self._kept(f"{package} {sets}", run)

    def report(self, measure: str, values: Any, low: float = 0, high: float = np.inf) -> None:
        """The mean of a value for each data set, in percent."""
        values = 100 * np.asarray(values, float)
        mean, error = values.mean(), values.std() / np.sqrt(len(values))
        mark = "" if low <= mean <= high else "  OUTSIDE"
        print(f"{self.name:30} {measure:44} {mean:6.1f} ± {error:3.1f}{mark}", flush=True)

    def _kept(self, what: str, compute: Callable[[], Any]) -> Any:
        if self.options.cache is None:
            return compute()
        path = self.options.cache / f"{self.name} {what} {len(self.responses)} {self.options.seed}"
        if not path.exists():
            path.write_bytes(pickle.dumps(compute()))
        return pickle.loads(path.read_bytes())


def aic(family: str, options: argparse.Namespace) -> None:
    """How often a term of pure noise lowers AIC by over 0.01."""
    formulas = ["y ~ x", "y ~ x + s(g, bs='re')", "y ~ x + s(z)"]
    for rows, groups in ((50, 10), (160, 40)):
        own = Experiment(f"{family}, {rows} rows", family, rows, groups, options)
        own.draw(own.table.x - 0.5, options.mgcv_sets)
        theirs = own.in_r("mgcv", formulas, options.mgcv_sets)
        ours = np.array([own.fit(formula.replace("(g", "(factor(g)")).aic for formula in formulas])
        for i, term in ((1, "random effect"), (2, "smooth")):
            here, there = (values[i] < values[0] - 0.01 for values in (ours, theirs))
            own.report(f"AIC prefers a noise {term}", here, high=100 * there.mean() + 1e-9)
            own.report("  in mgcv", there)


def _smooth_models(
    family: str, options: argparse.Namespace
) -> Iterator[tuple[Experiment, jg.BatchFit]]:
    shapes = {
        "nearly straight": lambda x: x - 0.5 + 0.15 * np.sin(np.pi * x),
        "wiggly": lambda x: 0.8 * np.sin(3 * np.pi * x),
    }
    for name, shape in shapes.items():
        own = Experiment(f"{family}, {name}", family, 100, 1, options)
        own.draw(shape(own.table.x), options.sets)
        yield own, own.fit("y ~ s(x) + s(z)")
    if family in ("normal", "gamma"):
        own = Experiment(f"{family}, smooth sigma", family, 100, 1, options)
        sigma = 0.4 * np.exp(0.5 * np.sin(2 * np.pi * own.table.w.to_numpy()))
        own.draw(0.8 * np.sin(2 * np.pi * own.table.x), options.sets, sigma=sigma)
        yield own, own.fit("y ~ s(x) + s(z)", sigma="~ s(w)")
        own = Experiment(f"{family}, noise in sigma", family, 100, 1, options)
        own.draw(0.8 * np.sin(2 * np.pi * own.table.x), options.sets)
        yield own, own.fit("y ~ s(x)", sigma="~ s(z)")


def smooths(family: str, options: argparse.Namespace) -> None:
    """At 100 rows: the test of s(z), which is noise, and the band of the first parameter."""
    own = Experiment(f"{family}, noise alone", family, 100, 1, options)
    own.draw(np.zeros(100), options.sets)
    for experiment, batch in [(own, own.fit("y ~ s(z)")), *_smooth_models(family, options)]:
        experiment.report("converged", batch.converged, 100)
        pvalues = batch.smooths.pvalue.xs("s(z)", level="term")
        experiment.report("a noise smooth is rejected", ~(pvalues >= 0.05), high=8)
        if experiment is own:
            continue
        for name, unconditional in (("conditional", False), ("unconditional", True)):
            fits = (batch[i] for i in range(min(options.band_sets, len(batch))))
            bands = (fit.confidence(unconditional=unconditional) for fit in fits)
            hits = [((b.lower <= experiment.mu) & (experiment.mu <= b.upper)).mean() for b in bands]
            experiment.report(f"the {name} band covers", hits, *(93, 97) * unconditional)


def groups(family: str, options: argparse.Namespace) -> None:
    """A random intercept with few rows in a group, beside a slope that is 0."""
    ((name, truth),) = DISPERSIONS[family].items()
    left = f"cbind(y, {TRIALS} - y)" if family == "betabinomial" else "y"
    for size, count in ((2, 60), (3, 50), (5, 40)):
        own = Experiment(
            f"{family}, {count} groups of {size}", family, size * count, count, options
        )
        own.draw(own.rng.normal(0, 0.6, (options.sets, count))[:, own.table.g], options.sets)
        batch = own.fit("y ~ x + s(factor(g), bs='re')")
        ours = np.exp(batch.params[name, "Intercept"].to_numpy())
        (theirs,) = own.in_r("glmmTMB", [f"{left} ~ x + (1 | g)"], options.tmb_sets)
        own.report("converged", batch.converged, 100)
        own.report("a zero slope is rejected", ~(batch.pvalues["mu", "x"] >= 0.05), 3.5, 7)
        ratios = np.median(ours) / truth, np.nanmedian(ours[: len(theirs)] / theirs)
        mark = "  OUTSIDE" * all(abs(ratio - 1) > 0.05 for ratio in ratios)
        measure = f"median {name} / truth, and / glmmTMB's"
        print(f"{own.name:30} {measure:44} {ratios[0]:6.3f}, {ratios[1]:.3f}{mark}", flush=True)


PARTS = {
    "aic": (aic, ["normal", "poisson", "nb"]),
    "smooths": (smooths, ["normal", "gamma", "nb", "poisson"]),
    "groups": (groups, ["normal", "gamma", "nb", "betabinomial"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--sets", type=int, default=1000, help="data sets for each model")
    parser.add_argument("--band-sets", type=int, default=300, help="of them, to draw bands for")
    parser.add_argument("--tmb-sets", type=int, default=20, help="of them, for glmmTMB")
    parser.add_argument("--mgcv-sets", type=int, default=200, help="data sets for AIC")
    parser.add_argument("--cache", type=Path, help="a folder that keeps fits and R's answers")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", jg.ModelWarning)
    for part in options.parts:
        measure, families = PARTS[part]
        for family in families:
            measure(family, options)


if __name__ == "__main__":
    main()
