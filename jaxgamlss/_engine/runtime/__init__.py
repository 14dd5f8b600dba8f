"""Running the solver: on the host or traced, on which workers, and from which programs."""

from jaxgamlss._engine.runtime.batch import fit_many
from jaxgamlss._engine.runtime.host_kernels import row_expansion, row_scores
from jaxgamlss._engine.runtime.progress import progress_bar, watching
from jaxgamlss._engine.runtime.slabs import one_set
from jaxgamlss._engine.runtime.tasks import unfitted
from jaxgamlss._engine.runtime.vmapped import solve_mappable
from jaxgamlss._engine.runtime.workers import (
    check_remote_device,
    completed,
    resolve_devices,
    worker_count,
)

__all__ = [
    "check_remote_device",
    "completed",
    "fit_many",
    "one_set",
    "progress_bar",
    "resolve_devices",
    "row_expansion",
    "row_scores",
    "solve_mappable",
    "unfitted",
    "watching",
    "worker_count",
]
