"""Counts the fits that end below the best of many starts, on data sets of the study."""

import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

import jaxgamlss as jg
from jaxgamlss.families._combinators.composed import Composed

SIZES = {500: 100, 100: 50, 40: 25}  # data sets in each scenario, by their rows
SHAPES = ((2, -2.5), (0, 0), (1.5, 0), (-1, 1.5), (-4, 3))  # log(sigma / mean) and log alpha


@dataclass(frozen=True, repr=False)
class ManyStarts(Composed):
    combinator = "many_starts"

    @property
    def support(self):
        return self.base.support

    def logpdf(self, y, p):
        return self.base.logpdf(y, p)

    def starts(self, y):
        omegas = (0.03, 0.4, 0.8) if self.base.name.startswith("zi") else (0.0,)
        if self.base.name.endswith("nb"):
            grid = product((1, 4), (0.02, 0.2, 1, 5, 20), omegas)
            return [{"mu": m * y.mean, "alpha": a, "omega": o} for m, a, o in grid]
        return [
            {"sigma": y.mean * np.exp(s), "alpha": np.exp(a), "gamma": g, "omega": o}
            for (s, a), g, o in product(SHAPES, (0.05, 1.0), omegas)
        ]


def shortfalls(family: str, n: int) -> str:
    parts = {s.name: jg.study.simulate(s, SIZES[n], n=n, seed=99) for s in jg.study.SCENARIOS}
    table = pd.concat(parts, names=["scenario", None]).reset_index(level="scenario")
    usual, best = (
        jg.fit_batch("y ~ x1 + x2", table, each, by=["scenario", "replicate"], progress=False)
        for each in (family, ManyStarts(jg.families.get(family)))
    )
    gaps = (best.llf - usual.llf)[usual.converged]
    short = gaps[gaps > 0.01]
    return f"{len(short)} of {len(gaps):,}" + (
        f", by up to {short.max():.2f}" if len(short) else ""
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Family |", " | ".join(f"n = {n}" for n in SIZES), "|\n|" + "---|" * (len(SIZES) + 1))
    for name in ("nb", "zinb", "degpd", "zidegpd"):
        print(f"| `{name}` |", " | ".join(shortfalls(name, n) for n in SIZES), "|", flush=True)
