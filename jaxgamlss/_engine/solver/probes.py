"""Looking along each smoothing parameter for a higher maximum of the criterion.

A climb ends on the plateau of a straight line as readily as on a peak. The forecast that tells
them apart holds the information fixed, so it costs a factorisation and no pass over the rows.
"""

import numpy as np

from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.criteria import forecast
from jaxgamlss._engine.solver.outer import OuterProblem, Trial

# From the first guess, in log smoothing parameter: from a free curve to a straight line.
_GRID = np.array([-8.0, -6, -4, -2, 0, 2, 4, 6, 12])
_ROUGH, _LINE_EDF = -2.0, 0.5
_RISE = 0.01  # that makes another hill
_SHORTFALL = 3.0  # of its forecast, which the other parameters and a finer grid may make up
_SHARP_EDF = 25.0  # a term with more has a narrow peak, and its factorisations are dear


def another_hill(
    problem: OuterProblem,
    outer: AnyArray,
    trial: Trial,
    guess: AnyArray,
    floor: AnyArray,
    wanted: AnyArray,
) -> AnyArray:
    """The penalty's parameters, with a `wanted` one moved to any hill that is worth a climb."""
    mode, xp, penalty, fit = problem.mode, problem.mode.xp, problem.penalty, trial.fit
    own, count, steps = outer[: problem.count], problem.count, len(_GRID)
    if not count:
        return own
    edf = trial.assessment.edf
    wanted = wanted & problem.selected & (penalty.stiffening > 0) & (edf < _SHARP_EDF)
    grid = guess[:, None] + _GRID[None]
    cells = np.arange(count * steps).reshape(count, steps)

    def moved(cell: AnyArray) -> AnyArray:
        return xp.where((cells == cell).any(1), xp.where(cells == cell, grid, 0.0).sum(1), own)

    def look(state: tuple[AnyArray, AnyArray]) -> tuple[AnyArray, AnyArray]:
        cell, gains = state
        mode.checkpoint()
        value = forecast(problem.inner, penalty.at(moved(cell)), fit.x, fit.extra, floor)
        return following(cell), xp.where(cells == cell, value - here, gains)

    def following(cell: AnyArray) -> AnyArray:
        return xp.where(wanted[:, None] & (cells > cell), cells, cells.size).min().astype(np.int32)

    here, first = trial.assessment.criterion.value, (following(-1), np.full(cells.shape, np.nan))
    gains = mode.loop(lambda state: state[0] < cells.size, look, first)[1]

    # A point is on another hill if it is higher than its neighbour on the side of the maximum.
    is_rougher, zeros = grid < own[:, None], np.zeros((count, 1))
    from_right = xp.concatenate([xp.where(is_rougher, gains, 0.0)[:, 1:], zeros], axis=1)
    from_left = xp.concatenate([zeros, xp.where(is_rougher, 0.0, gains)[:, :-1]], axis=1)
    rises = gains > xp.where(is_rougher, from_right, from_left) + _RISE
    heights = xp.where(rises & (gains > -_SHORTFALL), gains, -np.inf)
    # Where a line leaves much unexplained, its expansion has no maximum at a rough value.
    is_line = wanted & (edf < _LINE_EDF)
    is_unknown = is_line[:, None] & is_rougher & xp.isnan(gains) & (_GRID == _ROUGH)[None]
    heights = xp.where(is_unknown, -_SHORTFALL, heights)
    return xp.where(heights.max() > -np.inf, moved(heights.argmax()), own)
