"""From a file of any earlier format to the present one.

To change what is saved, raise `FORMAT`, add the migration from the format before it, and keep
files of the new format in the tests. Only the present format has a reader.
"""

from collections.abc import Callable
from typing import Any

from jaxgamlss._errors import InputError
from jaxgamlss._saving.format_1 import from_format_1
from jaxgamlss._saving.format_2 import from_format_2
from jaxgamlss._saving.format_3 import from_format_3
from jaxgamlss._saving.values import NamedArrays, State
from jaxgamlss._version import __version__

Migration = Callable[[State, NamedArrays], tuple[State, NamedArrays]]


def _from_format_5(state: State, arrays: NamedArrays) -> tuple[State, NamedArrays]:
    """It holds no ranges of covariates, so such a model does not warn of extrapolation."""
    return state | {"design": state["design"] | {"ranges": {}}}, arrays


FORMAT = 6
MIGRATIONS: dict[int, Migration] = {
    1: from_format_1,
    2: from_format_2,
    3: from_format_3,
    4: lambda *content: content,  # 5 only adds categories, quantiles and delayed entry
    5: _from_format_5,
}
"""The step from each format to the next. It works on plain data, and imports no model's types."""


def known_format(number: Any) -> int:
    if number > FORMAT:
        raise InputError(
            f"It has the newer format {number}, and jaxgamlss {__version__} reads up "
            f"to format {FORMAT}. Upgrade jaxgamlss."
        )
    if number not in range(1, FORMAT + 1):
        raise ValueError("its format is unknown")
    return int(number)


def migrate(number: int, state: State, arrays: NamedArrays) -> tuple[State, NamedArrays]:
    """The content of a file of that format, as the present format would hold it."""
    for step in range(number, FORMAT):
        state, arrays = MIGRATIONS[step](state, arrays)
    return state, arrays
