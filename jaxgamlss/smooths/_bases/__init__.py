"""The bases. Each file declares its own."""

from importlib import import_module
from pkgutil import iter_modules

from jaxgamlss.smooths._bases.group_curves import with_one_penalty
from jaxgamlss.smooths._bases.registry import BASES, Kind

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

__all__ = ["BASES", "Kind", "with_one_penalty"]
