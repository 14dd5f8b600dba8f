"""The checks of options, once each. Every one returns the value in its plain form."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from jaxgamlss._errors import InputError, unknown


def probability(option: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{option} must be a number between 0 and 1, not {value!r:.60}.")
    return float(value)


def percentage(value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 100:
        raise InputError(f"A centile must be a percentage between 0 and 100, not {value!r:.60}.")
    return float(value)


def count(option: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{option} must be a whole number, {least} or more, not {value!r:.60}.")
    return int(value)


def choice(option: str, value: Any, valid: Iterable[str]) -> str:
    spellings = {name.lower(): name for name in valid}
    if not isinstance(value, str) or value.lower() not in spellings:
        raise unknown(option, value, spellings.values())
    return spellings[value.lower()]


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
