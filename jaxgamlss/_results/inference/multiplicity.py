"""P-values adjusted for the number of tests."""

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._results.record import Record

_METHODS = ("fdr_bh", "fdr_by", "holm", "bonferroni")


def with_adjusted(table: pd.DataFrame, record: Record, method: str | None) -> pd.DataFrame:
    """A fit's rows are one family of tests. In a batch, each row's over the data sets are one."""
    pvalues = table["pvalue"].to_numpy()[:, None]
    if record.keys is not None:
        pvalues = pvalues.reshape(len(record.keys), -1)
        pvalues = np.where(record.converged[:, None], pvalues, np.nan)
    if method is not None:
        table["adjusted"] = _adjusted(pvalues, _checks.choice("adjust", method, _METHODS)).ravel()
    if record.keys is not None:
        table["converged"] = record.converged.repeat(pvalues.shape[1])
    return table


def _adjusted(pvalues: np.ndarray, method: str) -> np.ndarray:
    """Down each column. NaN is no test."""
    order, count = np.argsort(pvalues, axis=0), (~np.isnan(pvalues)).sum(0)
    rising, ranks = np.take_along_axis(pvalues, order, 0), np.arange(1, len(pvalues) + 1)[:, None]
    if method == "bonferroni":
        rising = rising * count
    elif method == "holm":
        rising = np.maximum.accumulate(rising * (count + 1 - ranks))
    else:  # Benjamini and Hochberg's step up, which Yekutieli's harmonic sum makes general
        factor = ((ranks <= count) / ranks).sum(0) if method == "fdr_by" else 1.0
        rising = np.fmin.accumulate((rising * factor * count / ranks)[::-1])[::-1]
    return np.take_along_axis(np.minimum(rising, 1.0), np.argsort(order, axis=0), 0)
