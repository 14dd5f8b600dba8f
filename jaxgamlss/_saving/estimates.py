"""The estimates of a fit or a batch as named arrays, and back."""

import numpy as np

from jaxgamlss._engine import Estimates, Status
from jaxgamlss._saving.values import NamedArrays, shaped

# The dtype and axes of each array. In a batch, an axis of data sets comes first.
_ARRAYS: dict[str, tuple[str, tuple[str, ...]]] = {
    "coef": ("float64", ("coefficients",)),
    "cov": ("float64", ("coefficients", "coefficients")),
    "information": ("float64", ("coefficients", "coefficients")),
    "llf": ("float64", ()),
    "edf": ("float64", ("coefficients",)),
    "nobs": ("float64", ()),
    "smoothing": ("float64", ("penalties",)),
    "aliased": ("bool", ("coefficients",)),
    "unbounded": ("bool", ("coefficients",)),
    "pinned": ("bool", ("coefficients",)),
    "status": ("int32", ()),  # the public numbers of Status
    "iterations": ("int32", ()),
    "criterion": ("float64", ()),  # NaN if the model came from format 1
    "floored": ("bool", ()),
    "smoothing_information": ("float64", ("penalties", "penalties")),
    "drift": ("float64", ("penalties", "coefficients")),
    "marginal": ("float64", ()),  # NaN under AIC and BIC, and for smooths from formats 1 and 2
}
_MAY_BE_UNKNOWN = ("criterion", "marginal")


def pack_estimates(estimates: Estimates) -> NamedArrays:
    values = {
        "coef": estimates.coef,
        "cov": estimates.cov,
        "information": estimates.information,
        "llf": estimates.llf,
        "edf": estimates.edf,
        "nobs": estimates.nobs,
        "smoothing": estimates.smoothing,
        "aliased": estimates.aliased,
        "unbounded": estimates.unbounded,
        "pinned": estimates.pinned,
        "status": estimates.status,
        "iterations": estimates.iterations,
        "criterion": estimates.criterion,
        "floored": estimates.floored,
        "smoothing_information": estimates.smoothing_information,
        "drift": estimates.drift,
        "marginal": estimates.marginal,
    }
    return {name: np.asarray(values[name], dtype) for name, (dtype, _) in _ARRAYS.items()}


def unpack_estimates(
    arrays: NamedArrays, data_sets: int | None, coefficients: int, penalties: int
) -> Estimates:
    """Without the random effects. `data_sets` is None for a single fit."""
    leading = () if data_sets is None else (data_sets,)
    lengths = {"coefficients": coefficients, "penalties": penalties}
    values = {
        name: shaped(arrays[name], name, dtype, (*leading, *(lengths[axis] for axis in axes)))[()]
        for name, (dtype, axes) in _ARRAYS.items()
    }
    if not np.isin(values["status"], list(Status)).all():
        raise ValueError("a status is unknown")
    known = {name: np.where(np.isnan(values[name]), 0.0, values[name]) for name in _MAY_BE_UNKNOWN}
    check_finite(values | known, values["status"])
    return Estimates(
        coef=values["coef"],
        cov=values["cov"],
        information=values["information"],
        llf=values["llf"],
        edf=values["edf"],
        nobs=values["nobs"],
        smoothing=values["smoothing"],
        aliased=values["aliased"],
        unbounded=values["unbounded"],
        pinned=values["pinned"],
        status=values["status"],
        iterations=values["iterations"],
        criterion=values["criterion"],
        floored=values["floored"],
        smoothing_information=values["smoothing_information"],
        drift=values["drift"],
        marginal=values["marginal"],
        effects=None if data_sets is None else np.full(data_sets, None),
    )


def check_finite(arrays: NamedArrays, status: np.ndarray) -> None:
    """Only a fit that failed may hold numbers that are not finite."""
    converged = np.asarray(status == Status.CONVERGED)
    for name, values in arrays.items():
        if not np.isfinite(values)[converged].all():
            raise ValueError(f"{name} is not finite")
