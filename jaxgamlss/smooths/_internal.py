"""What this folder offers the rest of the package, beyond its public names."""

from jaxgamlss.smooths._bases import BASES, with_one_penalty
from jaxgamlss.smooths._basis import Covariate, Regions
from jaxgamlss.smooths._conditioning import conditioned
from jaxgamlss.smooths._functions import Functions, Indicators, Piecewise, Product, Radial
from jaxgamlss.smooths._kernels import Correlated, Spherical
from jaxgamlss.smooths._nesting import beyond
from jaxgamlss.smooths._options import (
    as_tuple,
    check_options,
    finite_numbers,
    flag,
    is_default,
    spread,
)
from jaxgamlss.smooths._penalties import Couplings, Penalties
from jaxgamlss.smooths._points import Points
from jaxgamlss.smooths._reading import GAMLSS_OPTIONS, OPTIONS, read_recipe
from jaxgamlss.smooths._recipe import Margin, Recipe
from jaxgamlss.smooths._smooth import (
    couplings_of,
    evaluate,
    functions_of,
    recombined,
    reweighted,
    shape_of,
    with_null_penalty,
)

__all__ = [
    "BASES",
    "GAMLSS_OPTIONS",
    "OPTIONS",
    "Correlated",
    "Couplings",
    "Covariate",
    "Functions",
    "Indicators",
    "Margin",
    "Penalties",
    "Piecewise",
    "Points",
    "Product",
    "Radial",
    "Recipe",
    "Regions",
    "Spherical",
    "as_tuple",
    "beyond",
    "check_options",
    "conditioned",
    "couplings_of",
    "evaluate",
    "finite_numbers",
    "flag",
    "functions_of",
    "is_default",
    "read_recipe",
    "recombined",
    "reweighted",
    "shape_of",
    "spread",
    "with_null_penalty",
    "with_one_penalty",
]
