"""Families by name, the functions that compose them, and their description in saved models."""

import ast
import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

from jaxgamlss._errors import InputError, unknown
from jaxgamlss._wording import by_name
from jaxgamlss.families import _catalogue, _combinators
from jaxgamlss.families._base import Family
from jaxgamlss.families._combinators import (
    Composed,
    Discretized,
    Extended,
    OneInflated,
    Truncated,
    ZeroInflated,
)
from jaxgamlss.families._declarations import FAMILIES, declare_all
from jaxgamlss.families._names import named

declare_all(_catalogue, _combinators)

_MAX_DEPTH = 8


def get(family: str | Family) -> Family:
    """The family of that name or gamlss name. A family is returned as it is.

    Letter case matters only where it tells two apart: `"SHASH"` and `"BCT"` are gamlss's, and
    `"shash"` and `"bct"` are ours. A composition may be spelled out, as in
    `"truncated(nb, lower=2)"`.
    """
    if isinstance(family, Family):
        return family
    if isinstance(family, type) and issubclass(family, Family):
        raise InputError(f"Pass an instance of the family: {family.__name__}().")
    if not isinstance(family, str):
        raise InputError(f"A family must be a name or a Family, not {family!r:.60}.")
    if "(" in family:
        return from_state(_parse(family))
    if family.lower() == "quantile":
        raise InputError("Quantile regression needs its level. Write it like 'quantile(0.9)'.")
    return named(family)


def zero_inflated(family: str | Family) -> Family:
    """Zero with probability `omega`, otherwise a draw from `family`."""
    return ZeroInflated(get(family))


def one_inflated(family: str | Family) -> Family:
    """One with probability `kappa`, otherwise a proportion drawn from `family`."""
    return OneInflated(get(family))


def hurdle(family: str | Family) -> Family:
    """Zero with probability `omega`, otherwise a positive draw from `family`."""
    base = get(family)
    has_zeros = base.support.lower == 0 and (base.support.discrete or 0 in base.atoms)
    try:
        return ZeroInflated(Truncated(base, 0.0) if has_zeros else base)
    except InputError as error:
        raise InputError(
            f"hurdle() cannot take {base.name!r}:{str(error).split(':')[-1]}"
        ) from None


def truncated(
    family: str | Family, lower: float | None = None, upper: float | None = None
) -> Family:
    """`family`, given that `lower < Y <= upper`: for counts, `lower=0` removes the zeros."""
    if lower is None and upper is None:
        raise InputError("truncated() needs a lower limit, an upper limit or both.")
    return Truncated(get(family), _limit(lower, -math.inf), _limit(upper, math.inf))


def discretized(family: str | Family) -> Family:
    """The floor of a continuous `family`."""
    return Discretized(get(family))


def extended(family: str | Family = "gpd", carrier: str = "power") -> Family:
    """The family with CDF `G(H(y))`, where H is the CDF of `family`.

    The carrier G is "power", "mixture", "beta", "beta_power", "normal" or "truncated_beta".
    """
    return Extended(get(family), carrier)


def _limit(limit: object, absent: float) -> float:
    if limit is None:
        return absent
    if not isinstance(limit, Real) or not (-1e300 < float(limit) < 1e300 or limit == absent):
        raise InputError(f"A limit of truncated() must be one finite number, not {limit!r:.60}.")
    return float(limit)


_COMBINATORS: dict[str, Callable[..., Family]] = {
    function.__name__: function
    for function in (zero_inflated, one_inflated, hurdle, truncated, discretized, extended)
}


def to_state(family: Family) -> dict[str, Any]:
    """A description of any family that JSON can hold. A user's own is described by its name."""
    if isinstance(family, Composed):
        base = to_state(family.base)
        return {"combinator": family.combinator, "base": base, "options": family.options}
    if isinstance(family, _catalogue.Quantile):
        return {"quantile": family.level}
    if FAMILIES.get(family.name) == family:
        return {"name": family.name}
    if isinstance(family, _catalogue.Categories):
        return {"name": family.name, "categories": list(family.labels)}
    return {"user": family.name, "parameters": [one.name for one in family.parameters]}


def from_state(
    state: Any, user_families: Family | Iterable[Family] | Mapping[str, Family] | None = ()
) -> Family:
    """The family that `to_state` described. The state is not trusted."""
    given = user_families.values() if isinstance(user_families, Mapping) else user_families or ()
    own = {}
    for family in [given] if isinstance(given, Family | str) else given:
        family = get(family)
        while isinstance(family, Composed):
            family = family.base
        own[family.name] = family
    return _build(state, own, _MAX_DEPTH)


def _build(state: Any, own: Mapping[str, Family], depth: int) -> Family:
    match state:
        case {"name": str(name), "categories": list(labels)}:
            if isinstance(family := FAMILIES.get(name), _catalogue.Categories):
                return family.with_categories(labels)
        case {"name": str(name)} if "(" not in name:
            return get(name)
        case {"quantile": level}:
            return _catalogue.quantile(level)
        case {"user": str(name), "parameters": list(parameters)}:
            if name not in own:
                raise InputError(f"This model needs its user-defined family {name!r}: pass it in.")
            if [one.name for one in own[name].parameters] != parameters:
                raise InputError(f"The family {name!r} was saved with the parameters {parameters}.")
            return own[name]
        case {"combinator": str(name), "base": base, "options": dict(options)} if depth:
            if name not in _COMBINATORS:
                raise unknown("combinator", name, _COMBINATORS)
            inner = _build(base, own, depth - 1)
            try:
                return _COMBINATORS[name](inner, **options)
            except TypeError:
                raise InputError(f"{name}() does not take the options {list(options)}.") from None
    raise InputError("The description of the family is malformed or nested too deeply.")


def _names_link(name: str, args: list[ast.expr], keywords: list[ast.keyword]) -> bool:
    """As in R's `binomial(link="probit")` and `poisson(log)`."""
    return any("link" in (x.arg or "") for x in keywords) or bool(args and name in FAMILIES)


def _parse(text: str) -> dict[str, Any]:
    def describe(node: ast.expr) -> dict[str, Any]:
        match node:
            case ast.Name(name) | ast.Call(ast.Name(name), [], []):
                return {"name": name}
            case ast.Call(ast.Name("quantile"), [level], []):
                return {"quantile": ast.literal_eval(level)}
            case ast.Call(ast.Name(name), args, keywords) if _names_link(name, args, keywords):
                raise InputError(
                    f"A link is no part of the family. Give {name!r}, with "
                    f"{by_name('links', 'mu', 'log')} or the like."
                )
            case ast.Call(ast.Name(name), [base], keywords):
                options = {one.arg: ast.literal_eval(one.value) for one in keywords}
                return {"combinator": name.lower(), "base": describe(base), "options": options}
        raise ValueError

    try:
        return describe(ast.parse(text.strip(), mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"Cannot read the family {text!r:.80}. Write it like 'truncated(nb, lower=2)'."
        ) from None
