"""The named compositions of the counts whose normalisers or tails are series."""

from jaxgamlss.families._catalogue import (
    ConwayMaxwellPoisson,
    LinearGeneralizedPoisson,
    Logarithmic,
    Zipf,
)
from jaxgamlss.families._combinators.inflated import ZeroInflated
from jaxgamlss.families._combinators.truncated import Truncated
from jaxgamlss.families._declarations import declare

declare(
    Truncated(ConwayMaxwellPoisson(), 0.0),
    "`compois` without zeros",
    name="truncated_compois",
    typical={"mu": (1.5, 50, 1.0), "phi": (0.1, 10, 0.4)},
)
declare(
    Truncated(LinearGeneralizedPoisson(), 0.0),
    "`genpois` without zeros",
    name="truncated_genpois",
    typical={"mu": (1.5, 50, 1.0), "phi": (0.4, 20, 0.4)},
)
declare(
    ZeroInflated(Logarithmic()),
    "Logarithmic with zeros",
    r_names=["ZALG"],
    typical={"mu": (0.1, 0.99, 1.2)},
)
declare(ZeroInflated(Zipf()), "Zipf with zeros", r_names=["ZAZIPF"], typical={"mu": (0.5, 4, 0.4)})
