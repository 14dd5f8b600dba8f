"""A fitted model as a file, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._data import check_size
from jaxgamlss._design import Design
from jaxgamlss._engine import Estimates, Spec, make_spec
from jaxgamlss._errors import InputError
from jaxgamlss._model import Model, fixed_values
from jaxgamlss._null_space import NullSpace
from jaxgamlss._saving import archive
from jaxgamlss._saving.design import pack_design, unpack_design
from jaxgamlss._saving.effects import pack_effects, with_effects
from jaxgamlss._saving.estimates import check_finite, pack_estimates, unpack_estimates
from jaxgamlss._saving.keys import pack_keys, unpack_keys
from jaxgamlss._saving.null_space import pack_null_space, unpack_null_space
from jaxgamlss._saving.values import NamedArrays, State, prefixed, shaped, typed, under
from jaxgamlss._typing import FilePath
from jaxgamlss.families._internal import Categories, from_state, to_state


class Saved(NamedTuple):
    """All that a file holds of a fit or a batch."""

    model: Model
    estimates: Estimates
    missing: int  # rows dropped for missing values
    cov_type: str
    sandwich: np.ndarray | None
    keys: pd.Index | None  # None for a single fit
    null_space: NullSpace | None


def write_model(path: FilePath, saved: Saved) -> None:
    archive.write(path, *_pack(saved))


def read_model(path: FilePath, families: Any, context: Mapping[str, Any]) -> Saved:
    """`families` and `context` supply the user's own code, which no file holds."""
    state, arrays = archive.read(path)
    try:
        return _unpack(state, arrays, families, context)
    except InputError as error:
        raise InputError(f"Cannot load {str(path)!r}. {error}") from error
    except Exception as error:  # a value of any type may stand anywhere in the state
        raise archive.damaged(path, error) from error


def _pack(saved: Saved) -> tuple[State, NamedArrays]:
    model, spec = saved.model, saved.model.spec
    design, design_arrays = pack_design(model.design)
    keys, key_arrays = (None, {}) if saved.keys is None else pack_keys(saved.keys)
    state = {
        "family": to_state(spec.family),
        "links": {p.name: x.name for p, x in zip(spec.family.parameters, spec.links, strict=True)},
        "fixed": model.fixed,
        "method": spec.method,
        "criterion": spec.criterion,
        "dispersion": [spec.family.parameters[k].name for k in spec.dispersion],
        "max_iter": spec.max_iter,
        "missing": saved.missing,
        "cov_type": saved.cov_type,
        "design": design,
        "keys": keys,
    }
    arrays = prefixed(pack_estimates(saved.estimates), "estimates/")
    arrays |= prefixed(pack_effects(model, saved.estimates), "effects/")
    arrays |= prefixed(design_arrays, "design/") | prefixed(key_arrays, "keys/")
    arrays |= prefixed(pack_null_space(saved.null_space), "null_space/")
    if saved.sandwich is not None:
        arrays["robust/cov"] = np.asarray(saved.sandwich, "float64")
    return state, arrays


def _unpack(state: State, arrays: NamedArrays, families: Any, context: Mapping[str, Any]) -> Saved:
    spec, design, fixed = _unpack_model(state, under(arrays, "design/"), families, context)
    keys = None if state["keys"] is None else unpack_keys(state["keys"], under(arrays, "keys/"))
    predictors = design.predictors.values()
    smooths = [term for own in predictors for term in own.smooths]
    penalties = sum({term.link or term: len(term.smoothing) for term in smooths}.values())
    check_size("The smoothness of the model in the file", 0, penalties)
    estimates = unpack_estimates(
        under(arrays, "estimates/"),
        data_sets=None if keys is None else len(keys),
        coefficients=sum(len(predictor.columns) for predictor in predictors),
        penalties=penalties,
    )
    # Only now, since joining allocates by sizes that the estimates have just borne out.
    model = Model.joining(spec, design, fixed)
    estimates = with_effects(model, estimates, under(arrays, "effects/"))
    sandwich = arrays.get("robust/cov")
    if sandwich is not None:
        sandwich = shaped(sandwich, "the robust covariance", "float64", estimates.cov.shape)
        check_finite({"the robust covariance": sandwich}, estimates.status)
    if type(state["missing"]) is not int or type(state["cov_type"]) is not str:
        raise ValueError("its description is malformed")
    space = unpack_null_space(under(arrays, "null_space/"), estimates.llf.size, len(model.index))
    return Saved(model, estimates, state["missing"], state["cov_type"], sandwich, keys, space)


def _unpack_model(
    state: State, arrays: NamedArrays, families: Any, context: Mapping[str, Any]
) -> tuple[Spec, Design, dict[str, float]]:
    family = from_state(state["family"], families)
    links, held = state["links"], state["fixed"]
    spec = make_spec(family, links, held, state["method"], state["criterion"], state["max_iter"])
    fixed = fixed_values(family, held)
    design = unpack_design(state["design"], arrays, context)
    estimated = [p.name for p in family.parameters if not p.known and p.name not in fixed]
    if list(design.predictors) != estimated or set(links) < set(estimated):
        raise ValueError("its formulas do not belong to its family")
    if isinstance(family, Categories):
        coding = design.left.levels, design.left.first_code
        if not family.stated or coding != (family.labels, family.codes[0]):
            raise ValueError("its categories do not belong to its family")
    if not set(marginal := typed(state["dispersion"], tuple[str, ...])) <= set(estimated):
        raise ValueError("its dispersion does not belong to its family")
    if design.random and not spec.is_marginal:
        raise ValueError("its criterion does not belong to its random terms")
    dispersion = tuple(k for k, p in enumerate(family.parameters) if p.name in marginal)
    return replace(spec, dispersion=dispersion), design, fixed
