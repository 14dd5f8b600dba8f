"""What the commands do with a model that was fitted to many data sets."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from jaxgamlss._cli.reading import ColumnRequest, rows_named
from jaxgamlss._errors import InputError, warn
from jaxgamlss._results import BatchFit, Fit, compare


def report(batches: Mapping[str, BatchFit], ranked: bool) -> str:
    """Each family's summary and, if they are `ranked`, how often each has the lowest AIC."""
    parts = [str(batch.summary()) for batch in batches.values()]
    if ranked:
        delta = compare(batches)["delta"].to_numpy().reshape(-1, len(batches))
        counts = zip(batches, (delta == 0).sum(0), strict=True)
        parts.append("Lowest AIC: " + ", ".join(f"{name} in {n:,}" for name, n in counts))
    return "\n\n".join(parts)


def with_keys(request: ColumnRequest, batch: BatchFit) -> ColumnRequest:
    """A request for the columns that name each row's data set, too."""
    keys = batch.keys().to_frame(index=False)
    if None in batch.keys().names:
        raise InputError(
            "The batch's data sets have no column. Save one fit: batch[key].save(path)."
        )
    kinds = {name: "number" if own.dtype.kind in "biuf" else "text" for name, own in keys.items()}
    levels = {name: tuple(own.unique().tolist()) for name, own in keys.items()}
    return ColumnRequest(
        kinds | dict(request.kinds),
        levels | dict(request.levels),
        copied=request.copied,
        optional=request.optional,
    )


def by_own_fit(
    batch: BatchFit, data: pd.DataFrame, predict: Callable[[Fit, pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """Each row is predicted by the fit of its own data set."""
    names, parts = list(batch.keys().names), []
    for key, rows in data.groupby(names, observed=True, sort=False):
        if (own := key if len(names) > 1 else key[0]) in batch and not np.isnan(batch.edf[own]):
            parts.append(predict(batch[own], rows))
    if not parts:
        raise InputError(f"No row's {', '.join(names)} names a data set that was fitted.")
    found = pd.concat(parts)
    if len(lost := data.index.difference(found.index)):
        warn(f"No prediction for {rows_named(lost.tolist())}: no data set of that name was fitted.")
    return found.reindex(data.index)
