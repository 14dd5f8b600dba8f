"""The families that have names. Each is declared once, beside its definition."""

import pkgutil
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from jaxgamlss.families._base import Family

FAMILIES: dict[str, Family] = {}
R_NAMES: dict[str, str] = {}  # to our names
SHORT_NAMES: dict[str, str] = {}  # from a composition as it is spelled out


def declare(family: Family, *, name: str | None = None, r_names: Sequence[str] = ()) -> Family:
    """Make the family known to `get`, and a public member of `jaxgamlss.families`.

    `name` is a short one for a composition. A gamlss name promises gamlss's density, order of
    parameters and links, so it must be given even if it differs from ours only in letter case.
    """
    if name is not None:
        SHORT_NAMES[family.name] = name
    for own in (family.name, *r_names):
        if own in FAMILIES or own in R_NAMES:
            raise ValueError(f"The family name {own!r} is declared twice.")
    FAMILIES[family.name] = family
    R_NAMES.update(dict.fromkeys(r_names, family.name))
    return family


def declare_all(*folders: ModuleType) -> None:
    """Import each of their modules, so that a new one needs no mention elsewhere."""
    for folder in folders:
        for module in pkgutil.iter_modules(folder.__path__):
            import_module(f"{folder.__name__}.{module.name}")
