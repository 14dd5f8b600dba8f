"""What this folder offers the rest of the package, beyond its public names."""

from jaxgamlss.smooths._basis import Covariate
from jaxgamlss.smooths._conditioning import conditioned
from jaxgamlss.smooths._functions import Functions, Indicators, Piecewise, Product, Radial
from jaxgamlss.smooths._nesting import beyond
from jaxgamlss.smooths._penalties import Penalties
from jaxgamlss.smooths._points import Points
from jaxgamlss.smooths._recipe import (
    OPTIONS,
    Recipe,
    as_tuple,
    check_options,
    finite_numbers,
    flag,
    is_default,
    read_pb,
    read_recipe,
    spread,
)
from jaxgamlss.smooths._smooth import evaluate, functions_of, recombined, with_null_penalty

__all__ = [
    "OPTIONS",
    "Covariate",
    "Functions",
    "Indicators",
    "Penalties",
    "Piecewise",
    "Points",
    "Product",
    "Radial",
    "Recipe",
    "as_tuple",
    "beyond",
    "check_options",
    "conditioned",
    "evaluate",
    "finite_numbers",
    "flag",
    "functions_of",
    "is_default",
    "read_pb",
    "read_recipe",
    "recombined",
    "spread",
    "with_null_penalty",
]
