"""A user's function, with the present values of the variables that it reads from outside.

Python looks up a global or a closure variable at each call. So a function that was defined in a
loop changes its meaning as the loop goes on, and with it every earlier fit that holds it.
"""

import dis
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np


def frozen(value: Any, traced: bool = False) -> Any:
    """Arrays are copied and helpers of the same module frozen. Other objects stay shared.

    A function that will be `traced` loses its own `jax.jit`, which would remember old values.
    """
    is_function = isinstance(value, FunctionType | partial) or (traced and _is_jitted(value))
    return _Frozen(value, traced) if is_function else value


class _Frozen:
    """It equals its original for as long as that reads the same values."""

    def __init__(self, original: Callable[..., Any], traced: bool) -> None:
        self.original, self.traced = original, traced
        self._values: list[Any] = []
        self._copies: dict[int, FunctionType] = {}
        self._copy = self._copied(original, None)

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._copy(*args, **options)

    def __eq__(self, other: object) -> bool:
        if self.original is not getattr(other, "original", other):
            return False
        ours, theirs = self._values, frozen(other, self.traced)._values
        return len(ours) == len(theirs) and all(
            a is b or (isinstance(a, np.ndarray | int | float) and np.array_equal(a, b))
            for a, b in zip(ours, theirs, strict=True)
        )

    def __hash__(self) -> int:
        return hash(self.original)

    def __deepcopy__(self, _: object) -> "_Frozen":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return frozen, (self.original, self.traced)  # pickle finds a function by its name

    def _copied(self, value: Any, home: dict[str, Any] | None) -> Any:
        """`home` holds the globals of the function that reads the value."""
        if type(value) is partial:
            return partial(self._copied(value.func, home), *value.args, **value.keywords)
        plain = value.__wrapped__ if self.traced and _is_jitted(value) else value
        if isinstance(plain, FunctionType) and (home is None or plain.__globals__ is home):
            return self._copies.get(id(plain)) or self._function(plain)
        self._values.append(value.copy() if isinstance(value, np.ndarray) else value)
        return self._values[-1]

    def _function(self, source: FunctionType) -> FunctionType:
        if (names := _globals_read(source.__code__)) is None:
            return source
        home, closure = source.__globals__, source.__closure__ or ()
        scope, cells = _Globals(home), tuple(CellType() for _ in closure)
        copy = FunctionType(source.__code__, scope, None, source.__defaults__, cells)
        copy.__kwdefaults__, copy.__dict__ = source.__kwdefaults__, source.__dict__
        self._copies[id(source)] = copy
        scope.update({name: self._copied(home[name], home) for name in names if name in home})
        for cell, live in zip(cells, closure, strict=True):
            with suppress(ValueError):  # the variable has no value yet
                cell.cell_contents = self._copied(live.cell_contents, home)
        return copy


class _Globals(dict[str, Any]):
    """Only those that the code names are held, so that a fit keeps no other table alive."""

    def __init__(self, live: dict[str, Any]) -> None:
        super().__init__({name: value for name, value in live.items() if name.startswith("__")})
        self.live = live

    def __missing__(self, name: str) -> Any:
        return self.live[name]


def _is_jitted(value: Any) -> bool:
    return type(value).__name__ == "PjitFunction" and hasattr(value, "__wrapped__")


@lru_cache(maxsize=256)
def _globals_read(code: CodeType) -> frozenset[str] | None:
    """None if the code assigns to an outer variable, which it must then go on sharing."""
    steps = [(step.opname, step.argval) for step in _instructions(code)]
    for action, name in steps:
        if action == "STORE_GLOBAL" or (action == "STORE_DEREF" and name in code.co_freevars):
            return None
    return frozenset(name for action, name in steps if action == "LOAD_GLOBAL")


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)
