"""Arrays in, estimates out. The engine knows no table and no family by name."""

from jaxgamlss._engine.arrays import Solution, fit_arrays, require_x64
from jaxgamlss._engine.elimination import Elimination
from jaxgamlss._engine.grouping import SERIES_LENGTH, Grouped, RandomTerm, gaps_of
from jaxgamlss._engine.likelihood import (
    CentredAlgebra,
    Covariances,
    SparseAlgebra,
    autoregression,
    covariances_of,
    log_likelihood,
    sums_over,
)
from jaxgamlss._engine.modes import Host
from jaxgamlss._engine.options import fixed_value, make_spec, with_dispersion
from jaxgamlss._engine.problem import Data, Effects, Estimates, Source, Spec
from jaxgamlss._engine.runtime import (
    check_remote_device,
    completed,
    fit_many,
    one_set,
    progress_bar,
    resolve_devices,
    row_expansion,
    row_scores,
    unfitted,
    watching,
    worker_count,
)
from jaxgamlss._engine.status import Status

__all__ = [
    "SERIES_LENGTH",
    "CentredAlgebra",
    "Covariances",
    "Data",
    "Effects",
    "Elimination",
    "Estimates",
    "Grouped",
    "Host",
    "RandomTerm",
    "Solution",
    "Source",
    "SparseAlgebra",
    "Spec",
    "Status",
    "autoregression",
    "check_remote_device",
    "completed",
    "covariances_of",
    "fit_arrays",
    "fit_many",
    "fixed_value",
    "gaps_of",
    "log_likelihood",
    "make_spec",
    "one_set",
    "progress_bar",
    "require_x64",
    "resolve_devices",
    "row_expansion",
    "row_scores",
    "sums_over",
    "unfitted",
    "watching",
    "with_dispersion",
    "worker_count",
]
