"""The checks of options, once each. Every one returns the value in its plain form."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from jaxgamlss._errors import InputError, unknown

LARGEST_INTEGER = 2**63 - 1


def probability(option: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{option} must be a number between 0 and 1, not {value!r:.60}.")
    return float(value)


def percentage(value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 100:
        raise InputError(f"A centile must be a percentage between 0 and 100, not {value!r:.60}.")
    return float(value)


def whole_number(
    option: str, value: Any, least: int, most: float = math.inf, *, floats: bool = False
) -> int:
    """With `floats`, 4.0 passes too, as it must in a formula."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    is_whole |= floats and isinstance(value, float | np.floating) and value.is_integer()
    if is_whole and least <= int(value) <= most:
        return int(value)
    # The limit of a machine integer is news only to those who exceed it.
    names_most = most < LARGEST_INTEGER or (is_whole and int(value) > most)
    limits = f"from {least} to {most}" if names_most else f"{least} or more"
    raise InputError(f"{option} must be a whole number, {limits}, not {value!r:.60}.")


def choice(option: str, value: Any, valid: Iterable[str]) -> str:
    """One of the valid names, given in any letter case."""
    spellings = {name.lower(): name for name in valid}
    if not isinstance(value, str) or value.lower() not in spellings:
        raise unknown(option, value, spellings.values())
    return spellings[value.lower()]


def flag(option: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{option} must be True or False, not {value!r:.60}.")
    return bool(value)


def generator(seed: Any) -> np.random.Generator:
    """A whole number gets a stream of its own, as the data may come from `default_rng(seed)`."""
    try:
        if isinstance(seed, Integral):
            seed = np.random.SeedSequence(int(seed), spawn_key=tuple(b"jaxgamlss"))
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number, not negative, or a NumPy Generator: {seed!r:.60}."
        ) from None


def context(given: Any) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError("context= takes a dict of functions and constants, like {'f': f}.")
    return {} if given is None else given
