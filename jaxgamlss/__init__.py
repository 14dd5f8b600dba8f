"""Distributional regression (GAMLSS) on JAX."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from jaxgamlss._version import __version__ as __version__

if _TYPE_CHECKING:
    from jaxgamlss._api import fit, fit_batch, simulate
    from jaxgamlss._cache import enable_compilation_cache
    from jaxgamlss._choosing import FamilyChoice, choose_family
    from jaxgamlss._engine import Solution, Status, fit_arrays
    from jaxgamlss._errors import ConvergenceWarning, InputError, ModelWarning
    from jaxgamlss._results import BatchFit, Fit, compare, load
    from jaxgamlss.families import Distribution, distribution

__all__ = [
    "BatchFit",
    "ConvergenceWarning",
    "Distribution",
    "FamilyChoice",
    "Fit",
    "InputError",
    "ModelWarning",
    "Solution",
    "Status",
    "choose_family",
    "compare",
    "distribution",
    "enable_compilation_cache",
    "fit",
    "fit_arrays",
    "fit_batch",
    "load",
    "simulate",
]

# Names load on first use, so that `jaxgamlss --help` need not wait for JAX and pandas.
_MODULES = ("families", "plots", "sklearn", "smooths", "study")
_HOMES = {
    "_api": ("fit", "fit_batch", "simulate"),
    "_cache": ("enable_compilation_cache",),
    "_choosing": ("FamilyChoice", "choose_family"),
    "_engine": ("Solution", "Status", "fit_arrays"),
    "_errors": ("ConvergenceWarning", "InputError", "ModelWarning"),
    "_results": ("BatchFit", "Fit", "compare", "load"),
    "families": ("Distribution", "distribution"),
}


def __getattr__(name: str) -> _Any:
    if name in _MODULES:
        return _import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES]
