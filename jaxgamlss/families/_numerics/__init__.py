"""Special functions, quadrature, and what is derived numerically from a density or a CDF."""

from jaxgamlss.families._numerics.bessel import draw_log_gig, log_gamma_moment, log_scaled_bessel_k
from jaxgamlss.families._numerics.evaluate import evaluate, log_complement, log_pdf, take
from jaxgamlss.families._numerics.expectation import (
    HERMITE_REACH,
    RULE_TOLERANCE,
    hermite_mean,
    hermite_rule,
    log_expectation,
)
from jaxgamlss.families._numerics.gamma_ratios import log_beta_nb_mass, log_gamma_cross_ratio
from jaxgamlss.families._numerics.guess import guess_starts
from jaxgamlss.families._numerics.half_line import log_tail_integral
from jaxgamlss.families._numerics.incomplete import (
    beta_kernel,
    beta_tails,
    gamma_kernel,
    gamma_tails,
    hazard_tails,
    log_incomplete_beta,
    log_incomplete_gamma,
    normal_tails,
    student_tails,
)
from jaxgamlss.families._numerics.moments import floor_moments, numerical_moments
from jaxgamlss.families._numerics.protocol import Floats, NumpyParams
from jaxgamlss.families._numerics.quadrature import (
    Tails,
    by_partials,
    concave_tails,
    from_one_tail,
    log_difference,
    log_integral,
    log_narrow_integral,
)
from jaxgamlss.families._numerics.search import normal_quantile, search_quantile, stretch
from jaxgamlss.families._numerics.series import (
    half_deviance,
    less_one,
    log_excess,
    log_saturated,
    log_sum,
    summation_rule,
)
from jaxgamlss.families._numerics.special import (
    HALF_LOG_2PI,
    expm1_ratio,
    expm1_remainder,
    log1mexp,
    log1p_ratio,
    log_gamma,
    log_rising,
    polynomial,
    stirling_error_of_inverse,
)
from jaxgamlss.families._numerics.unimodal import outer_tail

__all__ = [
    "HALF_LOG_2PI",
    "HERMITE_REACH",
    "RULE_TOLERANCE",
    "Floats",
    "NumpyParams",
    "Tails",
    "beta_kernel",
    "beta_tails",
    "by_partials",
    "concave_tails",
    "draw_log_gig",
    "evaluate",
    "expm1_ratio",
    "expm1_remainder",
    "floor_moments",
    "from_one_tail",
    "gamma_kernel",
    "gamma_tails",
    "guess_starts",
    "half_deviance",
    "hazard_tails",
    "hermite_mean",
    "hermite_rule",
    "less_one",
    "log1mexp",
    "log1p_ratio",
    "log_beta_nb_mass",
    "log_complement",
    "log_difference",
    "log_excess",
    "log_expectation",
    "log_gamma",
    "log_gamma_cross_ratio",
    "log_gamma_moment",
    "log_incomplete_beta",
    "log_incomplete_gamma",
    "log_integral",
    "log_narrow_integral",
    "log_pdf",
    "log_rising",
    "log_saturated",
    "log_scaled_bessel_k",
    "log_sum",
    "log_tail_integral",
    "normal_quantile",
    "normal_tails",
    "numerical_moments",
    "outer_tail",
    "polynomial",
    "search_quantile",
    "stirling_error_of_inverse",
    "stretch",
    "student_tails",
    "summation_rule",
    "take",
]
