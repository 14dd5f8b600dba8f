"""From terms to arrays, and the same recipe on new rows."""

from jaxgamlss._design.building import build
from jaxgamlss._design.category_models import Arguments, coded_responses
from jaxgamlss._design.covariates import (
    KEEPING_LEVELS,
    column_levels,
    covariates,
    step_in,
    warn_if_far,
)
from jaxgamlss._design.design import Arrays, Design
from jaxgamlss._design.parametric import ParametricTerm, Variable
from jaxgamlss._design.predictor import Predictor, make_plan
from jaxgamlss._design.random_terms import MAX_STEPS, GroupTerm, Membership
from jaxgamlss._design.smooth_calls import expressions, is_smooth, name_of, variables_of
from jaxgamlss._design.smooth_terms import SmoothTerm
from jaxgamlss._design.smooth_variables import read_variable

__all__ = [
    "KEEPING_LEVELS",
    "MAX_STEPS",
    "Arguments",
    "Arrays",
    "Design",
    "GroupTerm",
    "Membership",
    "ParametricTerm",
    "Predictor",
    "SmoothTerm",
    "Variable",
    "build",
    "coded_responses",
    "column_levels",
    "covariates",
    "expressions",
    "is_smooth",
    "make_plan",
    "name_of",
    "read_variable",
    "step_in",
    "variables_of",
    "warn_if_far",
]
