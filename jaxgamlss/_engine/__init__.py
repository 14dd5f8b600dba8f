"""Arrays in, estimates out. The engine knows no table and no family by name."""

from jaxgamlss._engine.arrays import Solution, fit_arrays
from jaxgamlss._engine.options import fixed_value, make_spec, with_dispersion
from jaxgamlss._engine.problem import Data, Estimates, Source, Spec
from jaxgamlss._engine.runtime import (
    completed,
    fit_many,
    progress_bar,
    resolve_devices,
    row_scores,
    watching,
    worker_count,
)
from jaxgamlss._engine.status import Status

__all__ = [
    "Data",
    "Estimates",
    "Solution",
    "Source",
    "Spec",
    "Status",
    "completed",
    "fit_arrays",
    "fit_many",
    "fixed_value",
    "make_spec",
    "progress_bar",
    "resolve_devices",
    "row_scores",
    "watching",
    "with_dispersion",
    "worker_count",
]
