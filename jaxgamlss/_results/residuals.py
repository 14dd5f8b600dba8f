"""Residuals of each kind, and Pearson's check of the dispersion."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._engine import Data, row_expansion
from jaxgamlss._errors import InputError
from jaxgamlss._model import inverse_link
from jaxgamlss._results.batch_prediction import predicted
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record, weights_of
from jaxgamlss._results.scores import normal_scores
from jaxgamlss.families._internal import Categories, moment, require_density

_KINDS = ("quantile", "response", "pearson", "deviance")
_REMEDY = "Use the quantile residuals, which always exist."
_ROUNDS, _SETTLED = 200, 1e-15
_LONGEST_STEP = 5.0  # on a link without units


def residuals(record: Record, kind: str, seed: Any) -> pd.Series:
    if isinstance(seed, str):  # as R's residuals(fit, "pearson") has it
        kind, seed = seed, None
    kind, rng = _checks.choice("kind of residual", kind, _KINDS), _checks.generator(seed)
    if record.sample is None and record.data_sets is None:
        raise InputError("A model loaded from a file holds no rows. Use zscores(new) instead.")
    rows = predicted(record, None)
    if kind != "quantile":
        return pd.Series(_plain(rows.entered(), kind), rows.index, name="residual")
    share = rows.spread(rng.random(len(rows.arrays.complete)))
    rows = replace(rows, record=rows.record.for_residuals(rng))
    return pd.Series(z_scores(rows, share), rows.index, name="residual")


def z_scores(rows: Prediction, share: np.ndarray | float) -> np.ndarray:
    """For each row of the input."""
    return normal_scores(rows.entered().distribution(), *rows.responses(), share)


def dispersion(record: Record) -> pd.DataFrame:
    """With a row for each data set."""
    from scipy.special import chdtrc

    rows = predicted(record, None) if record.sample or record.data_sets else None
    if rows is None:
        raise InputError("A model loaded from a file holds no rows. Fit it again to check it.")
    sample, sets = rows.record.rows(""), np.size(record.estimates.llf)
    squares = weights_of(sample) * _plain(rows.entered(), "pearson")[sample.kept] ** 2
    chi2, df = np.bincount(rows.owners, squares, sets), record.estimates.nobs - record.edf
    df = np.where(df > 0, df, np.nan)
    columns = {"ratio": chi2 / df, "pearson_chi2": chi2, "df": df, "pvalue": chdtrc(df, chi2)}
    return pd.DataFrame(columns, None if record.keys is None else record.keys.copy())


def _plain(rows: Prediction, kind: str) -> np.ndarray:
    y, upper = rows.responses()
    if upper is not None:
        raise InputError(f"A censored response has no {kind} residual. {_REMEDY}")
    if kind == "deviance":
        return rows.spread(_deviance(rows, rows.record.rows("").y))
    distribution = rows.distribution()
    residual = y - moment(distribution, 1, _REMEDY)
    if kind == "response":
        return np.asarray(residual)
    with np.errstate(all="ignore"):
        return np.where(residual == 0, 0.0, residual / np.sqrt(moment(distribution, 2, _REMEDY)))


def _deviance(rows: Prediction, y: np.ndarray) -> np.ndarray:
    """±√(2 (l* - l)), where l* is a row's highest log-likelihood over the first parameter.

    Newton's method finds that for all rows at once. The sign is that of the parameter's change.
    """
    model, family = rows.record.model, rows.record.model.spec.family
    require_density(family, "A deviance residual")
    name = family.parameters[0].name
    if isinstance(family, Categories) or name not in model.slices:
        raise InputError(f"Deviance residuals need a first parameter that is free. {_REMEDY}")
    link, known = model.links[name], rows.etas | rows.entry

    def expansion(some: np.ndarray, eta: np.ndarray) -> np.ndarray:
        etas = {key: values[some] for key, values in known.items()} | {name: eta}
        found = row_expansion(model.spec, Data(y[some], {}, {}), etas)
        return np.array([found.value, found.first[name], found.second[name, name]])

    eta, some, damping = known[name].copy(), np.arange(len(y)), np.ones(len(y))
    best = expansion(some, eta)
    fitted, longest = best[0].copy(), _LONGEST_STEP if link.unitless else 1e10 * (1 + abs(y).max())
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            step = damping[some] * (best[1, some] / abs(best[2, some])).clip(-longest, longest)
            is_rising = step * best[1, some] > _SETTLED * (1 + abs(best[0, some]))
            if not len(some := some[is_rising]):
                break
            found = expansion(some, trial := eta[some] + step[is_rising])
            gains = (found[0] > best[0, some]) & np.isfinite(found).all(0)
            eta[some[gains]], best[:, some[gains]] = trial[gains], found[:, gains]
            damping[some] = np.where(gains, np.minimum(2 * damping[some], 1.0), damping[some] / 4)
        sign = np.sign(inverse_link(link, eta) - rows.parameters[name])
        return np.asarray(sign * np.sqrt(2 * (best[0] - fitted)))
