"""The families that have names. Each is declared once, beside its definition."""

import pkgutil
from collections.abc import Mapping, Sequence
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from jaxgamlss.families._base import Family


class Typical(NamedTuple):
    """The values at which the tests and benchmarks try a parameter."""

    low: float
    high: float
    slope: float  # the steepest on the link scale, for a standard deviation of a covariate


class Declaration(NamedTuple):
    """What the manual's table, the tests and the likelihood-ratio test know of a family."""

    about: str
    mean: str
    variance: str
    typical: Mapping[str, Typical]
    special_cases: Mapping[str, int]


FAMILIES: dict[str, Family] = {}
DECLARATIONS: dict[str, Declaration] = {}
R_NAMES: dict[str, str] = {}  # to our names
SHORT_NAMES: dict[str, str] = {}  # from a composition as it is spelled out

_OF_FIRST = {"log": (0.5, 200, 1.5), "logit": (0.1, 0.9, 1.2), "identity": (-3, 3, 1.5)}
_OF_OTHERS = {"log": (0.3, 3, 0.4), "logit": (0.1, 0.6, 0.8), "identity": (-1, 1, 0.3)}


def declare(
    family: Family,
    about: str = "",
    *,
    name: str | None = None,
    r_names: Sequence[str] = (),
    mean: str = "",
    variance: str = "",
    typical: Mapping[str, tuple[float, float, float]] | None = None,
    special_cases: Mapping[str, int] | None = None,
) -> Family:
    """Make the family known to `get`, and a public member of `jaxgamlss.families`.

    `name` is a short one for a composition. Without it, a composition keeps its spelled name and
    is listed under its first R name. A gamlss name promises gamlss's density, order of parameters
    and links, so it must be given even if it differs from ours only in letter case.

    `about`, `mean` and `variance` are for the manual. `typical` replaces the ranges that go with
    the links. `special_cases` says how many parameters each nested family puts on an edge.
    """
    if name is not None:
        SHORT_NAMES[family.name] = name
    listed, *others = (family.name, *r_names) if family.name.isidentifier() else r_names
    for own in (listed, *others):
        if own in FAMILIES or own in R_NAMES:
            raise ValueError(f"The family name {own!r} is declared twice.")
    ranges = {
        p.name: Typical(*(typical or {}).get(p.name) or (_OF_OTHERS if k else _OF_FIRST)[p.link])
        for k, p in enumerate(family.parameters)
        if not p.known
    }
    FAMILIES[listed] = family
    DECLARATIONS[listed] = Declaration(about, mean, variance, ranges, special_cases or {})
    R_NAMES.update(dict.fromkeys(others, listed))
    return family


def declared(name: str) -> Family:
    """The family that is listed under that name."""
    return FAMILIES[name]


def listed_name(family: Family) -> str:
    """The name under which it was declared, or "" if it was not."""
    return next((name for name, own in FAMILIES.items() if own == family), "")


def declare_all(*folders: ModuleType) -> None:
    """Import each of their modules, so that a new one needs no mention elsewhere."""
    for folder in folders:
        for module in pkgutil.iter_modules(folder.__path__):
            import_module(f"{folder.__name__}.{module.name}")
