"""Counts the fits that fail or stop short, for every family over a wide range of truths.

    python benchmarks/stress.py [--sets 1500] [--curves 30] [--seed 0] [family ...]

Each family gets that many data sets with a covariate in its first parameter, as many with one in
every parameter, and `curves` more with smooths. `truths.py` draws them.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from truths import draw, estimated

import jaxgamlss as jg
from jaxgamlss._engine import fit_many
from jaxgamlss.families._internal import FAMILIES

SHORT = 0.05  # of the slow search, in log-likelihood or in the criterion
LLF_SLACK, CRITERION_SLACK = 1e-4, 0.01  # below the truth. The outer climb stops at gains of 0.001
SEARCHED_LINES, SEARCHED_CURVES = 50, 15  # the slow search takes one in so many, and every failure
COLUMNS = {
    "fits": "Fits",
    "below": "Converged below the truth",
    "failed": "Failed, n ≥ 100",
    "missed": "Of those, a maximum exists",
    "small": "Failed, n = 50",
    "floored": "Floored",
    "searched": "Searched slowly",
    "short": "Short of that",
}


def options(family: str, table: pd.DataFrame, others: str | None) -> dict[str, str]:
    formulas = {p.name: (others or "~ 1").format(p.name) for p in estimated(family)[1:]}
    return formulas | ({"trials": "trials"} if "trials" in table else {})


def slow_search(family: str, table: pd.DataFrame, everywhere: bool) -> pd.Series:
    """The highest converged llf of thorough searches from the true slopes and from random ones.

    An offset that is linear in `x` leaves the model as it is, and moves all of its starts.
    """
    names, rng = [p.name for p in estimated(family)], np.random.default_rng(0)
    z = table.groupby("set").x.transform(lambda x: (x - x.mean()) / x.std())
    best = pd.Series(-np.inf, table.set.unique())
    for spread in (0.0, 0.2):
        tilts = rng.normal(0, spread, (len(names), table.set.max() + 1))[:, table.set] * z.values
        moved = {f"true_{name}": table[f"true_{name}"] + tilts[k] for k, name in enumerate(names)}
        others = options(family, table, "~ x + offset(true_{})" if everywhere else None)
        formula = f"y ~ x + offset(true_{names[0]})"
        batch = jg.fit_batch(
            formula,
            table.assign(**moved),
            family,
            by="set",
            thorough=True,
            progress=False,
            **others,
        )
        best = np.maximum(best, batch.llf.where(batch.converged, -np.inf))
    return best


def lines(family: str, count: int, everywhere: bool, seed: int = 0) -> pd.DataFrame:
    """What became of each fit without smooths."""
    table, truth = draw(family, count, everywhere, seed)
    others = options(family, table, "~ x" if everywhere else None)
    batch = jg.fit_batch("y ~ x + offset(shift)", table, family, by="set", progress=False, **others)
    searched = ~batch.converged | (truth.index % SEARCHED_LINES == 0)
    best = slow_search(family, table[searched[table.set].to_numpy()], everywhere)
    found = {"value": batch.llf, "converged": batch.converged, "floored": False}
    return pd.DataFrame({**found, "n": batch.nobs, "truth": truth - LLF_SLACK, "best": best})


def curves(family: str, count: int, everywhere: bool, seed: int = 0) -> pd.DataFrame:
    """What became of each fit with smooths. Values are those of the criterion."""
    table, rows = draw(family, count, everywhere, seed, curved=True).table, {}
    others = options(family, table, "~ s(x)" if everywhere else None)
    for key, own in table.groupby("set"):
        fit = jg.fit("y ~ s(x) + offset(shift)", own, family, progress=False, **others)
        estimates, rivals = fit._record.estimates, _rivals(fit, own)
        truth, is_searched = next(rivals), not fit.converged or key % SEARCHED_CURVES == 0
        best = max(truth, *rivals) if is_searched else np.nan
        rows[key] = estimates.criterion, fit.converged, estimates.floored, len(own)
        rows[key] += truth - CRITERION_SLACK, best
    names = ["value", "converged", "floored", "n", "truth", "best"]
    return pd.DataFrame(rows.values(), list(rows), names)


def _rivals(fit: jg.Fit, table: pd.DataFrame) -> Iterator[float]:
    """The criterion at the true curves' own smoothness, then near it, and of a thorough search.

    All start from the true curves. Their smoothing parameter is rank / βᵀSβ, the likeliest for β.
    """
    model = fit._record.model
    data, penalties, parts = model.data(fit._record.sample), model.design.penalties, []
    for name in model.slices:
        eta = table[f"true_{name}"].to_numpy() - data.offsets.get(name, 0.0)
        design = np.asarray(data.designs.get(name, np.ones((len(table), 1))))
        parts.append(np.linalg.lstsq(design, eta)[0])
    coef, rng = np.concatenate(parts), np.random.default_rng(0)
    own = (penalties.diagonals > 0).sum(1) / (penalties.diagonals @ coef**2)
    fixed = [own * np.exp(rng.normal(0, spread, len(own))) for spread in (0, 1.5, 3)]
    searches = [(model.spec, penalties._replace(smoothing=smoothing)) for smoothing in fixed]
    for spec, chosen in [*searches, (replace(model.spec, thorough=True), penalties)]:
        found = fit_many(spec, data, chosen, start=coef, progress=False)
        is_regular = found.status[0] == 0 and not found.floored[0] and found.edf[0].min() > -0.5
        yield found.criterion[0] if is_regular else -np.inf


def tally(fits: pd.DataFrame) -> pd.Series:
    """A floored criterion is another function, so it is compared with nothing."""
    plain, failed = fits.converged & ~fits.floored, ~fits.converged & (fits.n >= 100)
    counts = {
        "fits": fits.n > 0,
        "below": plain & (fits.value < fits.truth),
        "failed": failed,
        "missed": failed & (fits.best > fits.truth),
        "small": ~fits.converged & (fits.n < 100),
        "floored": fits.converged & fits.floored,
        "searched": plain & fits.best.notna(),
        "short": plain & (fits.value < fits.best - SHORT),
    }
    return pd.DataFrame(counts).sum()


def report(title: str, run: Callable, families: list[str], count: int, seed: int) -> None:
    print(f"\n| {title} |", " | ".join(COLUMNS.values()), "|\n" + "|---" * (1 + len(COLUMNS)) + "|")
    total = 0
    for family in families:
        kinds = (False, True)[: len(estimated(family))]
        counts = tally(pd.concat([run(family, count, kind, seed) for kind in kinds]))
        total += counts
        print(f"| `{family}` |", *(f"{x:,} |" for x in counts), flush=True)
    print("| All |", *(f"{x:,} |" for x in total))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--sets", type=int, default=1500)
    parser.add_argument("--curves", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for title, run, count in (("Lines", lines, given.sets), ("Smooths", curves, given.curves)):
        if count:
            report(title, run, given.families, count, given.seed)
