"""Profile-likelihood intervals for a quantity in each row, such as a return level.

An end is the quantity's extreme over the region in which the log-likelihood l lies within z² / 2 of
its maximum. Each step solves that problem for l's quadratic expansion and the quantity's tangent
(Venzon and Moolgavkar 1988), and is then pulled onto the region's boundary along the ray from a
centre. Only a step that improves the quantity is kept. All ends are sought side by side.

Smoothing parameters stay at their estimates, and l includes their penalty. Where the dispersion
maximises the marginal likelihood, l is tilted to be level there, as Cox and Reid's adjustment does.
"""

from itertools import accumulate

import numpy as np

from jaxgamlss._engine import Data, row_expansion
from jaxgamlss._errors import ConvergenceWarning, InputError, warn
from jaxgamlss._results import edges
from jaxgamlss._results.inference.profile import FARTHEST
from jaxgamlss._results.inference.quantities import Etas, Quantity, slopes
from jaxgamlss._results.inference.roots import crossings
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record, weights_of
from jaxgamlss.families._internal import require_density

_ROUNDS = 150
_SETTLED = 2e-5  # the gain that a step promises, in standard errors
_FLATTEST = 0.02  # curvature, as a share of that at the centre
_LONGEST = 4.0  # steps, at which a ray that has not met the boundary ends
_NUMBERS_AT_A_TIME = 2**22


def profile_limits(rows: Prediction, quantity: Quantity, z: float) -> np.ndarray:
    """(2, rows). A data set that did not converge has none."""
    record, model = rows.record, rows.record.model
    require_density(model.spec.family, "A profile likelihood")
    if model.spec.random or model.design.penalties.shaped.any():
        raise InputError(
            'method="profile" takes no random term and no smooth with a shape. Use '
            'bootstrap(kind="parametric").confidence().'
        )
    if record.keys is None and not record.converged:
        raise InputError("A profile starts from a maximum, and this fit did not converge.")
    fitted = _Likelihoods(record, rows)
    is_known = ~np.isnan(quantity(rows.etas)) & np.atleast_1d(record.converged)[rows.owners]
    wanted, limits = np.flatnonzero(is_known), np.full((2, len(is_known)), np.nan)
    step, unsettled = max(_NUMBERS_AT_A_TIME // (2 * fitted.numbers), 1), 0
    for some in (wanted[at : at + step] for at in range(0, len(wanted), step)):
        ends = _Ends(fitted, rows, quantity, np.tile(some, 2), np.repeat([-1, 1], len(some)))
        values, rising = ends.solved(z)
        limits[:, some], unsettled = values.reshape(2, -1), unsettled + rising
    if unsettled:
        warn(
            f"{unsettled:,} end(s) of these profile intervals were still moving outwards, and may "
            "be infinite. The data hardly bound them.",
            ConvergenceWarning,
        )
    return limits


class _Likelihoods:
    """The penalized log-likelihoods of the data sets, at any coefficients."""

    def __init__(self, record: Record, rows: Prediction) -> None:
        if record.sample is None and record.data_sets is None:
            raise InputError(
                "A model loaded from a file holds no rows. Fit it again to profile it."
            )
        fitted = type(rows).of(record, None)
        sample, self.model = fitted.record.rows(""), record.model
        self.data = self.model.data(sample, fitted.arrays)._replace(weights=weights_of(sample))
        self.designs = {name: np.asarray(fitted.design(name)) for name in self.model.slices}
        self.sizes = np.bincount(fitted.owners, minlength=np.size(record.estimates.llf))
        self.starts = np.array([0, *accumulate(self.sizes)])
        self.smoothing = np.reshape(record.estimates.smoothing, (len(self.sizes), -1))
        self.numbers = max(self.sizes.max(), len(self.model.index)) * len(self.model.index)

    def at(self, sets: np.ndarray, coef: np.ndarray, expand: bool = False) -> list[np.ndarray]:
        """Their values and, to `expand` them, their gradients and their information."""
        data, slices, penalties = self.data, self.model.slices, self.model.design.penalties
        within = np.arange(self.sizes[sets].max()) < self.sizes[sets, None]
        index = self.starts[sets, None] + np.arange(within.shape[1]) * within
        x = {name: design[index] for name, design in self.designs.items()}
        offsets = {name: own[index].ravel() for name, own in data.offsets.items()}
        etas = {
            name: (x[name] @ coef[:, own, None]).ravel() + offsets.get(name, 0.0)
            for name, own in slices.items()
        }
        weights = (np.asarray(data.weights)[index] * within).ravel()
        upper = None if data.upper is None else data.upper[index].ravel()
        found = row_expansion(
            self.model.spec, Data(data.y[index].ravel(), {}, offsets, weights, upper), etas
        )
        pull = penalties.times(self.smoothing[sets], coef)
        value = found.value.reshape(index.shape).sum(1) - (pull * coef).sum(1) / 2
        if not expand:
            return [value]
        gradient, information = -pull, penalties.matrix(self.smoothing[sets])
        for name, scores in found.first.items():
            gradient[:, slices[name]] += (scores.reshape(len(sets), 1, -1) @ x[name])[:, 0]
        for (a, b), second in found.second.items():
            block = x[a].mT @ (x[b] * second.reshape(*index.shape, 1))
            information[:, slices[a], slices[b]] -= block
            information[:, slices[b], slices[a]] -= block.mT * (a != b)
        return [value, gradient, information]


class _Ends:
    """Each is a row and a side. Methods take the positions of some, and a point for each."""

    def __init__(
        self,
        fitted: _Likelihoods,
        rows: Prediction,
        quantity: Quantity,
        chosen: np.ndarray,
        sides: np.ndarray,
    ) -> None:
        self.fitted, self.quantity, self.sides, self.sets = (
            fitted,
            quantity,
            sides,
            rows.owners[chosen],
        )
        self.slices, self.links = quantity.model.slices, quantity.model.links
        self.x = {name: np.asarray(rows.design(name)[chosen]) for name in self.slices}
        self.etas = {name: eta[chosen] for name, eta in rows.etas.items()}
        estimates = rows.record.estimates
        self.coef, self.is_free, self.drift = (
            np.atleast_2d(x)[self.sets]
            for x in (estimates.coef, ~estimates.aliased, edges.drift(rows.record))
        )
        self.top, self.tilt, _ = fitted.at(self.sets, self.coef, expand=True)
        self.tilt *= ~np.atleast_2d(estimates.unbounded)[self.sets]

    def solved(self, z: float) -> tuple[np.ndarray, int]:
        """The quantity at each end, and how many were still rising."""
        own = np.arange(len(self.sets))
        centre = self._centre(z)
        axes = self._axes(centre)
        point, height, length = centre.copy(), self._height(own, centre), np.ones(len(own))
        for _ in range(_ROUNDS):
            if not len(own := own[np.isfinite(height[own]) & ~self._is_open(own, point[own])]):
                break
            step, promise = self._step(own, point[own], axes[own], z)
            is_rising = length[own] * promise > _SETTLED
            own, step = own[is_rising], step[is_rising]
            if not len(own):
                break
            ray = point[own] + length[own, None] * step - centre[own]
            trial = centre[own] + self._reach(own, centre[own], ray, z, _LONGEST)[:, None] * ray
            reached = self._height(own, trial)
            gains = reached > height[own]
            point[own[gains]], height[own[gains]] = trial[gains], reached[gains]
            length[own] = np.where(gains, np.minimum(2 * length[own], 1.0), length[own] / 4)
        every = np.arange(len(self.sets))
        values = self.quantity(self._etas(every, point))
        if (is_open := self._is_open(every, point)).any():
            link = self.links[self.quantity.detail]
            low, high = (-np.inf, np.inf) if self.quantity.on_link else (link.lower, link.upper)
            values[is_open] = np.where(self.sides < 0, low, high)[is_open]
        return values, len(own)

    def _centre(self, z: float) -> np.ndarray:
        """On an edge the likelihood is flat, so the search starts a little way back from it."""
        centre, own = self.coef.copy(), np.flatnonzero(self.drift.any(1))
        if len(own):
            back = self._reach(own, centre[own], -self.drift[own], z / 3, 1.0, first=0.5)
            centre[own] -= back[:, None] * self.drift[own]
        return centre

    def _axes(self, centre: np.ndarray) -> np.ndarray:
        """Columns in which the information at the centre is the identity, or 0 if aliased."""
        both = self.is_free[:, None] & self.is_free[..., None]
        information = np.nan_to_num(self.fitted.at(self.sets, centre, expand=True)[2]) * both
        diagonal = abs(information.diagonal(axis1=1, axis2=2))
        units = np.where(diagonal > 0, diagonal, np.inf)[..., None] ** -0.5
        curvatures, vectors = np.linalg.eigh(information * units * units.mT)
        return np.asarray(units * vectors / np.sqrt(np.maximum(abs(curvatures), 1e-12))[:, None])

    def _step(
        self, own: np.ndarray, point: np.ndarray, axes: np.ndarray, z: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """H⁻¹(s + λa), for the score s and the quantity's gradient a, with the gain in errors."""
        value, score, information = self.fitted.at(self.sets[own], point, expand=True)
        curvatures, vectors = np.linalg.eigh(np.nan_to_num(axes.mT @ information @ axes))
        axes = axes @ vectors / np.sqrt(np.maximum(curvatures, _FLATTEST))[:, None]
        s, a = (
            (x[:, None] @ axes)[:, 0]
            for x in (score - self.tilt[own], self._gradient(own, point, axes))
        )
        a /= np.linalg.norm(a, axis=1, keepdims=True)
        room = z**2 - self._deviance(own, point, value) + (s * s).sum(1)
        move = s + np.sqrt(np.maximum(room, 0.0))[:, None] * a
        return (axes @ move[..., None])[..., 0], (a * move).sum(1)

    def _gradient(self, own: np.ndarray, point: np.ndarray, axes: np.ndarray) -> np.ndarray:
        steps, gradient = {}, np.zeros_like(point)
        for name in self.quantity.inputs:
            error = np.linalg.norm(
                self.x[name][own, None] @ axes[:, self.slices[name]], axis=(1, 2)
            )
            steps[name] = 1e-4 * (np.minimum(error, 1.0) if self.links[name].unitless else error)
        for name, slope in slopes(self._smooth, self._etas(own, point), steps).items():
            gradient[:, self.slices[name]] = (self.sides[own] * slope)[:, None] * self.x[name][own]
        return gradient

    def _reach(
        self,
        own: np.ndarray,
        origin: np.ndarray,
        ray: np.ndarray,
        target: float,
        limit: float,
        first: float = 1.0,
    ) -> np.ndarray:
        """How far along each ray the root of the deviance is `target`, or else `limit`."""

        def root_deviance(some: np.ndarray, distances: np.ndarray) -> np.ndarray:
            point = origin[some] + distances[:, None] * ray[some]
            (value,) = self.fitted.at(self.sets[own[some]], point)
            deviance = self._deviance(own[some], point, value)
            return np.where(np.isnan(deviance), np.inf, np.sqrt(np.maximum(deviance, 0.0)))

        ones = np.ones(len(own))
        found = crossings(root_deviance, target, first * ones, limit * ones, ones > 0)
        return np.minimum(found, limit)

    def _deviance(self, own: np.ndarray, point: np.ndarray, value: np.ndarray) -> np.ndarray:
        tilt = (self.tilt[own] * (point - self.coef[own])).sum(1)
        return np.asarray(2 * (self.top[own] - value + tilt))

    def _etas(self, own: np.ndarray, point: np.ndarray) -> Etas:
        etas, change = {name: eta[own] for name, eta in self.etas.items()}, point - self.coef[own]
        for name, columns in self.slices.items():
            etas[name] += (self.x[name][own] * change[:, columns]).sum(1)
        return etas

    def _smooth(self, etas: Etas) -> np.ndarray:
        """It has the quantity's extremes. A parameter's predictor never levels off."""
        if self.quantity.kind == "parameter":
            return etas[self.quantity.detail]
        return self.quantity.continuous(etas)

    def _height(self, own: np.ndarray, point: np.ndarray) -> np.ndarray:
        return np.asarray(self.sides[own] * self._smooth(self._etas(own, point)))

    def _is_open(self, own: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Whether a parameter has run to the end of its range."""
        name = self.quantity.detail
        if self.quantity.kind != "parameter" or not self.links[name].unitless:
            return np.zeros(len(own), bool)
        return np.asarray(self.sides[own] * self._etas(own, point)[name] > FARTHEST)
