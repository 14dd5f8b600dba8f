"""The two fits of a quantile regression. Each is one call of the engine for all data sets.

A pilot fits both formulas with Student's t, which outliers cannot lead astray. It gives `sigma`,
and its residuals give the loss that the fit of `mu` then minimises.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxgamlss._engine import Data, Estimates, Source, fit_many, one_set, row_scores
from jaxgamlss._errors import InputError
from jaxgamlss._model import Model, one_data_set
from jaxgamlss._quantiles.covariance import sandwiched
from jaxgamlss._quantiles.loss import Loss, check_loss, tuned
from jaxgamlss.families import get
from jaxgamlss.families._internal import Quantile, SmoothCheckLoss, get_link
from jaxgamlss.smooths._internal import Penalties

_PILOT_DF = 4.0
_FAR_ABOVE = 40.0  # widths, where the loss is a straight line
_ROWS_AT_A_TIME = 2**16


def estimate(model: Model, data: Data | Source, **options: Any) -> Estimates:
    """`fit_many` for a model of any family."""
    family = model.spec.family
    if not isinstance(family, Quantile):
        return fit_many(model.spec, data, model.design.penalties, **options)
    if model.spec.random:
        raise InputError(
            f"{family.name} takes no random term like {next(iter(model.design.random))[1]}. "
            "Write s(g, bs='re') for groups. For dependent rows, use bootstrap(groups=)."
        )
    if model.design.left.is_censored:
        raise InputError(f"{family.name} takes no censored response. Fit a distribution to it.")
    if "mu" not in model.slices or not model.slices["mu"].stop:
        raise InputError(f"{family.name} needs a term to estimate in the formula of mu.")
    return _Stages(model, family.level, data).run(**options)


class _Stages:
    def __init__(self, model: Model, level: float, data: Data | Source) -> None:
        self.model, self.level, self.data, self.mu = model, level, data, model.slices["mu"]
        self.sizes = data.sizes if isinstance(data, Source) else np.array([len(data.y)])
        spec, identity = model.spec, get_link("identity")
        self.pilot_spec = replace(spec, family=get("student_t"), links=(*spec.links, identity))
        self.spec = replace(
            spec,
            family=SmoothCheckLoss(),
            links=(spec.links[0], *[identity] * 3),
            estimated=(0,),
            dispersion=(),
            outside=tuple(k for k in spec.outside if k < self.mu.stop),
        )
        whole = model.design.penalties
        self.own = np.asarray(whole.reach[:, self.mu].any(1))  # the penalties of mu
        self.penalties = _part(whole, self.own, self.mu)

    def run(self, start: np.ndarray | None = None, **where: Any) -> Estimates:
        source = Source(self.sizes, lambda sets: _knowing(self._load(sets), nu=_PILOT_DF))
        unwatched = where | {"watch": None}  # a watch serves one call
        self.pilots = fit_many(self.pilot_spec, source, self.model.design.penalties, **unwatched)
        start = None if start is None else start[self.mu]
        source = Source(self.sizes, self._load_with_loss)
        curves = fit_many(self.spec, source, self.penalties, start=start, **where)
        found = []
        step = max(_ROWS_AT_A_TIME // max(self.sizes.max(), 1), 1)
        for first in range(0, len(self.sizes), step):
            sets = np.arange(first, min(first + step, len(self.sizes)))
            pairs = self._each(self._load(sets), sets)
            found += [
                self._finished(rows, pilot, one_data_set(curves, k))
                for k, (rows, pilot) in zip(sets.tolist(), pairs, strict=True)
            ]
        return Estimates(*map(np.array, zip(*found, strict=True)))

    def _load(self, sets: np.ndarray) -> Data:
        return self.data.load(sets) if isinstance(self.data, Source) else self.data

    def _each(self, data: Data, sets: np.ndarray) -> list[tuple[Data, Estimates]]:
        """Each data set's rows, with all their weights and designs spelled out, and its pilot."""
        found = []
        for at, position in enumerate(sets):
            rows = one_set(data, at)
            ones = np.ones(len(rows.y))
            designs = dict.fromkeys(self.model.slices, ones[:, None]) | dict(rows.designs)
            weights = ones if rows.weights is None else rows.weights
            rows = rows._replace(designs=designs, weights=weights)
            found.append((rows, one_data_set(self.pilots, position)))
        return found

    def _load_with_loss(self, sets: np.ndarray) -> Data:
        data = self._load(sets)
        known = [self._loss(*pair)[1] for pair in self._each(data, sets)]
        join: Any = np.stack if data.cuts is None else np.concatenate
        return _knowing(data, **{name: join([own[name] for own in known]) for name in known[0]})

    def _loss(self, rows: Data, pilot: Estimates) -> tuple[Loss, dict[str, np.ndarray]]:
        """With its known parameters in each row. Without a pilot they are NaN."""
        loss = Loss(*[np.nan] * len(Loss._fields))
        with np.errstate(all="ignore"):  # bad values become statuses
            mu, sigma = self.model.parameters(self._etas(rows, pilot.coef)).values()
            if not np.isnan(pilot.llf):
                edf = pilot.edf[self.mu].sum()
                loss = tuned((rows.y - mu) / sigma, np.asarray(rows.weights), self.level, edf)
        level, rate = (np.full(len(mu), x) for x in (loss.level, loss.rate))
        return loss, {"width": loss.width * sigma, "level": level, "rate": rate}

    def _etas(self, rows: Data, coef: np.ndarray) -> dict[str, np.ndarray]:
        return {
            name: rows.designs[name] @ coef[self.model.slices.get(name, slice(0))]
            + rows.offsets.get(name, 0.0)
            for name in ("mu", "sigma")
        }

    def _finished(self, rows: Data, pilot: Estimates, curve: Estimates) -> Estimates:
        """One data set's estimates. Its `llf` is the check loss, negated."""
        if np.isnan(curve.llf):
            blank = {name: np.nan * getattr(pilot, name) for name in ("coef", "cov", "edf", "llf")}
            return pilot._replace(status=pilot.status or curve.status, **blank)
        loss, known = self._loss(rows, pilot)
        with np.errstate(all="ignore"):
            etas = self._etas(rows, pilot.coef) | {"nu": np.full(len(rows.y), _PILOT_DF)}
            scores = row_scores(self.pilot_spec, rows, etas)
            pilot = sandwiched(pilot, self.model.design.penalties, rows, scores)

            # A score's variance is known, and so need not come from the few rows beyond the curve.
            etas = self._etas(rows, np.r_[curve.coef, pilot.coef[self.mu.stop :]])
            mu = self.model.parameters(etas)["mu"]
            above = rows._replace(y=mu + _FAR_ABOVE * known["width"])
            scores = {"mu": loss.deviation * row_scores(self.spec, above, etas | known)["mu"]}
            curve = sandwiched(curve, self.penalties, rows, scores, loss.excess)
        weights = np.asarray(rows.weights)
        total = weights[weights > 0] @ check_loss(rows.y - mu, self.level)[weights > 0]
        return self._joined(pilot, curve)._replace(llf=-total)

    def _joined(self, pilot: Estimates, curve: Estimates) -> Estimates:
        """The pilot's `sigma` beside the curve's `mu`, with no covariance between them."""
        mu, own = np.arange(len(pilot.coef)) < self.mu.stop, self.own
        vectors = dict.fromkeys(("coef", "edf", "aliased", "unbounded", "pinned"), mu)
        matrices = dict.fromkeys(("cov", "information"), (mu, mu))
        matrices |= {"smoothing_information": (own, own), "drift": (own, mu)}
        fields = {}
        for name, places in (vectors | {"smoothing": own}).items():
            fields[name] = getattr(pilot, name).copy()
            fields[name][places] = getattr(curve, name)
        for name, (down, across) in matrices.items():
            fields[name] = np.where(down[:, None] | across, 0.0, getattr(pilot, name))
            fields[name][np.ix_(down, across)] = getattr(curve, name)
        iterations = pilot.iterations + curve.iterations
        return curve._replace(status=pilot.status or curve.status, iterations=iterations, **fields)


def _part(whole: Penalties, own: np.ndarray, columns: slice) -> Penalties:
    """Those penalties, on those coefficients."""
    couplings = shapes = None
    if whole.couplings and (kept := whole.couplings.rows[:, columns].any(1)).any():
        rows, weights = whole.couplings
        couplings = whole.couplings._replace(
            rows=rows[kept, columns], weights=weights[own][:, kept]
        )
    if whole.shaped[columns].any():
        shapes = whole.shapes[whole.shapes[:, columns].any(1), columns]
    vectors = whole.smoothing[own], whole.target_edf[own]
    return Penalties(whole.diagonals[own, columns], *vectors, couplings, shapes)


def _knowing(data: Data, **known: Any) -> Data:
    """With known parameters, each an offset beside no columns."""
    length = np.shape(data.y)[-1]
    offsets = {name: x * np.ones(length) for name, x in known.items()}
    designs = dict.fromkeys(known, np.empty((length, 0)))
    return data._replace(designs={**data.designs, **designs}, offsets={**data.offsets, **offsets})
