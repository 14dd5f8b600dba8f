"""A record as plain data, and back. What is read is not trusted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._design import Design
from jaxgamlss._engine import Estimates, Status, make_spec, unfitted
from jaxgamlss._errors import InputError
from jaxgamlss._model import Model, fixed_values
from jaxgamlss._results.record import Record
from jaxgamlss._saving import archive
from jaxgamlss._saving import keys as stored_keys
from jaxgamlss._typing import FilePath
from jaxgamlss.families._internal import from_state, to_state

NamedArrays = dict[str, np.ndarray]


def write(path: FilePath, record: Record, keys: pd.Index | None) -> None:
    model, spec = record.model, record.model.spec
    design, design_arrays = model.design.to_state()
    key_state, key_arrays = (None, {}) if keys is None else stored_keys.to_state(keys)
    state = {
        "family": to_state(spec.family),
        "links": {p.name: x.name for p, x in zip(spec.family.parameters, spec.links, strict=True)},
        "fixed": model.fixed,
        "method": spec.method,
        "criterion": spec.criterion,
        "max_iter": spec.max_iter,
        "missing": record.missing,
        "cov_type": record.cov_type,
        "design": design,
        "keys": key_state,
    }
    groups = {
        "estimates": record.estimates._asdict(),
        "design": design_arrays,
        "keys": key_arrays,
        "robust": {} if record.sandwich is None else {"cov": record.sandwich},
    }
    arrays = {f"{group}/{name}": x for group, own in groups.items() for name, x in own.items()}
    archive.write(path, state, arrays)


def read(
    path: FilePath, families: Any, context: Mapping[str, Any] | None
) -> tuple[Record, pd.Index | None]:
    """The record and, for a batch, its keys."""
    state, arrays = archive.read(path)
    try:
        model = _model(state, _group(arrays, "design"), families, context)
        keys = state["keys"]
        keys = None if keys is None else stored_keys.from_state(keys, _group(arrays, "keys"))
        estimates = _estimates(model, _group(arrays, "estimates"), keys)
        sandwich = arrays.get("robust/cov")
        if sandwich is not None:
            sandwich = _like(
                sandwich, "the robust covariance", estimates.cov.shape, np.dtype(float)
            )
        _check_finite(estimates, sandwich)
        if type(state["missing"]) is not int or type(state["cov_type"]) is not str:
            raise ValueError("its description is malformed")
    except InputError as error:
        raise InputError(f"Cannot load {str(path)!r}. {error}") from error
    except Exception as error:  # a value of any type may stand anywhere in the state
        raise archive.damaged(path, error) from error
    return Record(model, estimates, None, state["missing"], state["cov_type"], sandwich), keys


def _group(arrays: NamedArrays, group: str) -> NamedArrays:
    prefix = f"{group}/"
    return {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}


def _model(
    state: Any, arrays: NamedArrays, families: Any, context: Mapping[str, Any] | None
) -> Model:
    family = from_state(state["family"], families)
    settings = ("links", "fixed", "method", "criterion", "max_iter")
    spec = make_spec(family, *(state[name] for name in settings))
    fixed = fixed_values(family, state["fixed"])
    design = Design.from_state(state["design"], arrays, context)
    estimated = [p.name for p in family.parameters if not p.known and p.name not in fixed]
    if list(design.predictors) != estimated or set(state["links"]) < set(estimated):
        raise ValueError("its formulas do not belong to its family")
    return Model(spec, design, fixed)


def _estimates(model: Model, arrays: NamedArrays, keys: pd.Index | None) -> Estimates:
    leading = () if keys is None else (len(keys),)
    size = sum(len(predictor.columns) for predictor in model.design.predictors.values())
    _like(arrays["cov"], "cov", (*leading, size, size), np.dtype(float))  # bounds what follows
    blank = unfitted(0, size, len(model.design.penalties.smoothing))
    estimates = Estimates(
        *(
            _like(arrays[name], name, (*leading, *x.shape[1:]), x.dtype)[()]
            for name, x in blank._asdict().items()
        )
    )
    if not np.isin(estimates.status, list(Status)).all():
        raise ValueError("a status is unknown")
    return estimates


def _check_finite(estimates: Estimates, sandwich: np.ndarray | None) -> None:
    """Only a fit that failed may hold numbers that are not finite."""
    converged = np.asarray(estimates.status == Status.CONVERGED)
    for name, values in (estimates._asdict() | {"the robust covariance": sandwich}).items():
        if values is not None and not np.isfinite(values)[converged].all():
            raise ValueError(f"{name} is not finite")


def _like(values: np.ndarray, name: str, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    if values.shape != shape or values.dtype.kind != dtype.kind:
        raise ValueError(f"{name} does not belong to its model")
    return values.astype(dtype, copy=False)
