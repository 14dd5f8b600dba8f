"""Reading a saved fit or batch."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from jaxgamlss._errors import InputError
from jaxgamlss._results import storage
from jaxgamlss._results.batch import BatchFit
from jaxgamlss._results.fit import Fit
from jaxgamlss.families import Family


def load(
    path: str | os.PathLike[str],
    *,
    family: Family | Iterable[Family] | None = None,
    context: Mapping[str, Any] | None = None,
) -> Fit | BatchFit:
    """Read what `save` wrote. The file holds no code, and none of it is run.

    Args:
        path: The file.
        family: The model's family, if you defined it yourself.
        context: The functions of your own that its formulas call, as they were passed to `fit`.
    """
    if context is not None and not isinstance(context, Mapping):
        raise InputError(f"context= takes a dict of functions, not {type(context).__name__}.")
    record, keys = storage.read(path, family, context)
    return Fit._of(record) if keys is None else BatchFit(record.model, record.estimates, keys, None)
