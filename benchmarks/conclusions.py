"""The coverage of bands, marginal effects and return levels, and the speed of a batch's answers.

python benchmarks/conclusions.py [--sets 1000] [--seed 0] [bands] [effects] [levels] [speed]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import jaxgamlss as jg

GENES = """
import time; start = time.perf_counter()
import jax, pandas, formulaic
imported = time.perf_counter() - start
import warnings, numpy as np, jaxgamlss as jg
from scipy import sparse
warnings.simplefilter("ignore")
rng, samples = np.random.default_rng(0), {"group": np.repeat(["a", "b"], 6)}
sizes = rng.normal(0, 0.2, (20_000, 12))
mean = np.exp(rng.normal(3, 2, (20_000, 1)) + sizes)
counts = {"responses": sparse.csr_array(rng.negative_binomial(5, 5 / (5 + mean))), "offsets": sizes}
full, null = (jg.fit_batch(x, samples, "nb", progress=False, **counts) for x in ("~ group", "~ 1"))
tests = full.compare_lr_test(null, adjust="fdr_bh")
print(f"{(time.perf_counter() - start) / imported:.1f}× the import, {tests.converged.sum()} fits")
"""
COUNTS = {
    "nb": {"mu": [1.0, 0.4, 0.3], "alpha": [-0.7]},
    "zinb": {"mu": [1.5, 0.4, 0.3], "alpha": [-1.0], "omega": [-1.0, 0.6]},
    "degpd": {"sigma": [1.0, 0.4, 0.3], "gamma": [-1.5], "alpha": [0.4]},
}


def share(happens: pd.Series) -> str:
    return f"{100 * happens.mean():.1f}% ± {100 * happens.sem():.1f}"


def bands(sets: int, rng: np.random.Generator) -> None:
    curves = {
        "sine": lambda x: np.sin(2 * np.pi * x),
        "bump": lambda x: 1.5 * np.exp(-(((x - 0.4) / 0.15) ** 2)),
        "gentle": lambda x: 0.8 * x**2,
        "line": lambda x: 0.8 * x,
        "faint": lambda x: 0.2 * np.sin(2 * np.pi * x),
    }
    grid = np.linspace(0.01, 0.99, 100)
    for family, rows in (("normal", 200), ("normal", 1000), ("poisson", 300)):
        for name, curve in curves.items():
            x = rng.random(rows)
            eta = np.tile(curve(x), (sets, 1))
            y = rng.normal(eta, 0.5) if family == "normal" else rng.poisson(np.exp(eta))
            batch, cells = jg.fit_batch("y ~ s(x)", {"x": x}, family, responses=y), []
            for unconditional in (False, True):
                options = {"link": True, "simultaneous": True, "unconditional": unconditional}
                band, truth = batch.confidence({"x": grid}, **options), np.tile(curve(grid), sets)
                cells.append(
                    share(((band.lower < truth) & (truth < band.upper)).groupby(level=0).all())
                )
            print(f"| {family}, {rows} rows, {name} | {' | '.join(cells)} |", flush=True)


def counts(family: str, sets: int, rng: np.random.Generator) -> tuple[pd.DataFrame, dict]:
    table = pd.DataFrame({"x": rng.normal(size=500).round(1), "g": rng.choice(["a", "b"], 500)})
    model = {"formula": "y ~ x + g", "data": table, "family": family}
    model |= {"omega": "~ x"} if family == "zinb" else {}
    draws = jg.simulate(params=COUNTS[family], replicates=sets, seed=rng, **model)
    return table, model | {"responses": draws, "progress": False}


def effects(sets: int, rng: np.random.Generator) -> None:
    for family, (first, *others) in ((name, own.items()) for name, own in COUNTS.items()):
        table, model = counts(family, sets, rng)
        batch = jg.fit_batch(**model)

        def truth(of, x, g, family=family, first=first, others=others):
            values = {first[0]: np.exp(first[1] @ np.array([1 + 0 * x, x, g + 0 * x]))}
            for name, b in others:
                values[name] = (
                    stats.logistic.cdf(b[0] + b[1] * x) if name == "omega" else np.exp(b[0])
                )
            law = jg.distribution(family, **values)
            if of != 0.9:
                return (law.mean() if of == "mean" else law.sf(10)).mean()
            return (law.ppf(of) - (1 - of - law.sf(law.ppf(of))) / law.pmf(law.ppf(of))).mean()

        x, g = table.x.to_numpy(), (table.g == "b").to_numpy()
        for of in ("mean", "> 10", 0.9):
            found = batch[batch.converged].marginal_effects(of=of)
            exact = {"x": (truth(of, x + 0.01, g) - truth(of, x - 0.01, g)) / 0.02}
            exact["g[T.b]"] = truth(of, x, 1) - truth(of, x, 0)
            parts = {name: found.xs(name, level="variable") for name in exact}
            cells = (share((parts[k].lower < x) & (x < parts[k].upper)) for k, x in exact.items())
            print(f"| {family}, {of} | {' | '.join(cells)} |", flush=True)


def levels(sets: int, rng: np.random.Generator) -> None:
    year = np.arange(1971, 2021)
    for shape in (-0.2, 0.1, 0.3):
        y = stats.genextreme.rvs(-shape, 40 + 0.1 * (year - 2000), 12, (sets, 50), random_state=rng)
        batch = jg.fit_batch("y ~ year", {"year": year}, "gev", responses=y)
        truth, cells = stats.genextreme.ppf(0.99, -shape, 42, 12), []
        for method in ("wald", "profile"):
            found = batch[batch.converged].confidence({"year": [2020]}, 0.99, method=method)
            cells += [share(~(truth < found.upper)), share(~(truth > found.lower))]
        print(f"| {shape} | {' | '.join(cells)} |", flush=True)


def speed(_: int, rng: np.random.Generator) -> None:
    for family in COUNTS:
        table, model = counts(family, 2000, rng)
        for run in ("first", "warm"):
            start = time.perf_counter()
            batch, fitted = jg.fit_batch(**model), time.perf_counter()
            for of in ("mean", 0.9):
                batch.confidence(table[:10], of)
            ratio = (time.perf_counter() - fitted) / (fitted - start)
            print(
                f"| {family}, {run} | {fitted - start:.2f} s | {ratio:.2f}× the fits |", flush=True
            )
    with tempfile.TemporaryDirectory() as empty:
        subprocess.run(
            [sys.executable, "-c", GENES], env={**os.environ, "XDG_CACHE_HOME": empty}, check=True
        )


def main() -> None:
    parts = {own.__name__: own for own in (bands, effects, levels, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--sets", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in args.parts:
        parts[name](args.sets, np.random.default_rng(args.seed))


if __name__ == "__main__":
    main()
