"""The compositions that have short names. A part is declared before what is made from it."""

from jaxgamlss.families._catalogue import Gamma, GeneralizedPareto, NegativeBinomial, Poisson
from jaxgamlss.families._combinators.discretized import Discretized
from jaxgamlss.families._combinators.extended import Extended
from jaxgamlss.families._combinators.inflated import ZeroInflated
from jaxgamlss.families._combinators.truncated import Truncated
from jaxgamlss.families._declarations import declare

declare(
    ZeroInflated(Poisson()),
    "Zero-inflated Poisson",
    name="zip",
    r_names=["ZIP"],
    mean="(1 − ω)μ",
    variance="(1 − ω)μ(1 + ωμ)",
    typical={"mu": (1.5, 50, 1.0)},
)
declare(
    ZeroInflated(NegativeBinomial()),
    "Zero-inflated negative binomial",
    name="zinb",
    r_names=["ZINBI"],
    mean="(1 − ω)μ",
    variance="(1 − ω)μ(1 + (α + ω)μ)",
    typical={"mu": (1.5, 50, 1.0), "alpha": (0.1, 3, 0.4)},
)
declare(
    ZeroInflated(Truncated(Poisson(), 0.0)),
    "Hurdle Poisson",
    name="hurdle_poisson",
    r_names=["ZAP"],
    mean="m = (1 − ω)μ / (1 − exp(−μ))",
    variance="m(1 + μ − m)",
    typical={"mu": (1.5, 50, 1.0)},
)
declare(
    ZeroInflated(Truncated(NegativeBinomial(), 0.0)),
    "Hurdle negative binomial",
    name="hurdle_nb",
    r_names=["ZANBI"],
    mean="m = (1 − ω)μ / (1 − (1 + αμ)^(−1/α))",
    variance="m(1 + μ + αμ − m)",
    typical={"mu": (1.5, 50, 1.0), "alpha": (0.1, 3, 0.4)},
)
declare(
    ZeroInflated(Gamma()),
    "Gamma with zeros",
    name="hurdle_gamma",
    r_names=["ZAGA"],
    mean="(1 − ω)μ",
    variance="(1 − ω)μ²(σ² + ω)",
    typical={"sigma": (0.05, 1.5, 0.4)},
)

declare(
    Discretized(GeneralizedPareto()),
    "Discrete generalized Pareto",
    name="dgpd",
    typical={"sigma": (2, 50, 1.0), "gamma": (-0.2, 0.7, 0.08)},
)
_EGPD = declare(
    Extended(GeneralizedPareto(), "power"),
    "Extended generalized Pareto",
    name="egpd",
    typical={"gamma": (0.05, 0.7, 0.3), "alpha": (0.5, 6, 0.4)},
)
_DEGPD = declare(
    Discretized(_EGPD),
    "Discrete extended generalized Pareto",
    name="degpd",
    typical={"sigma": (2, 50, 1.0), "gamma": (0.05, 0.7, 0.3), "alpha": (0.5, 6, 0.4)},
)
declare(
    ZeroInflated(_DEGPD),
    "Zero-inflated `degpd`",
    name="zidegpd",
    typical={"sigma": (2, 50, 1.0), "gamma": (0.05, 0.7, 0.3), "alpha": (0.5, 6, 0.4)},
)
