"""Seeded data sets from every family, over a wide range of truths, for `stress.py`."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

import jaxgamlss as jg
from jaxgamlss.families._internal import DECLARATIONS, get_link

SIZES = (50, 100, 200, 500, 2000)
SHARES = (0.2, 0.35, 0.25, 0.15, 0.05)


class Draws(NamedTuple):
    table: pd.DataFrame  # set, x, y, shift, any trials, and `true_<parameter>` on the link scale
    llf: pd.Series  # at the truth, by set


def estimated(family: str) -> list[jg.families.Parameter]:
    return [p for p in jg.families.get(family).parameters if not p.known]


def draw(family: str, count: int, everywhere: bool, seed: int = 0, curved: bool = False) -> Draws:
    """The covariate is in the first parameter or `everywhere`, as a line or `curved`."""
    streams = (np.random.default_rng([seed, everywhere, curved, i]) for i in range(count))
    parts = [_truth(family, everywhere, curved, rng).assign(set=i) for i, rng in enumerate(streams)]
    table = pd.concat(parts, ignore_index=True)
    with jax.enable_x64(True):
        values = {
            p.name: np.asarray(get_link(p.link).inverse(table[f"true_{p.name}"].to_numpy()))
            for p in estimated(family)
        }
    known = {p.name: table[p.name] for p in jg.families.get(family).parameters if p.known}
    truth, rng = jg.distribution(family, **values, **known), np.random.default_rng([seed, count])
    table["y"] = _with_outliers(jg.families.get(family).support, table, truth.rvs(random_state=rng))
    return Draws(table, pd.Series(truth.logpdf(table.y.to_numpy())).groupby(table.set).sum())


def _truth(family: str, everywhere: bool, curved: bool, rng: np.random.Generator) -> pd.DataFrame:
    n, own = rng.choice(SIZES, p=SHARES), jg.families.get(family)
    z = rng.uniform(-1.73, 1.73, n) if curved or rng.random() < 0.7 else rng.normal(size=n)
    columns = {"x": z if rng.random() < 0.5 else 2000 + 10 * z}
    for k, p in enumerate(estimated(family)):
        low, high, steepest = DECLARATIONS[family].typical[p.name]
        with jax.enable_x64(True):
            level = rng.uniform(*np.asarray(get_link(p.link).forward(np.array([low, high], float))))
        shape = np.sin(rng.uniform(0.5, 2.5) * z + rng.uniform(0, 6.3)) if curved else z
        slope = rng.uniform(-steepest, steepest) if k == 0 or everywhere else 0.0
        if k == 0 and np.isinf(own.support.lower):  # a location: up to 20 scales, far from 0
            level, slope = level * 10 ** rng.uniform(0, 4), slope * 10 ** rng.uniform(-0.5, 1.2)
        columns[f"true_{p.name}"] = level + slope * shape
    noise = rng.normal(0, 0.2, n) * (rng.random() < 0.3)
    columns[f"true_{own.parameters[0].name}"] += noise
    columns["shift"] = noise + rng.choice([0, 0, -20, 20])  # an offset, which the intercept undoes
    columns |= {p.name: rng.integers(5, 40, n) for p in own.parameters if p.known}
    outlier = np.r_[rng.choice([0, -1, 1], p=[0.8, 0.1, 0.1]) * rng.uniform(5, 40), np.zeros(n - 1)]
    return pd.DataFrame(columns | {"outlier": outlier})


def _with_outliers(support: jg.families.Support, table: pd.DataFrame, y: np.ndarray) -> np.ndarray:
    """One response in a fifth of the sets is moved far up or down, within the support."""
    size = table.outlier.to_numpy()
    factor = np.where(size == 0, 1.0, abs(size)) ** np.sign(size)
    if "trials" in table:
        return np.where(size == 0, y, table.trials * (size > 0))
    if support.discrete:
        return np.floor(factor * (y + (size > 0)))
    if np.isinf(support.lower):
        return y + size * np.exp(table.true_sigma.to_numpy())
    if np.isinf(support.upper):
        return y * factor
    return (y * factor / (1 - y + y * factor)).clip(1e-300, 1 - 1e-16)
