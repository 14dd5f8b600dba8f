"""How a batch recovers known coefficients, with the errors of Morris, White and Crowther (2019)."""

from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._results import options
from jaxgamlss._results.record import Record, parametric, sorted_as_given
from jaxgamlss._results.simulation import read_coefficients


def performance(record: Record, truth: Any, alpha: float) -> pd.DataFrame:
    """A coefficient counts in the data sets that converged and give it a standard error."""
    stated, chosen = read_coefficients(record.model, truth, "truth"), parametric(record.model)
    chosen = chosen[~np.isnan(stated[chosen])]
    index = sorted_as_given(list(record.model.index[chosen]), ["parameter", "term"])
    converged, z = record.converged[:, None], options.critical_value(alpha)
    is_used = converged & ~np.isnan(record.bse[:, chosen])
    estimate, se = (
        pd.DataFrame(np.where(is_used, x[:, chosen], np.nan)) for x in (record.params, record.bse)
    )
    error, used = estimate - stated[chosen], pd.Series(is_used.sum(0))
    sd, rmse = estimate.std(), np.sqrt((error**2).mean())
    columns = {"truth": pd.Series(stated[chosen]), "bias": error.mean(), "bias_mcse": error.sem()}
    columns |= {"sd": sd, "sd_mcse": sd / np.sqrt(2 * (used - 1).clip(lower=0))}
    columns |= {"se": np.sqrt((se**2).mean())}
    columns |= {"rmse": rmse, "rmse_mcse": (error**2).sem() / (2 * rmse)}
    for name, happens in (("coverage", error.abs() <= z * se), ("power", estimate.abs() > z * se)):
        share = happens.sum() / used
        columns |= {name: share, f"{name}_mcse": np.sqrt(share * (1 - share) / used)}
    on_edge = (converged & record.estimates.unbounded[:, chosen]).sum(0)
    columns |= {"used": used, "on_edge": pd.Series(on_edge)}
    columns |= {"failed": len(converged) - used - on_edge}
    return pd.DataFrame(columns).set_axis(index)
