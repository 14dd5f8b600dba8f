"""A basis's functions as plain data and arrays, and back."""

import numpy as np

from jaxgamlss._saving.values import NamedArrays, State, prefixed, shaped, under
from jaxgamlss.smooths._internal import Functions, Indicators, Piecewise, Product, Radial

# The dtype and the number of axes of each array, for each kind of functions.
_ARRAYS = {
    "piecewise": {"breaks": ("float64", 1), "coef": ("float64", 3)},
    "radial": {
        "knots": ("float64", 2),
        "origin": ("float64", 1),
        "exponents": ("int64", 2),
        "coef": ("float64", 2),
    },
    "indicators": {"levels": ("int64", 1)},
    "product": {"coef": ("float64", 2)},
}
_MAX_POWER = 100  # far above any order that can be fitted
_MAX_SIZE = 10**5


def pack_functions(functions: Functions) -> tuple[State, NamedArrays]:
    match functions:
        case Piecewise(breaks=breaks, coef=coef, origin=origin, unit=unit, cyclic=cyclic):
            state = {"kind": "piecewise", "origin": origin, "unit": unit, "cyclic": cyclic}
            return state, _written("piecewise", breaks=breaks, coef=coef)
        case Radial(knots=knots, origin=centre, power=power, exponents=exponents, coef=coef):
            arrays = _written("radial", knots=knots, origin=centre, exponents=exponents, coef=coef)
            return {"kind": "radial", "power": power}, arrays
        case Indicators(levels=levels):
            return {"kind": "indicators"}, _written("indicators", levels=levels)
        case Product():
            return _pack_product(functions)
    raise TypeError(f"The file format has no place for {type(functions).__name__}.")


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
    return state, arrays | _written("product", coef=product.coef)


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
            own = _read("radial", arrays)
            functions = Radial(
                knots=own["knots"],
                origin=own["origin"],
                power=power,
                exponents=own["exponents"],
                coef=own["coef"],
            )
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


def _written(kind: str, **arrays: np.ndarray) -> NamedArrays:
    return {name: np.asarray(values, _ARRAYS[kind][name][0]) for name, values in arrays.items()}


def _read(kind: str, arrays: NamedArrays) -> NamedArrays:
    return {
        name: shaped(arrays[name], name, dtype, (None,) * axes)
        for name, (dtype, axes) in _ARRAYS[kind].items()
    }
