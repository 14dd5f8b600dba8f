"""Checks of the values that a smooth's options are given."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxgamlss._checks import whole_number
from jaxgamlss._errors import InputError, unknown

NUMBER: Any = (int, float, np.integer, np.floating)
MAX_ORDER = 8  # beyond it, polynomial pieces lose their digits


def check_options(label: str, given: Iterable[str], *valid: Sequence[str]) -> None:
    names = [name for group in valid for name in group]
    for name in given:
        if name not in names:
            raise InputError(f"In {label}: {unknown('option', name, names)}")


def as_tuple(value: Any) -> tuple[Any, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, tuple | list | range):
        return tuple(value)
    return () if value is None else (value,)


def spread(label: str, name: str, value: Any, count: int, each: str) -> tuple[Any, ...]:
    """One value for all, or one for each."""
    values = as_tuple(value) or (None,)
    if len(values) not in (1, count):
        raise InputError(
            f"In {label}, {name} has {len(values)} values. Give one for each {each} ({count})."
        )
    return values * count if len(values) == 1 else values


def is_default(value: Any) -> bool:
    """None, or NA or -1, with which mgcv asks for the default."""
    return value is None or (isinstance(value, NUMBER) and (value == -1 or value != value))


def size(label: str, name: str, value: Any, least: int, most: float = np.inf) -> int:
    return whole_number(f"In {label}, {name}", value, least, most, floats=True)


def flag(label: str, name: str, value: Any) -> bool:
    if not isinstance(value, (*NUMBER, np.bool_)) or value not in (0, 1):
        raise InputError(f"In {label}, {name} must be TRUE or FALSE, not {value!r}.")
    return bool(value)


def finite_numbers(label: str, name: str, value: Any) -> np.ndarray:
    values = as_tuple(value)
    if not values or not all(isinstance(v, NUMBER) and abs(v) < 1e300 for v in values):
        raise InputError(f"In {label}, {name} must be finite numbers, not {value!r:.200}.")
    return np.array(values, float)


def read_period(label: str, value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    ends = [0.0, *finite_numbers(label, "period", value).tolist()]
    if len(ends) > 3 or ends[-2] >= ends[-1]:
        raise InputError(
            f"In {label}, period must be a positive length or two ends, like c(0, 24)."
        )
    return ends[-2], ends[-1]
