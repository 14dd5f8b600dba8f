"""Checking the options that every entry point shares."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from jaxgamlss import _checks
from jaxgamlss._engine.problem import Spec
from jaxgamlss._errors import InputError
from jaxgamlss._wording import by_name, option
from jaxgamlss.families import Family, Parameter
from jaxgamlss.families._internal import get_link, snapshot, unknown_parameter

_MGCV_METHODS = {"reml": "reml", "freml": "reml", "ml": "ml", "gcv.cp": "gcv"}


def make_spec(
    family: Family,
    links: Mapping[str, str] | None,
    fixed: Mapping[str, Any] | None,
    method: str,
    criterion: str,
    max_iter: int,
    thorough: bool = False,
) -> Spec:
    family = snapshot(family)
    links, fixed = by_parameter(family, links, "links"), by_parameter(family, fixed, "fixed")
    held = [p.name for p in family.parameters if p.known or p.name in fixed]
    for name in (p.name for p in family.parameters if p.threshold and p.name not in held):
        raise InputError(
            f"In {family.name}, {name} is the threshold at which the responses begin, and is not "
            f"estimated. State it, as in {by_name('fixed', name, 1000)}."
        )
    if isinstance(method, str) and (meant := _MGCV_METHODS.get(method.lower())):
        raise InputError(
            f"{option('method')} chooses the optimizer, newton or bfgs. For mgcv's {method!r}, "
            f"pass {option('criterion', meant)}."
        )
    max_iter = _checks.whole_number("max_iter", max_iter, 1)
    chosen = {p.name: get_link(links.get(p.name, p.link)) for p in family.parameters}
    return Spec(
        family,
        tuple(get_link("identity") if name in held else link for name, link in chosen.items()),
        tuple(k for k, name in enumerate(chosen) if name not in held),
        method=_checks.choice("method", method, ("newton", "bfgs")),
        criterion=_checks.choice("criterion", criterion, ("reml", "ml", "aic", "bic", "gcv")),
        max_iter=min(max_iter, 10**6),
        thorough=_checks.flag("thorough", thorough),
    )


def with_dispersion(
    spec: Spec, penalized: Collection[int], has_random_effect: bool = False
) -> Spec:
    """`spec`, with the parameters to estimate from the marginal likelihood.

    They are all but the locations, in a model that has `penalized` ones. As in mgcv's `gaulss`, one
    with penalties of its own is left out, unless the first has a random effect.
    """
    if spec.criterion in ("aic", "bic") or not penalized:
        return spec
    later = (k for k in spec.estimated if k >= spec.family._locations)
    return replace(
        spec, dispersion=tuple(k for k in later if has_random_effect or k not in penalized)
    )


def by_parameter(family: Family, values: Mapping[str, Any] | None, option: str) -> dict[str, Any]:
    """An option that maps parameters to values, with its keys checked."""
    if values is None:
        return {}
    names = [parameter.name for parameter in family.parameters]
    if not isinstance(values, Mapping):
        raise InputError(f"{option}= takes a dict by parameter name ({', '.join(names)}).")
    for name in values:
        if name not in names:
            raise unknown_parameter(
                family, f"parameter of {family.name} in {option}=:", name, names
            )
    return dict(values)


def fixed_value(parameter: Parameter, value: Any) -> float:
    """A number in the parameter's range, or 0 where that gives a limit model."""
    try:
        number = math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    is_limit = (number, parameter.upper) == (0, 1) or (
        parameter.closed and number == parameter.lower
    )
    if not (parameter.lower < number < parameter.upper or is_limit):
        raise InputError(
            f"The fixed value of {parameter.name!r} must be a number between "
            f"{parameter.lower:g} and {parameter.upper:g}, not {value!r}."
        )
    return number
