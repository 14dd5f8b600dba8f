"""The bases by their names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from jaxgamlss.smooths._basis import Basis, Regions, Request
from jaxgamlss.smooths._smooth import Smooth

Builder = TypeVar("Builder", bound=Callable[[Request], Basis | Smooth])


@dataclass(frozen=True)
class Kind:
    """A basis, and what it takes. One that builds a `Smooth` has seen to its own constraints."""

    build: Callable[[Request], Basis | Smooth]
    xt: tuple[str, ...] = ()  # the names in `xt=list(...)`
    orders: int | None = 2  # the most whole numbers in `m`, or None if it takes any numbers
    is_cyclic: bool = False
    is_margin: bool = True  # whether it can be part of a tensor product
    is_listed: bool = True  # whether `bs=` can name it
    takes_factors: bool = False
    is_random: bool = False  # whether a level that the fit has not seen has the effect 0
    regions: Callable[[str, Mapping[str, Any]], Regions] | None = None  # from the label and `xt`


BASES: dict[str, Kind] = {}


def declare(name: str, **traits: Any) -> Callable[[Builder], Builder]:
    """A decorator that makes a function the basis of that name, with those fields of `Kind`."""

    def register(build: Builder) -> Builder:
        BASES[name] = Kind(build, **traits)
        return build

    return register
