"""The bases. Each file declares its own."""

from importlib import import_module
from pkgutil import iter_modules

from jaxgamlss.smooths._bases.registry import BASES, Kind

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

__all__ = ["BASES", "Kind"]
