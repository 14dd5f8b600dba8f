"""A map's regions and their penalty, from neighbours, polygons or a labelled matrix in `xt`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxgamlss._errors import InputError
from jaxgamlss.smooths._basis import Regions, check_dimension
from jaxgamlss.smooths._options import NUMBER, as_tuple

Name = str | int

SOURCES = ("penalty", "nb", "polys")  # the first that is given defines the penalty
_FORMS = {
    "penalty": "a square DataFrame with the regions as its index and its columns",
    "nb": "a dict from each region to its neighbours",
    "polys": "a dict from each region to its outline",
}


def read_regions(label: str, xt: Mapping[str, Any]) -> Regions:
    names = _common_names(label, xt)
    if xt.get("polys") is None:
        return Regions(names)
    return Regions(names, _outlines(label, xt["polys"], names))


def read_penalty(label: str, xt: Mapping[str, Any]) -> tuple[tuple[Name, ...], np.ndarray]:
    """The regions, and a symmetric matrix in their order.

    That of neighbours sums the squared differences between them.
    """
    names = _common_names(label, xt)
    if xt.get("penalty") is not None:
        return names, _given_penalty(label, xt["penalty"], names)
    if xt.get("nb") is not None:
        adjacent, reason = _listed(label, xt["nb"], names), "nb lists none"
    else:
        adjacent = _touching(_outlines(label, xt["polys"], names))
        reason = "no two polygons share a corner exactly. Give nb too"
    if not adjacent.any():
        raise InputError(f"In {label}, no region has a neighbour: {reason}.")
    return names, np.diag(adjacent.sum(1)) - adjacent.astype(float)


def _common_names(label: str, xt: Mapping[str, Any]) -> tuple[Name, ...]:
    found = {}
    for source in (source for source in SOURCES if xt.get(source) is not None):
        given, is_matrix = xt[source], source == "penalty"
        if not (hasattr(given, "columns") if is_matrix else isinstance(given, Mapping)):
            raise InputError(
                f"In {label}, {source} must be {_FORMS[source]}, not {type(given).__name__}."
            )
        found[source] = _names(label, source, getattr(given, "index", ()) if is_matrix else given)
    if not found:
        raise InputError(
            f"In {label}, bs='mrf' needs a map: xt=list(nb=nb), xt=list(polys=polys) or "
            "xt=list(penalty=P), with that object in context=."
        )
    (first, names), *others = found.items()
    for source, own in others:
        _check_same(label, first, names, source, own)
    return names


def _names(label: str, source: str, keys: Iterable[Any]) -> tuple[Name, ...]:
    """As plain text or whole numbers, which a file can hold. 7 and "7" are one region."""
    names: dict[str, Name] = {}
    for key in keys:
        if not (isinstance(key, str) or (isinstance(key, NUMBER) and float(key).is_integer())):
            raise InputError(
                f"In {label}, {source} must name regions by text or whole numbers, not {key!r:.50}."
            )
        name = str.__str__(key) if isinstance(key, str) else int(key)
        if str(name) in names:
            raise InputError(f"In {label}, {source} has the region {name!r} twice.")
        names[str(name)] = name
    if len(names) < 2:
        raise InputError(f"In {label}, {source} must be {_FORMS[source]}, for two or more regions.")
    check_dimension(label, len(names))
    return tuple(names.values())


def _check_same(
    label: str, first: str, names: Sequence[Name], second: str, others: Sequence[Name]
) -> None:
    own = set(map(str, names))
    if odd := own ^ set(map(str, others)):
        has, lacks = (first, second) if min(odd) in own else (second, first)
        raise InputError(f"In {label}, the region {min(odd)!r} is in {has}, but not in {lacks}.")


def _given_penalty(label: str, frame: Any, names: tuple[Name, ...]) -> np.ndarray:
    if len(frame.columns) != len(names):
        raise InputError(
            f"In {label}, the penalty must be square, not {len(names)} by {len(frame.columns)}."
        )
    columns = _names(label, "penalty", frame.columns)
    _check_same(label, "the penalty's index", names, "its columns", columns)
    position = {str(name): number for number, name in enumerate(columns)}
    try:
        matrix = np.asarray(frame, float)[:, [position[str(name)] for name in names]]
    except (TypeError, ValueError) as error:
        raise InputError(f"In {label}, the penalty must hold numbers: {error}.") from error
    if not (np.isfinite(matrix).all() and matrix.any()):
        raise InputError(f"In {label}, the penalty must hold finite numbers, not all of them 0.")
    if (uneven := np.argwhere(abs(matrix - matrix.T) > 1e-8 * abs(matrix).max())).size:
        one, other = (names[number] for number in uneven[0])
        raise InputError(f"In {label}, the penalty is not symmetric, at {one!r} and {other!r}.")
    return (matrix + matrix.T) / 2


def _listed(label: str, nb: Mapping[Any, Any], names: tuple[Name, ...]) -> np.ndarray:
    """Which regions are neighbours. Numbers never match text here: they may be R's positions."""
    position = {name: number for number, name in enumerate(names)}
    adjacent = np.zeros((len(names), len(names)), bool)
    for name, given in zip(names, nb.values(), strict=True):
        for other in tuple(given) if isinstance(given, set | frozenset) else as_tuple(given):
            if not isinstance(other, (str, *NUMBER)) or other not in position:
                is_index = isinstance(other, NUMBER) and isinstance(name, str)
                raise InputError(
                    f"In {label}, nb gives {name!r} the neighbour {other!r:.50}, which is none of "
                    f"its keys.{' List neighbours by name, not by position as in R.' * is_index}"
                )
            if other == name:
                raise InputError(f"In {label}, nb makes {name!r} a neighbour of itself.")
            adjacent[position[name], position[other]] = True
    if (one_way := np.argwhere(adjacent & ~adjacent.T)).size:
        one, other = (names[number] for number in one_way[0])
        raise InputError(
            f"In {label}, nb is not symmetric: {one!r} lists {other!r}, which does not list it."
        )
    return adjacent


def _touching(outlines: Sequence[np.ndarray]) -> np.ndarray:
    """Which regions have a corner in common."""
    from scipy.sparse import csr_array

    corners = np.vstack(outlines) @ np.array([1, 1j])
    regions = np.repeat(np.arange(len(outlines)), [len(own) for own in outlines])
    is_corner = ~np.isnan(corners)
    codes = np.unique(corners[is_corner], return_inverse=True)[1]
    incidence = csr_array((np.ones(len(codes)), (regions[is_corner], codes)))
    return ((incidence @ incidence.T).toarray() > 0) & ~np.eye(len(outlines), dtype=bool)


def _outlines(
    label: str, polys: Mapping[Any, Any], names: tuple[Name, ...]
) -> tuple[np.ndarray, ...]:
    outlines = {}
    for name, shape in zip(_names(label, "polys", polys), polys.values(), strict=True):
        try:
            parts = [part for ring in _rings(shape) for part in (np.full((1, 2), np.nan), ring)]
            outlines[str(name)] = np.vstack(parts[1:])
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"In {label}, the outline of {name!r} in polys must be an (n, 2) array of corners "
                "with NaN rows between rings, a list of rings, or a polygon with __geo_interface__."
            ) from error
    return tuple(outlines[str(name)] for name in names)


def _rings(shape: Any) -> Iterator[np.ndarray]:
    """Arrays of corners, however deeply lists or GeoJSON's polygons nest them."""
    shape = getattr(shape, "__geo_interface__", shape)
    if isinstance(shape, Mapping):
        yield from _rings(shape["geometry"] if "geometry" in shape else shape["coordinates"])
    elif isinstance(shape, list | tuple) and not np.isscalar(shape[0][0]):
        for part in shape:
            yield from _rings(part)
    else:
        ring = np.asarray(shape, float)
        is_finite, is_gap = np.isfinite(ring).all(-1), np.isnan(ring).all(-1)
        if ring.shape[1:] != (2,) or not is_finite.any() or not (is_finite | is_gap).all():
            raise ValueError("these are no corners")
        yield ring
