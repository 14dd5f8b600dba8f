"""The compositions that have short names. A part is declared before what is made from it."""

from jaxgamlss.families._catalogue import Gamma, GeneralizedPareto, NegativeBinomial, Poisson
from jaxgamlss.families._combinators.discretized import Discretized
from jaxgamlss.families._combinators.extended import Extended
from jaxgamlss.families._combinators.inflated import ZeroInflated
from jaxgamlss.families._combinators.truncated import Truncated
from jaxgamlss.families._declarations import declare

declare(ZeroInflated(Poisson()), name="zip", r_names=["ZIP"])
declare(ZeroInflated(NegativeBinomial()), name="zinb", r_names=["ZINBI"])
declare(ZeroInflated(Truncated(Poisson(), 0.0)), name="hurdle_poisson", r_names=["ZAP"])
declare(ZeroInflated(Truncated(NegativeBinomial(), 0.0)), name="hurdle_nb", r_names=["ZANBI"])
declare(ZeroInflated(Gamma()), name="hurdle_gamma", r_names=["ZAGA"])

declare(Discretized(GeneralizedPareto()), name="dgpd")
_EGPD = declare(Extended(GeneralizedPareto(), "power"), name="egpd")
_DEGPD = declare(Discretized(_EGPD), name="degpd")
declare(ZeroInflated(_DEGPD), name="zidegpd")
