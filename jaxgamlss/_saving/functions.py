"""A basis's functions as plain data and arrays, and back."""

import numpy as np

from jaxgamlss._saving.values import NamedArrays, State, prefixed, shaped, under
from jaxgamlss.smooths._internal import (
    Correlated,
    Functions,
    Indicators,
    Piecewise,
    Product,
    Radial,
    Spherical,
)

_KERNEL_SUMS = {"knots": ("float64", 2), "exponents": ("int64", 2), "coef": ("float64", 2)}
# The dtype and the number of axes of each array, for each kind of functions.
_ARRAYS = {
    "piecewise": {"breaks": ("float64", 1), "coef": ("float64", 3)},
    "radial": _KERNEL_SUMS | {"origin": ("float64", 1)},
    "correlated": _KERNEL_SUMS | {"origin": ("float64", 1)},
    "spherical": _KERNEL_SUMS,
    "indicators": {"levels": ("int64", 1)},
    "product": {"coef": ("float64", 2)},
}
_MAX_POWER = 100  # far above any order that can be fitted
_MAX_SIZE = 10**5


def pack_functions(functions: Functions) -> tuple[State, NamedArrays]:
    match functions:
        case Piecewise(origin=origin, unit=unit, cyclic=cyclic):
            return _packed("piecewise", functions, origin=origin, unit=unit, cyclic=cyclic)
        case Radial(power=power):
            return _packed("radial", functions, power=power)
        case Correlated(model=model, reach=reach, power=exponent):
            return _packed("correlated", functions, model=model, reach=reach, power=exponent)
        case Spherical(order=order):
            return _packed("spherical", functions, order=order)
        case Indicators():
            return _packed("indicators", functions)
        case Product():
            return _pack_product(functions)
    raise TypeError(f"The file format has no place for {type(functions).__name__}.")


def _packed(kind: str, functions: Functions, **numbers: float) -> tuple[State, NamedArrays]:
    return {"kind": kind, **numbers}, _written(kind, functions)


def _pack_product(product: Product) -> tuple[State, NamedArrays]:
    margins: list[State] = []
    arrays: NamedArrays = {}
    for number, margin in enumerate(product.margins):
        own_state, own_arrays = pack_functions(margin)
        margins.append(own_state)
        arrays |= prefixed(own_arrays, f"{number}.")
    state: State = {"kind": "product", "margins": margins}
    if product.coef is None:
        return state | {"coef": None}, arrays
    return state, arrays | _written("product", product)


def unpack_functions(state: State, arrays: NamedArrays) -> Functions:
    functions: Functions
    match state:
        case {"kind": "piecewise", "origin": origin, "unit": unit, "cyclic": cyclic}:
            own = _read("piecewise", arrays)
            if len(own["coef"]) != len(own["breaks"]) + 1:
                raise ValueError("its pieces do not belong to its breaks")
            functions = Piecewise(
                breaks=own["breaks"], coef=own["coef"], origin=origin, unit=unit, cyclic=cyclic
            )
        case {"kind": "radial", "power": power}:
            if power > _MAX_POWER:
                raise ValueError("the power is too high")
            functions = Radial(**_read("radial", arrays), power=power)
        case {"kind": "correlated", "model": model, "reach": reach, "power": power}:
            if model not in Correlated.MODELS or not (reach > 0 and 0 < power <= 2):
                raise ValueError("the correlation is impossible")
            own = _read("correlated", arrays)
            functions = Correlated(**own, model=model, reach=reach, power=power)
        case {"kind": "spherical", "order": order}:
            if order not in Spherical.ORDERS:
                raise ValueError("the order is impossible")
            functions = Spherical(**_read("spherical", arrays), order=order)
        case {"kind": "indicators"}:
            functions = Indicators(levels=_read("indicators", arrays)["levels"])
        case {"kind": "product", "margins": list(margins)}:
            functions = Product(
                margins=tuple(
                    unpack_functions(margin, under(arrays, f"{number}."))
                    for number, margin in enumerate(margins)
                ),
                coef=None if "coef" in state else _read("product", arrays)["coef"],
            )
        case _:
            raise ValueError("the basis is of no known kind")
    if not 0 < functions.size <= _MAX_SIZE:
        raise ValueError("the size is impossible")
    return functions


def _written(kind: str, functions: Functions) -> NamedArrays:
    return {
        name: np.asarray(getattr(functions, name), dtype)
        for name, (dtype, _) in _ARRAYS[kind].items()
    }


def _read(kind: str, arrays: NamedArrays) -> NamedArrays:
    return {
        name: shaped(arrays[name], name, dtype, (None,) * axes)
        for name, (dtype, axes) in _ARRAYS[kind].items()
    }
