"""A user's family as it is at one moment.

The library's families never change. A user's can, through an attribute, a global or a closure. So
each entry point takes a copy and stamps it with its fingerprint. Compiled code is kept under that
stamp. What the copy still shares with the original is checked before anything is compiled from it.

`Family` is built on this module, so a family has no type here.
"""

import copy
import uuid
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxgamlss._errors import InputError
from jaxgamlss._frozen import frozen
from jaxgamlss.families._fingerprint import fingerprint

F = TypeVar("F")

_STAMP = "_snapshot_stamp"
_OURS = ("jaxgamlss.families._catalogue", "jaxgamlss.families._combinators")


class _Stamp(NamedTuple):
    key: str
    digest: str
    jax_version: str  # a pickle may meet another, which traces to other programs
    original: Any


def snapshot(family: F) -> F:
    """The family as it is now, safe from later changes as far as a copy can be."""
    if (own := _users_part(family)) is None:
        return family
    taken = copy.copy(own)
    shared = {id(own): taken}  # so that a bound method among the attributes follows the copy
    for name, value in _attributes(own).items():
        object.__setattr__(taken, name, _copy(value, shared))
    digest, calls_python = fingerprint(taken)
    key = uuid.uuid4().hex if calls_python else digest
    vars(taken)[_STAMP] = _Stamp(key, digest, jax.__version__, own)
    return _with_users_part(family, taken)


def kept(family: F) -> F:
    """A snapshot stays as it is, and any other family becomes one."""
    return family if _stamp(_users_part(family)) else snapshot(family)


def as_given(family: F) -> F:
    """In place of a snapshot the user's own object, unless its attributes have changed."""
    stamp = _stamp(own := _users_part(family))
    if stamp is None or not same_attributes(own, stamp.original):
        return family
    return _with_users_part(family, stamp.original)


def identity(family: Any) -> Hashable:
    """Families of one identity share compiled code."""
    if (own := _users_part(family)) is None:
        return family
    if own is not family:
        return family.combinator, tuple(family.options.items()), identity(family.base)
    return vars(kept(own))[_STAMP].key


def require_unchanged(family: Any, *methods: str) -> None:
    """With `methods`, only if the user wrote one of them: compiled code cannot go stale."""
    stamp = _stamp(own := _users_part(family))
    if stamp is None or (methods and not any(map(own._own_method, methods))):
        return
    if stamp.jax_version == jax.__version__ and fingerprint(own).digest != stamp.digest:
        raise InputError(
            f"The family {own.name!r} has changed since this fit or distribution was made: a "
            "variable that its code reads has another value. Restore the value or fit again. "
            "A constant that is an attribute of the family is kept with each fit."
        )


def same_attributes(first: Any, second: Any) -> bool:
    """Arrays are compared as wholes."""
    shape: Any
    try:
        (left, shape), (right, other) = (jax.tree.flatten(_attributes(x)) for x in (first, second))
        return shape == other and all(map(np.array_equal, left, right))
    except (TypeError, ValueError):  # values that cannot be compared
        return first is second


def _attributes(family: Any) -> dict[str, Any]:
    state = object.__getstate__(family)  # with slots, a pair
    parts: Any = state if isinstance(state, tuple) else [state]
    return {name: x for part in parts for name, x in (part or {}).items() if name != _STAMP}


def _copy(value: Any, shared: dict[int, Any]) -> Any:
    if (function := frozen(value, traced=True)) is not value:
        return function
    try:
        return copy.deepcopy(value, dict(shared))
    except Exception:  # as for a lock or a module
        return value


def _stamp(family: Any) -> _Stamp | None:
    return getattr(family, "__dict__", {}).get(_STAMP)


def _users_part(family: Any) -> Any:
    """The family inside any of our combinators, or None if that is ours too."""
    if not type(family).__module__.startswith(_OURS):
        return family
    return _users_part(family.base) if hasattr(family, "combinator") else None


def _with_users_part(family: Any, part: Any) -> Any:
    if _users_part(family) is family:
        return part
    return replace(family, base=_with_users_part(family.base, part))
