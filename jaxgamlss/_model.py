"""A model: the engine's structure joined to the recipe that turns a table into its arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxgamlss._data import Sample
from jaxgamlss._design import MAX_STEPS, Arrays, Design, GroupTerm, Membership
from jaxgamlss._engine import (
    SERIES_LENGTH,
    Data,
    Estimates,
    Grouped,
    RandomTerm,
    Spec,
    fixed_value,
    with_dispersion,
)
from jaxgamlss._errors import InputError
from jaxgamlss._forks import watched
from jaxgamlss._jax_settings import own_settings
from jaxgamlss._wording import either, option
from jaxgamlss.families import Family
from jaxgamlss.families._internal import ENTRY, NO_ENTRY, Link

_HAVE_A_DEVIANCE = ("normal", "lognormal", "gamma", "invgauss")


@dataclass(frozen=True)
class Model:
    spec: Spec
    design: Design
    fixed: dict[str, float]

    @classmethod
    def of(
        cls,
        spec: Spec,
        design: Design,
        fixed: Mapping[str, Any] | None,
        sample: Sample,
        sets: int = 1,
    ) -> "Model":
        """The model of a new fit, whose terms decide how the dispersion is estimated.

        `sample` holds the rows of that many `sets`.
        """
        terms = {
            k: [term for term in design.predictors[p.name].smooths if len(term.diagonals)]
            for k, p in enumerate(spec.family.parameters)
            if p.name in design.predictors
        }
        is_random = any(term.is_of_groups for term in terms.get(0, ()))
        # REML deducts the unpenalized coefficients from the rows. Normalised weights leave none.
        weights, few = sample.weights, 3 * sets * (~design.penalties.diagonals.any(0)).sum()
        has_rows = weights is None or weights.sum() >= min(few, np.count_nonzero(weights))
        if design.random and not has_rows:
            raise InputError(
                f"Weights count rows, and these sum to under {few}: too few to estimate a variance "
                "between groups. Scale them to a mean of 1."
            )
        names = [parameter.name for parameter in spec.family.parameters]
        curved = {names.index(name) for name, _ in design.random}
        if any(term.curve is None for term in design.random.values()):
            spec = with_dispersion(spec, [0], has_random_effect=True)
        elif has_rows:  # curves count as they do as columns
            penalized = curved | {k for k, own in terms.items() if own}
            of_first = (term for (name, _), term in design.random.items() if name == names[0])
            is_random |= any(not term.is_centred for term in of_first)
            spec = with_dispersion(spec, penalized, is_random)
        return cls.joining(spec, design, fixed_values(spec.family, fixed))

    @classmethod
    def joining(cls, spec: Spec, design: Design, fixed: dict[str, float]) -> "Model":
        """With the parts of `spec` that follow from the design."""
        if design.random and not spec.is_marginal:
            raise InputError(
                f"The variance of {next(iter(design.random))[1]} comes from a marginal likelihood. "
                + either(
                    f'Use criterion="reml" or "ml", not "{spec.criterion}".',
                    f"Use --criterion reml or ml, not {spec.criterion}.",
                )
            )
        _check_gcv(spec, design)
        names = [parameter.name for parameter in spec.family.parameters]
        random = tuple(
            RandomTerm(
                names.index(name),
                len(term.transform),
                term.time is not None,
                term.tied,
                term.is_centred,
            )
            for (name, _), term in design.random.items()
        )
        is_free = ~design.penalties.diagonals.any(0)
        is_outside = is_free & (spec.criterion == "ml" and bool(random or not is_free.all()))
        # A shape ties its line to the penalized coefficients, and conditioning to all later lines.
        is_outside &= ~np.concatenate([own.cumsum() > 0 for own in _shaped_by_parameter(design)])
        outside = tuple(np.flatnonzero(is_outside).tolist())
        spec = replace(spec, has_entry=design.left.start is not None)
        return cls(replace(spec, random=random, outside=outside), design, fixed)

    @property
    def is_mixed(self) -> bool:
        """Whether it has a term like `(1 | g)`, and so is judged by its marginal likelihood."""
        return not all(term.is_smooth for term in self.design.random.values())

    @cached_property
    def index(self) -> pd.MultiIndex:
        """(parameter, term) of each coefficient."""
        pairs = [(name, c) for name, p in self.design.predictors.items() for c in p.columns]
        # What `from_tuples` gives, without its millisecond, which a small fit would notice.
        parts = [
            np.unique(np.array([p[i] for p in pairs], object), return_inverse=True) for i in (0, 1)
        ]
        levels, codes = zip(*parts, strict=True)
        return pd.MultiIndex(levels, codes, names=["parameter", "term"], verify_integrity=False)

    @property
    def links(self) -> dict[str, Link]:
        """Of every parameter."""
        names = (parameter.name for parameter in self.spec.family.parameters)
        return dict(zip(names, self.spec.links, strict=True))

    @cached_property
    def listed_levels(self) -> list[tuple[str, str]]:
        """(parameter, term) of each effect that is shown as a coefficient, though it is none."""
        return [
            (name, column)
            for (name, _), term in self.design.random.items()
            if term.is_smooth
            for column in term.coefficients[0]
        ]

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Each estimated parameter's coefficients."""
        slices, start = {}, 0
        for name, predictor in self.design.predictors.items():
            slices[name] = slice(start, start + len(predictor.columns))
            start = slices[name].stop
        return slices

    def data(self, sample: Sample, arrays: Arrays | None = None) -> Data:
        """The engine's input for those rows."""
        if arrays is None:  # beside random effects, the engine takes no blocks
            arrays = self.design.arrays(sample.table, False if self.spec.random else None)
        no_columns = np.empty((len(arrays.complete), 0))
        held = {
            p.name: no_columns for p in self.spec.family.parameters if p.name not in self.slices
        }
        entry = self.entry(sample.table)
        designs = {**arrays.designs, **held, **dict.fromkeys(entry, no_columns)}
        data = Data(sample.y, designs, entry | self._offsets(arrays), sample.weights, sample.upper)
        if not (random := arrays.random.values()):
            return data
        codes = np.column_stack([level_codes(own) for own in random])
        return data._replace(grouped=Grouped(codes, np.hstack([own.values for own in random])))

    def entry(self, table: pd.DataFrame) -> dict[str, np.ndarray]:
        """Those rows' limits of truncation as a known parameter, or nothing if there are none."""
        start = self.design.start_of(table)
        return {} if start is None else {ENTRY: np.maximum(start, NO_ENTRY)}

    def predictors(self, arrays: Arrays, coef: np.ndarray) -> dict[str, np.ndarray]:
        """Every parameter on its link scale, without random terms. Rows come last in the result."""
        offsets, etas = self._offsets(arrays), {}
        for name in (parameter.name for parameter in self.spec.family.parameters):
            eta = np.zeros((*coef.shape[:-1], len(arrays.complete)))
            if name in self.slices:
                own = coef[..., self.slices[name]]
                eta += (arrays.designs[name] @ own.T).T if name in arrays.designs else own
            elif name not in offsets:  # known, but absent from these rows
                eta += np.nan
            etas[name] = np.where(arrays.complete, eta + offsets.get(name, 0.0), np.nan)
        return etas

    def parameters(self, etas: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Every parameter on its natural scale."""
        return {
            name: inverse_link(link, eta)
            for (name, eta), link in zip(etas.items(), self.spec.links, strict=True)
        }

    def _offsets(self, arrays: Arrays) -> dict[str, np.ndarray]:
        rows = len(arrays.complete)
        return {name: np.full(rows, value) for name, value in self.fixed.items()} | arrays.offsets


def level_codes(rows: Membership) -> np.ndarray:
    """The engine's code for each row's level."""
    return (
        rows.groups if rows.steps is None else rows.groups * SERIES_LENGTH + rows.steps + MAX_STEPS
    )


def level_parts(term: GroupTerm, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The groups and the steps that those codes stand for."""
    if term.time is None:
        return codes, None
    return codes // SERIES_LENGTH, codes % SERIES_LENGTH - MAX_STEPS


def _shaped_by_parameter(design: Design) -> list[np.ndarray]:
    widths = [len(predictor.columns) for predictor in design.predictors.values()]
    return np.split(design.penalties.shaped, np.cumsum(widths, dtype=int))


def _check_gcv(spec: Spec, design: Design) -> None:
    """GCV is a function of the deviance, which needs one scale whose square is the dispersion."""
    if spec.criterion != "gcv" or not any(spec.estimated) or not len(design.penalties.smoothing):
        return
    scale = design.predictors.get("sigma")
    is_plain = scale and scale.is_constant and not scale.offsets and spec.links[1].name == "log"
    if not (is_plain and spec.family.name in _HAVE_A_DEVIANCE):
        raise InputError(
            f"{option('criterion', 'gcv')} needs a family with one parameter, or "
            f"{', '.join(_HAVE_A_DEVIANCE)} with a constant sigma on its log link. For others mgcv "
            "uses REML, as is our default."
        )


def fixed_values(family: Family, fixed: Mapping[str, Any] | None) -> dict[str, float]:
    """The checked values of `fixed=`, in the family's order."""
    fixed = fixed or {}
    return {p.name: fixed_value(p, fixed[p.name]) for p in family.parameters if p.name in fixed}


def one_data_set(estimates: Estimates, position: int) -> Estimates:
    """The estimates of one data set, out of those of a batch."""
    return Estimates(*(field[position] for field in estimates))


@watched
def inverse_link(link: Link, eta: np.ndarray) -> np.ndarray:
    """The link's inverse for NumPy arrays, in pieces of one shape, so that it compiles once."""
    if link.name == "identity":
        return eta
    piece = 2**14
    flat = np.zeros(-(-eta.size // piece) * piece)
    flat[: eta.size] = eta.ravel()
    with own_settings():
        for part in flat.reshape(-1, piece):
            part[:] = _inverse(link, part)
    return flat[: eta.size].reshape(eta.shape)


_inverse = jax.jit(lambda link, eta: link.inverse(eta), static_argnums=0)
