"""What this folder offers the rest of the package, beyond its public names."""

from jaxgamlss.families._catalogue import (
    LATENTS,
    MOST_CATEGORIES,
    Categories,
    Multinomial,
    Ordinal,
    Quantile,
    SmoothCheckLoss,
    listed,
    require_density,
)
from jaxgamlss.families._combinators import (
    ENTRY,
    NO_ENTRY,
    Composed,
    Entered,
    Extended,
    OneInflated,
    ZeroInflated,
)
from jaxgamlss.families._declarations import DECLARATIONS, FAMILIES, listed_name
from jaxgamlss.families._distribution import moment
from jaxgamlss.families._links import Link, get_link
from jaxgamlss.families._mixture import Mixture
from jaxgamlss.families._names import unknown_parameter
from jaxgamlss.families._numerics import log_complement
from jaxgamlss.families._parts import Params
from jaxgamlss.families._registry import from_state, to_state
from jaxgamlss.families._snapshots import as_given, identity, require_unchanged, snapshot

__all__ = [
    "DECLARATIONS",
    "ENTRY",
    "FAMILIES",
    "LATENTS",
    "MOST_CATEGORIES",
    "NO_ENTRY",
    "Categories",
    "Composed",
    "Entered",
    "Extended",
    "Link",
    "Mixture",
    "Multinomial",
    "OneInflated",
    "Ordinal",
    "Params",
    "Quantile",
    "SmoothCheckLoss",
    "ZeroInflated",
    "as_given",
    "from_state",
    "get_link",
    "identity",
    "listed",
    "listed_name",
    "log_complement",
    "moment",
    "require_density",
    "require_unchanged",
    "snapshot",
    "to_state",
    "unknown_parameter",
]
