"""The null space of a fit or a batch as named arrays, and back. Without aliasing there are none."""

import numpy as np

from jaxgamlss._null_space import NullSpace
from jaxgamlss._saving.values import NamedArrays, shaped


def pack_null_space(space: NullSpace | None) -> NamedArrays:
    if space is None:
        return {}
    return {
        "dropped": np.asarray(space.dropped, "bool"),
        "shared": np.asarray(space.shared, "float64"),
        "own": np.asarray(space.own, "float64"),
        "owners": np.asarray(space.owners, "int64"),
    }


def unpack_null_space(arrays: NamedArrays, data_sets: int, coefficients: int) -> NullSpace | None:
    if not arrays:
        return None
    name = "the null space"
    dropped = shaped(arrays["dropped"], name, "bool", (coefficients,))
    shared = shaped(arrays["shared"], name, "float64", (None, coefficients))
    own = shaped(arrays["own"], name, "float64", (None, coefficients))
    owners = shaped(arrays["owners"], name, "int64", (len(own),))
    is_ordered = (np.diff(owners.clip(-1, data_sets), prepend=0, append=data_sets - 1) >= 0).all()
    if not (is_ordered and np.isfinite(shared).all() and np.isfinite(own).all()):
        raise ValueError(f"{name} is malformed")
    return NullSpace(dropped, shared, own, owners)
