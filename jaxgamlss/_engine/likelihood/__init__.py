"""Each row's derivatives, and their sums: the likelihood's expansion in the coefficients."""

from jaxgamlss._engine.likelihood import jaxprs
from jaxgamlss._engine.likelihood.base import (
    Approximation,
    Latent,
    Likelihood,
    Quadratic,
    Rows,
    owned_by,
)
from jaxgamlss._engine.likelihood.blockwise import BlockLikelihood, Passes, RunOfRows, Sums
from jaxgamlss._engine.likelihood.covariances import Covariances, autoregression, covariances_of
from jaxgamlss._engine.likelihood.dense import DenseLikelihood
from jaxgamlss._engine.likelihood.kernels import Kernels, Observed, Pair, pairs_of
from jaxgamlss._engine.likelihood.kriging import CentredAlgebra, sums_over
from jaxgamlss._engine.likelihood.laplace import weights_of
from jaxgamlss._engine.likelihood.mixed import MixedLikelihood
from jaxgamlss._engine.likelihood.ridges import straightened
from jaxgamlss._engine.likelihood.rows import censoring, log_likelihood
from jaxgamlss._engine.likelihood.sparse import SparseAlgebra
from jaxgamlss._engine.likelihood.taylor import Expansion

__all__ = [
    "Approximation",
    "BlockLikelihood",
    "CentredAlgebra",
    "Covariances",
    "DenseLikelihood",
    "Expansion",
    "Kernels",
    "Latent",
    "Likelihood",
    "MixedLikelihood",
    "Observed",
    "Pair",
    "Passes",
    "Quadratic",
    "Rows",
    "RunOfRows",
    "SparseAlgebra",
    "Sums",
    "autoregression",
    "censoring",
    "covariances_of",
    "jaxprs",
    "log_likelihood",
    "owned_by",
    "pairs_of",
    "straightened",
    "sums_over",
    "weights_of",
]
