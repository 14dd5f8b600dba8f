"""Families that users define by a log density."""

import inspect
import keyword
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxgamlss._errors import InputError, unknown
from jaxgamlss._jax_settings import own_settings
from jaxgamlss.families._base import Family
from jaxgamlss.families._links import get_link
from jaxgamlss.families._numerics import Tails, log1mexp
from jaxgamlss.families._parts import (
    COUNTS,
    POSITIVE,
    REAL,
    UNIT,
    Moments,
    Parameter,
    Params,
    Start,
    Support,
)

Formula = Callable[..., Array]
Starter = Callable[[Moments], Start | Sequence[Start]]

# A parameter's formula is a keyword of `fit` and `fit_batch`, beside these.
_RESERVED = frozenset(
    {
        "formula",
        "data",
        "family",
        "weights",
        "links",
        "fixed",
        "method",
        "criterion",
        "select",
        "knots",
        "context",
        "max_iter",
        "device",
        "by",
        "responses",
        "client",
        "progress",
    }
)
_SUPPORTS = {
    "real": REAL,
    "positive": POSITIVE,
    "nonnegative": Support(0.0, includes_lower=True),
    "unit": UNIT,
    "counts": COUNTS,
}


def define(
    name: str,
    parameters: Mapping[str, str] | Sequence[Parameter],
    support: str | Support,
    logpdf: Formula,
    *,
    cdf: Formula | None = None,
    logcdf: Formula | None = None,
    logsf: Formula | None = None,
    start: Start | Starter | None = None,
) -> Family:
    """A family from its log density, a JAX function `logpdf(y, **parameters)`.

    `parameters` maps each name to its link, whose range is the parameter's. `support` is "real",
    "positive", "nonnegative", "unit", "counts" or a `Support`. A `cdf`, `logcdf` or `logsf`, with
    the signature of `logpdf`, adds quantiles, moments, sampling, residuals and censoring; give
    both logs for accuracy far in both tails. `start` holds starting values on the natural scale,
    or is a function from the response's `Moments` to one or several sets of them.
    """
    if not isinstance(name, str) or not name:
        raise InputError(f"A family's name must be text, not {name!r:.60}.")
    if not isinstance(support, Support):
        if not isinstance(support, str) or support not in _SUPPORTS:
            raise unknown("support", support, _SUPPORTS)
        support = _SUPPORTS[support]
    if cdf is not None and logcdf is not None:
        raise InputError("Give either cdf or logcdf, not both.")
    declared = _parameters(parameters)
    functions = {"logpdf": logpdf, "cdf": cdf, "logcdf": logcdf, "logsf": logsf}
    for label, function in functions.items():
        if function is not None or label == "logpdf":
            _check_traces(label, function, [one.name for one in declared])
    return Defined(name, declared, support, logpdf, cdf, logcdf, logsf, start)


@dataclass(frozen=True, repr=False)
class Defined(Family):
    label: str
    declared: tuple[Parameter, ...]
    values: Support
    log_density: Formula
    below: Formula | None
    log_below: Formula | None
    log_above: Formula | None
    start: Start | Starter | None

    def __hash__(self) -> int:
        return hash((self.label, self.declared))

    @property
    def name(self) -> str:
        return self.label

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.declared

    @property
    def support(self) -> Support:
        return self.values

    @property
    def has_cdf(self) -> bool:
        return any((self.below, self.log_below, self.log_above))

    def starts(self, y: Moments) -> list[Start]:
        guesses = super().starts(y)
        if self.start is None:
            return guesses
        given = self.start(y) if callable(self.start) else self.start
        starts = [given] if isinstance(given, Mapping) else list(given)
        for name in {name for start in starts for name in start} - guesses[0].keys():
            raise unknown("parameter in start", name, guesses[0])
        return [{**guesses[0], **start} for start in starts]

    def logpdf(self, y: Array, p: Params) -> Array:
        return self._call(self.log_density, y, p)

    def tails(self, y: Array, p: Params) -> Tails:
        above = self._call(self.log_above, y, p) if self.log_above else None
        if self.below:
            chance = self._call(self.below, y, p)
            below = _log(chance)
            return below, _log(1 - chance) if above is None else above
        if self.log_below:
            below = self._call(self.log_below, y, p)
            return below, _complement(below) if above is None else above
        if above is None:
            raise self.missing_cdf()
        return _complement(above), above

    def _own_method(self, name: str) -> Callable[..., Any] | None:
        if name == "starts":  # the guesses follow from the density, and are slow to trace
            return lambda y: self.start(y) if callable(self.start) else self.start
        return super()._own_method(name)

    def _call(self, function: Formula, y: Array, p: Params) -> Array:
        y, *values = jnp.broadcast_arrays(y, *(p[one.name] for one in self.declared))
        return function(y, **{one.name: x for one, x in zip(self.declared, values, strict=True)})


def _log(chance: Array) -> Array:
    """A logarithm whose derivatives stay finite where a probability has rounded to 0."""
    return jnp.where(chance <= 0, -jnp.inf, jnp.log(jnp.where(chance <= 0, 1.0, chance)))


def _complement(log_p: Array) -> Array:
    return jnp.where(log_p >= 0, -jnp.inf, log1mexp(jnp.where(log_p >= 0, -1.0, log_p)))


def _parameters(given: Mapping[str, str] | Sequence[Parameter]) -> tuple[Parameter, ...]:
    if isinstance(given, Mapping):
        links = {name: get_link(link) for name, link in given.items()}
        given = [Parameter(name, link.name, link.lower, link.upper) for name, link in links.items()]
    if (
        not isinstance(given, Sequence)
        or not given
        or not all(isinstance(one, Parameter) for one in given)
    ):
        raise InputError("parameters must map names to links, like {'mu': 'identity'}.")
    names = [one.name for one in given]
    for one in given:
        name = one.name
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise InputError(f"The parameter name {name!r} is not a Python identifier.")
        if names.count(name) > 1 or name in _RESERVED or (name == "trials" and not one.known):
            raise InputError(f"The parameter name {name!r} is taken. Choose another.")
    return tuple(given)


def _check_traces(label: str, function: Any, names: list[str]) -> None:
    """Fail now, in plain words, rather than deep inside a fit."""
    signature = f"{label}(y, {', '.join(names)})"
    try:
        inspect.signature(function).bind(0.0, **dict.fromkeys(names, 0.0))
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must be a function {signature}: {error}.") from None
    with own_settings():
        vector = jax.ShapeDtypeStruct((3,), float)
        try:
            result = jax.eval_shape(function, vector, **dict.fromkeys(names, vector))
        except jax.errors.JAXTypeError as error:
            raise InputError(
                f"JAX cannot trace {signature}. Use jax.numpy in place of NumPy, SciPy and math, "
                "and jnp.where in place of `if`."
            ) from error
    if getattr(result, "shape", None) != vector.shape:
        raise InputError(f"{signature} must return one value for each element of y.")
