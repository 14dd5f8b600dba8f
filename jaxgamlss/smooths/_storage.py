"""A smooth as plain data: a description that JSON can hold, and named arrays."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from jaxgamlss.smooths._functions import Functions, Indicators, Piecewise, Product, Radial
from jaxgamlss.smooths._smooth import Smooth

# These names, and those of the classes' fields, are part of the file format.
_KINDS: dict[str, Any] = {
    "piecewise": Piecewise,
    "radial": Radial,
    "indicators": Indicators,
    "product": Product,
}
_MAX_POWER = 100  # far above any order that can be fitted


def pack(smooth: Smooth) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    arrays = {"diagonals": smooth.diagonals}

    def describe(functions: Any, path: str) -> dict[str, Any]:
        state: dict[str, Any] = {"kind": next(k for k in _KINDS if type(functions) is _KINDS[k])}
        for name in (field.name for field in fields(functions)):
            value = getattr(functions, name)
            if isinstance(value, np.ndarray):
                arrays[f"{path}.{name}"] = value
            elif name == "margins":
                state[name] = [describe(own, f"{path}.{i}") for i, own in enumerate(value)]
            else:
                state[name] = value
        return state

    return describe(smooth._functions, "basis"), arrays


def unpack(state: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Smooth:
    """The smooth that `pack` took apart. Parts that do not belong together raise an error."""

    def restore(state: Mapping[str, Any], path: str) -> Functions:
        kind = _KINDS[state["kind"]]
        names = [field.name for field in fields(kind)]
        values = {n: state[n] if n in state else arrays[f"{path}.{n}"] for n in names}
        if "margins" in values:
            margins = enumerate(values["margins"])
            values["margins"] = tuple(restore(own, f"{path}.{i}") for i, own in margins)
        if values.get("power", 0) > _MAX_POWER:
            raise ValueError("the power is too high")
        functions = kind(**values)
        if not 0 < functions.size <= 10**5:
            raise ValueError("the size is impossible")
        return functions

    functions, diagonals = restore(state, "basis"), arrays["diagonals"]
    with np.errstate(all="raise", under="ignore"):
        trial = functions(np.zeros((1, functions.arity)))
    if diagonals.shape[1:] != trial.shape[1:] or not (diagonals >= 0).all():
        raise ValueError("the penalties do not belong to the basis")
    if not all(np.isfinite(values).all() for values in (trial, *arrays.values())):
        raise ValueError("the basis is not finite")
    return Smooth(functions, diagonals)
