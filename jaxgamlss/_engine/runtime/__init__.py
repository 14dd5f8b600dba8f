"""Running the solver on many data sets: packing, compiled programs and workers."""

from jaxgamlss._engine.runtime.batch import fit_many
from jaxgamlss._engine.runtime.workers import completed, progress_bar, resolve_devices, worker_count

__all__ = ["completed", "fit_many", "progress_bar", "resolve_devices", "worker_count"]
