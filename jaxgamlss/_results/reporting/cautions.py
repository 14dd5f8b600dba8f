"""What a user should be told about a fit. The checks are cheap, and compile nothing."""

from collections.abc import Iterator, Mapping

import numpy as np

from jaxgamlss._engine import Status
from jaxgamlss._errors import ConvergenceWarning, warn
from jaxgamlss._model import inverse_link
from jaxgamlss._results import edges
from jaxgamlss._results.inference import basis_size_notes, warn_about_failures
from jaxgamlss._results.record import Record

_MOST_ROWS = 4000


def warn_about(record: Record) -> None:
    status = Status(int(record.estimates.status))
    separations = []
    if status == Status.CONVERGED:
        separations = [edges.separation_note(*item) for item in edges.separated(record).items()]
    else:
        warn(" ".join([convergence_note(status), *edges.edge_notes(record)]), ConvergenceWarning)
    for note in (*aliasing_notes(record), *separations, *model_notes(record)):
        warn(note)


def warn_about_batch(record: Record) -> None:
    warn_about_failures(record.estimates.status, "data sets", "See `status` for each.")
    aliased = record.estimates.aliased
    if aliased.any():
        warn(
            f"In {aliased.any(1).sum():,} of {len(aliased):,} data sets, coefficients are aliased "
            f"with others and show as NaN: {_listed(record, aliased.any(0))}."
        )


def convergence_note(status: Status) -> str:
    return f"The fit did not converge ({status!s}). {status.message}"


def aliasing_notes(record: Record) -> list[str]:
    if not record.estimates.aliased.any():
        return []
    return [
        "These coefficients are aliased (collinear with earlier ones), so they were dropped and "
        f"show as NaN: {_listed(record, record.estimates.aliased)}."
    ]


def model_notes(record: Record) -> list[str]:
    """The family's own cautions, and the smooths whose k looks too small."""
    if record.sample is None or np.isnan(record.estimates.llf):
        return []
    notes = record.model.spec.family.cautions(_ParametersOnDemand(record))
    if record.estimates.status == Status.CONVERGED and len(record.estimates.smoothing):
        notes = [*notes, *basis_size_notes(record, _some_rows(record))]
    return notes


def _listed(record: Record, chosen: np.ndarray) -> str:
    names = [f"{column} in {parameter}" for parameter, column in record.model.index[chosen]]
    return ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")


def _some_rows(record: Record) -> np.ndarray:
    size = len(record.rows("").y)
    if size <= _MOST_ROWS:
        return np.arange(size)
    return np.sort(np.random.default_rng(0).choice(size, _MOST_ROWS, replace=False))


class _ParametersOnDemand(Mapping[str, np.ndarray]):
    """The fitted parameters of some rows. Most families never ask for them."""

    def __init__(self, record: Record) -> None:
        spec = record.model.spec
        self.record = record
        self.links = {p.name: x for p, x in zip(spec.family.parameters, spec.links, strict=True)}

    def __getitem__(self, name: str) -> np.ndarray:
        record = self.record
        arrays = record.model.design.arrays(record.rows("").take(_some_rows(record)).table)
        eta = record.model.predictors(arrays, record.estimates.coef)[name]
        return inverse_link(self.links[name], eta)

    def __iter__(self) -> Iterator[str]:
        return iter(self.links)

    def __len__(self) -> int:
        return len(self.links)
