"""Reading a saved fit or batch."""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxgamlss import _checks
from jaxgamlss._results.batch import BatchFit
from jaxgamlss._results.fit import Fit
from jaxgamlss._results.record import Record
from jaxgamlss._saving import read_model
from jaxgamlss._typing import FilePath
from jaxgamlss.families import Family


def load(
    path: FilePath,
    *,
    family: Family | Iterable[Family] | None = None,
    context: Mapping[str, Any] | None = None,
) -> Fit | BatchFit:
    """Read what `save` wrote. The file holds no code, and none of it is run.

    Args:
        path: The file.
        family: The model's family, if you defined it yourself.
        context: The functions of your own that its formulas call, as they were passed to `fit`.

    Returns:
        The fit or the batch, without the rows that it was fitted to.
    """
    saved = read_model(path, family, _checks.context(context))
    record = Record(
        saved.model,
        saved.estimates,
        None,
        saved.missing,
        saved.cov_type,
        saved.sandwich,
        saved.null_space,
        keys=saved.keys,
    )
    return Fit._of(record) if saved.keys is None else BatchFit._of(record)
