"""From the options of `s`, `te`, `pb` and their kin to a recipe."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from jaxgamlss._checks import choice
from jaxgamlss._errors import InputError, unknown
from jaxgamlss.smooths._bases import BASES
from jaxgamlss.smooths._basis import check_dimension
from jaxgamlss.smooths._options import (
    MAX_ORDER,
    NUMBER,
    as_tuple,
    check_options,
    finite_numbers,
    flag,
    is_default,
    read_period,
    size,
    spread,
)
from jaxgamlss.smooths._recipe import Margin, Recipe

_COMMON = ("k", "bs", "m", "period", "xt")
_PSPLINE = ("inter", "degree", "order")
GAMLSS_OPTIONS = {
    "pb": _PSPLINE,
    "pbz": _PSPLINE,
    "pvc": _PSPLINE,
    "pbm": (*_PSPLINE, "mono"),
    "pbc": (*_PSPLINE, "sin", "period"),
}
OPTIONS = {"s": _COMMON, "te": (*_COMMON, "d", "np"), "ti": (*_COMMON, "d", "np", "mc")}
OPTIONS |= {"t2": (*_COMMON, "d", "full", "ord")} | GAMLSS_OPTIONS
_SOAP_FILMS = ("so", "sf", "sw")


def read_recipe(kind: str, label: str, count: int, options: Mapping[str, Any]) -> Recipe:
    """The recipe of a term in `count` variables, from some of its `OPTIONS`."""
    if kind in GAMLSS_OPTIONS:
        return _read_gamlss(kind, label, count, options)
    if count == 0:
        raise InputError(f"{label} needs a variable.")
    for name in as_tuple(options.get("bs")):
        _check_basis(label, name)
    if kind == "s" and count == len(as_tuple(options.get("k"))) == 2 and _is_adaptive(options):
        return _read_grid(label, options)
    if kind == "s" and any(len(as_tuple(options.get(name))) > 1 for name in ("k", "bs")):
        raise InputError(f"{label} takes one k and one bs. Use te() for one of each by margin.")
    sizes = [size(label, "d", own, 1) for own in as_tuple(options.get("d"))]
    sizes = [count] if kind == "s" else sizes or [1] * count
    if sum(sizes) != count:
        raise InputError(f"In {label}, d must add up to the number of variables, {count}.")

    def each(name: str, default: Any = None) -> tuple[Any, ...]:
        value = options.get(name, default)
        is_one = kind == "s" and name in ("m", "xt")
        return spread(label, name, (value,) if is_one else value, len(sizes), "margin")

    margins, start = [], 0
    for width, bs, k, m, mc, xt in zip(
        sizes, each("bs"), each("k"), each("m"), each("mc", True), each("xt"), strict=True
    ):
        name, variables = _basis_name(label, kind, bs, width), slice(start, start := start + width)
        k = None if name == "re" or is_default(k) else size(label, "k", k, 1)
        pure = kind == "ti" and flag(label, "mc", mc)
        margins.append(Margin(name, variables, k, pure=pure, xt=_extras(xt)))
        margins[-1] = _with_orders(label, m, margins[-1])
    _check_extras(label, margins)
    check_dimension(label, prod(margin.k or 1 for margin in margins))
    periodic = _with_periods(label, margins, options.get("period"))
    by_values = flag(label, "np", options.get("np", True))
    full = flag(label, "full", options.get("full", False))
    orders = tuple(size(label, "ord", own, 0, len(sizes)) for own in as_tuple(options.get("ord")))
    return Recipe(kind, label, periodic, by_values, full, orders or None)


def _is_adaptive(options: Mapping[str, Any]) -> bool:
    return as_tuple(options.get("bs")) == ("ad",)


def _read_grid(label: str, options: Mapping[str, Any]) -> Recipe:
    """An adaptive surface with a k for each variable, which it finds among its extras."""
    k = [None if is_default(own) else size(label, "k", own, 1) for own in as_tuple(options["k"])]
    (margin,) = read_recipe("s", label, 2, {**options, "k": None}).margins
    check_dimension(label, prod(own or 1 for own in k))
    return Recipe("s", label, (margin._replace(xt={**margin.xt, "k": k}),))


def _read_gamlss(kind: str, label: str, count: int, options: Mapping[str, Any]) -> Recipe:
    if count != 1:
        raise InputError(f"{label} takes one variable. Name its options, as in {kind}(x, df=3).")
    k = size(label, "inter", options["inter"], 1) if "inter" in options else None
    check_dimension(label, k or 1)
    degree = size(label, "degree", options.get("degree", 3), 1, MAX_ORDER)
    order = size(label, "order", options.get("order", 2), 0, MAX_ORDER)
    xt = {
        "mono": choice(f"In {label}, mono", options.get("mono", "up"), ("up", "down")),
        "sin": flag(label, "sin", options.get("sin", order == 2)),
    }
    period, bs = read_period(label, options.get("period")), kind if kind in BASES else "pb"
    return Recipe(kind, label, (Margin(bs, slice(0, 1), k, (degree - 1, order), period, xt=xt),))


def _check_basis(label: str, name: Any) -> None:
    listed = sorted(name for name, own in BASES.items() if own.is_listed)
    if isinstance(name, str) and name in _SOAP_FILMS:
        raise InputError(
            f"In {label}, bs='{name}' is a soap film, and those are not available. The nearest "
            "are bs='mrf' on small regions, which respects a boundary, and bs='tp', which does not."
        )
    if name is not None and (not isinstance(name, str) or name not in listed):
        raise InputError(
            f"In {label}: {unknown('basis', name, listed)} Bases of your own are not available "
            "in formulas. The nearest is bs='bs', with any degree, knots and penalized derivatives."
        )


def _basis_name(label: str, kind: str, name: str | None, variables: int) -> str:
    if kind == "s":
        return name or "tp"
    if name and not BASES[name].is_margin:
        raise InputError(f"In {label}, bs='{name}' cannot be a margin. Use it in s().")
    if variables > 1 and name in (None, "cr", "cs", "ps", "cp"):
        return "tp"  # as in mgcv, so that one bs can stand for all margins
    return name or "cr"


def _extras(xt: Any) -> Mapping[str, Any]:
    """`xt="cr"` is short for `xt=list(bs="cr")`. Python's names cannot hold a dot."""
    if isinstance(xt, Mapping):
        return {str(name).replace("_", "."): value for name, value in xt.items()}
    return {} if xt is None else {"bs": xt[0] if isinstance(xt, tuple) and len(xt) == 1 else xt}


def _check_extras(label: str, margins: list[Margin]) -> None:
    """In a tensor product, one `xt` may be meant for the other margins."""
    known = [name for margin in margins for name in margin.kind.xt]
    for margin in margins:
        if margin.xt and not known:
            raise InputError(f"In {label}, bs='{margin.bs}' takes no xt.")
        check_options(f"the xt of {label}", margin.xt, known)
        if "bs" in margin.xt:
            _check_basis(label, margin.xt["bs"] or "")


def _inner(margin: Margin) -> Margin:
    """The basis that a margin is built on, if its `xt` names one."""
    name = margin.xt.get("bs") if "bs" in margin.kind.xt else None
    return margin._replace(bs=name) if isinstance(name, str) and name in BASES else margin


def _with_orders(label: str, value: Any, margin: Margin) -> Margin:
    m = _orders(label, value, margin)
    return margin._replace(m=m, bs="bends" if margin.bs == "tp" and m[1:] == (0,) else margin.bs)


def _orders(label: str, value: Any, margin: Margin) -> tuple[Any, ...]:
    given, most = as_tuple(value), margin.kind.orders and _inner(margin).kind.orders
    if most is None:
        is_missing = [v is None or (isinstance(v, NUMBER) and v != v) for v in given]
        if all(is_missing):
            return ()
        known = [0 if missing else v for v, missing in zip(given, is_missing, strict=True)]
        return tuple(np.where(is_missing, np.nan, finite_numbers(label, "m", known)).tolist())
    if len(given) > most:
        wanted = "one number" if most == 1 else "one or two numbers"
        raise InputError(f"In {label}, m takes {wanted} for a basis, not {len(given)}.")
    if all(map(is_default, given)):
        return ()
    return tuple(2 if is_default(v) else size(label, "m", v, 0, MAX_ORDER) for v in given)


def _with_periods(label: str, margins: list[Margin], period: Any) -> tuple[Margin, ...]:
    cyclic = [number for number, margin in enumerate(margins) if _inner(margin).kind.is_cyclic]
    if period is not None and not cyclic:
        raise InputError(f"In {label}, period needs a cyclic basis: bs='cc' or bs='cp'.")
    given = spread(label, "period", (period,) if len(cyclic) < 2 else period, len(cyclic), "cycle")
    ends = {number: read_period(label, own) for number, own in zip(cyclic, given, strict=True)}
    return tuple(margin._replace(period=ends.get(n)) for n, margin in enumerate(margins))
