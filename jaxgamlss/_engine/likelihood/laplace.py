"""The derivatives of Laplace's approximation that pass through the random effects.

They are those of T = p + (log |S| - log |A|) / 2 + tr(M H), where H is the information of the
profile p, in the terms of `mixed`. With the joint information of β and u,

    d(tr(M H) - log |A| / 2) = tr([[M, MU], [UᵀM, N]] d(joint)),   N = UᵀMU - A⁻¹ / 2,

which needs N only where A has entries.
"""

from collections.abc import Callable

import numpy as np

from jaxgamlss._engine.likelihood.base import Latent, Slopes
from jaxgamlss._engine.likelihood.covariances import covariances_of
from jaxgamlss._engine.likelihood.dense import DenseLikelihood
from jaxgamlss._engine.likelihood.effects import EffectDesign, Weights
from jaxgamlss._engine.likelihood.sparse import Factor, SparseAlgebra
from jaxgamlss._engine.likelihood.taylor import Expansion
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray

_LEAST_SHRINKAGE = 1e-10  # below it, rounding hides how far the data move the effects

Facing = dict[tuple[int, int], AnyArray]
"""By parameter and slot: each row's entry of the weights for its predictor and its effect."""


def weights_of(found: Expansion) -> Weights:
    return lambda i, j: -found.second[max(i, j), min(i, j)]


def laplace(
    fixed: DenseLikelihood,
    design: EffectDesign,
    algebra: SparseAlgebra,
    factor: Factor,
    latent: Latent,
    matrix: AnyArray,
) -> Slopes:
    mode, xp, rows, grouping = fixed.mode, fixed.mode.xp, fixed.data, design.grouping
    follows, modes, slots = latent.follows, latent.modes, grouping.slots
    etas = design.added_to(fixed.predictors(rows, latent.point), modes)
    found = fixed.kernels.derivatives(rows.observed, etas, None)
    scores, weights, inverse = (
        found.first,
        weights_of(found),
        algebra.selected_inverse(factor, latent.floor),
    )

    def product(x: AnyArray, z: AnyArray) -> AnyArray:
        return mode.gather(x, grouping.pattern[0]) * mode.gather(z, grouping.pattern[1])

    across = matrix @ follows
    entries = _summed(mode, product, across, follows, -inverse / 2)
    factors, facing = _row_factors(fixed, design, matrix, across, entries)
    third = fixed.kernels.third_derivatives(rows.observed, etas, factors)
    pushes = design.project(third)
    response = algebra.solve(factor, pushes)

    def of_entries(cells: list[list[int]]) -> tuple[AnyArray, AnyArray, AnyArray]:
        """Each Λab changes the predictor by z_a u_b, and the design by z_a in the slot b."""
        k, z = slots[cells[0][0]].parameter, design.rows.values
        change = sum(z[a] * design.by_row(modes, b) for a, b in cells)
        weighted = {i: weights(i, k) * change for i in scores}
        direct, loss = (scores[k] + third[k]) @ change, design.project(weighted)
        for a, b in cells:
            direct += 2 * z[a] @ sum(weights(i, k) * facing[i, b] for i in scores)
            loss -= placed(design.by_level(z[a] * scores[k], b), b)
        return direct, loss, fixed.project(rows, weighted)

    def of_autocorrelation(a: int) -> tuple[AnyArray, AnyArray, AnyArray]:
        change, own = design.chains[a][1], modes[slots[a].effects]
        trace = entries[grouping.blocks[a, a].entries] @ change.diagonal
        trace += 2 * entries[grouping.chains[a]] @ change.links
        direct = trace + (change.log_determinant - own @ change.times(own)) / 2
        return direct, placed(change.times(own), a), np.zeros(fixed.size)

    def placed(values: AnyArray, slot: int) -> AnyArray:
        return xp.pad(values, (slots[slot].effects.start, len(modes) - slots[slot].effects.stop))

    # For each loading: the change of T at fixed u and β, and the losses of their gradients.
    covariances = covariances_of(grouping.terms)
    parts = [
        of_entries(np.argwhere(own).tolist()) if own.any() else of_autocorrelation(int(a))
        for a, own in zip(covariances.rows, covariances.basis, strict=True)
    ]
    direct, losses, pulls = map(xp.stack, zip(*parts, strict=True))
    jacobian = covariances.jacobian(latent.spread, latent.units) * ~covariances.is_held[:, None]
    return Slopes(
        coef=fixed.project(rows, third) + follows @ pushes,
        spread=jacobian @ (direct - losses @ response),
        pulls=jacobian @ (pulls + losses @ follows.T),
        units=_units(design, rows.weights, inverse, latent.units),
    )


def _row_factors(
    fixed: DenseLikelihood,
    design: EffectDesign,
    matrix: AnyArray,
    across: AnyArray,
    entries: AnyArray,
) -> tuple[dict[tuple[int, int], AnyArray], Facing]:
    """The weights M, MU and N carried to the rows: for pairs of predictors, and for `Facing`."""
    rows, slots = fixed.data, design.grouping.slots

    def with_fixed(k: int, b: int) -> AnyArray:
        if k not in fixed.slices:  # the parameter has effects alone
            return 0.0
        x, own = rows.designs[k], across[fixed.slices[k]]
        if x is None:
            return design.by_row(own[0], b)
        return _summed(fixed.mode, lambda w, v: v * design.by_row(w, b), own, x, 0 * rows.weights)

    def over_slots(k: int, of_slot: Callable[[int], AnyArray]) -> AnyArray:
        return sum(design.values[a] * of_slot(a) for a, s in enumerate(slots) if s.parameter == k)

    cells = [(k, b) for k in fixed.kernels.model.estimated for b in range(len(slots))]
    outside = {(k, b): with_fixed(k, b) for k, b in cells}
    facing = {
        (k, b): outside[k, b] + over_slots(k, lambda a: design.entry_by_row(entries, a, b))  # noqa: B023
        for k, b in cells
    }
    factors = fixed.row_factors(rows, matrix)
    for i, j in {(i, j) for i, _ in cells for j, _ in cells if j <= i}:
        forms = over_slots(j, lambda b: facing[i, b]) + over_slots(i, lambda a: outside[j, a])  # noqa: B023
        factors[i, j] = factors.get((i, j), 0 * rows.weights) - forms * (1 if i == j else 2)
    return factors, facing


def _units(design: EffectDesign, weights: AnyArray, inverse: AnyArray, old: AnyArray) -> AnyArray:
    """An effect of standard deviation s keeps the variance 1 / (1 + (s / unit)²) of its prior.

    Each column of Λ gives a unit. A term takes the least, on which the criterion turns fastest.
    """
    xp, grouping, units = design.mode.xp, design.grouping, []
    for a, slot in enumerate(grouping.slots):
        # A level that is vaguer than its prior tells nothing.
        shrinkage = xp.maximum(1 - inverse[grouping.blocks[a, a].entries], 0.0).sum()
        bound = int(grouping.terms[slot.term].is_centred)  # a sum that is zero is no shrinkage
        shrunk = (shrinkage - bound) / ((design.by_level(weights, a) > 0).sum() - bound)
        unit = xp.sqrt((design.matrix[:, a] ** 2).sum() * (1 - shrunk) / shrunk)
        units.append(xp.where((shrunk > _LEAST_SHRINKAGE) & (unit > 0), unit, old[slot.term]))
    owns = np.array([slot.term for slot in grouping.slots]) == np.arange(len(old))[:, None]
    return -xp.where(owns, -xp.stack(units)[None], -np.inf).max(1)


def _summed(
    mode: Mode, function: Callable[..., AnyArray], left: AnyArray, right: AnyArray, start: AnyArray
) -> AnyArray:
    """`start`, plus the function of each pair of rows. One at a time, they take little memory.

    The function is linear in `left`, whose row is 0 for a coefficient outside the integral.
    """

    def add(state: tuple[AnyArray, AnyArray]) -> tuple[AnyArray, AnyArray]:
        index, total = state
        x, z = mode.take(left, index), mode.take(right, index)
        return index + 1, mode.either((x != 0).any(), lambda: total + function(x, z), lambda: total)

    return mode.loop(lambda state: state[0] < len(left), add, (np.int32(0), start))[1]
