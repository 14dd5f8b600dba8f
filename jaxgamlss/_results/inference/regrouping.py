"""The case bootstrap of a mixed model, in which a group that is drawn twice is two groups."""

from typing import Any

import jax
import numpy as np

from jaxgamlss._data import Sample
from jaxgamlss._engine import SERIES_LENGTH, Data, Source
from jaxgamlss._errors import InputError
from jaxgamlss._results import options
from jaxgamlss._results.record import Record
from jaxgamlss._results.simulation import streams


def groups_of(record: Record, data: Data) -> np.ndarray:
    """(terms, rows): each row's group. That of an AR(1) is its whole series."""
    assert data.grouped is not None
    lengths = [SERIES_LENGTH if term.is_serial else 1 for term in record.model.spec.random]
    return (data.grouped.codes // lengths).T


def is_nested(groups: np.ndarray, clusters: np.ndarray) -> bool:
    """Whether the rows of each group lie in one cluster."""
    homes = np.zeros(groups.max() + 1, int)
    homes[groups] = clusters
    return bool((homes[groups] == clusters).all())


def regrouped(record: Record, sample: Sample, count: int, option: Any, seed: Any) -> Source:
    """Resamples of the clusters that `option` gives, or else of the outermost groups."""
    data, stream = record.model.data(sample), streams(seed)
    assert data.grouped is not None
    groups, codes = groups_of(record, data), data.grouped.codes
    if option is not None:
        clusters = options.group_codes("groups", option, sample)[0]
    else:
        outermost = (own for own in groups if all(is_nested(other, own) for other in groups))
        clusters = np.unique(next(outermost, 0 * groups[0]), return_inverse=True)[1]
    if not clusters.any():
        raise InputError(
            "The case bootstrap of a mixed model resamples its independent groups, and crossed "
            'terms or a single series have none. Use kind="parametric", or choose with groups=.'
        )
    strides = (codes.max(0) // SERIES_LENGTH + 1) * SERIES_LENGTH
    strides *= [is_nested(own, clusters) for own in groups]
    size = clusters.max() + 1

    def repeats(replicate: int) -> np.ndarray:
        return np.bincount(stream(replicate).integers(size, size=size), minlength=size)[clusters]

    def load(sets: np.ndarray) -> Data:
        counts = np.array([repeats(replicate) for replicate in sets.tolist()])
        rows = np.repeat(np.tile(np.arange(len(clusters)), len(sets)), counts.ravel())
        copies = np.arange(len(rows)) - np.repeat(counts.cumsum() - counts.ravel(), counts.ravel())
        taken = jax.tree.map(lambda x: x[rows], data)
        grouped = taken.grouped._replace(codes=codes[rows] + copies[:, None] * strides)
        return taken._replace(cuts=np.r_[0, counts.sum(1).cumsum()], grouped=grouped)

    return Source(np.array([repeats(replicate).sum() for replicate in range(count)]), load)
