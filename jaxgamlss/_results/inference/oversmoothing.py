"""The error of a curve whose penalty may have been selected too stiff.

Where the data hardly tell a curve from a line, the criterion peaks on its plateau, the term is
smoothed to the line, and its covariance forgets that it could bend. The criterion's curvature at
the peak cannot show this, but its whole profile does.

Scale one penalty Sₖ = RRᵀ by r. With the covariance C at a known dispersion, RᵀCR = U diag(m) Uᵀ,
u = UᵀRᵀβ, B = CRU and d = 1 - m + rm, a quadratic likelihood gives

    β(r) = β + B (g u),    C(r) = C + B diag(g) Bᵀ,    g = (1 - r) / d,

and the log marginal likelihood Σ [log(1 + (r - 1) a) - log d - (r - 1) u² / d] / 2, where a are the
eigenvalues of RᵀS⁻R. The degrees of freedom change by Σ g h, where h = m - diag(BᵀSB). The prior is
uniform in them, as is the shrinkage prior of Daniels (1999), so the plateau has little mass.
"""

import numpy as np

from jaxgamlss._covariance import scaled_inverse
from jaxgamlss._engine import Estimates
from jaxgamlss._model import Model
from jaxgamlss._results.selection import at_known_dispersion

_LOG_RATIOS = np.linspace(-25, 10, 141)
_ROUNDING = 1e-12


def forgotten_errors(model: Model, estimates: Estimates) -> np.ndarray:
    """Of one fit, a root of the mean square error that `cov` leaves out: (coefficients, any).

    It is that at the posterior median of each selected penalty, if that is less stiff.
    """
    penalties, roots = model.design.penalties, [np.zeros((len(estimates.coef), 0))]
    selected = np.flatnonzero(penalties.selected)
    if not (len(selected) and np.isfinite(estimates.cov.sum() + estimates.smoothing.sum())):
        return roots[0]
    known, whole = at_known_dispersion(model, estimates), penalties.matrix(estimates.smoothing)
    reach = penalties.reach
    for k in selected:
        term = np.flatnonzero(reach[reach @ reach[k]].any(0))
        alone, block = estimates.smoothing * (np.arange(len(reach)) == k), np.ix_(term, term)
        sizes, axes = np.linalg.eigh(penalties.matrix(alone)[block])
        root = (axes * np.sqrt(sizes.clip(0)))[:, sizes > _ROUNDING * sizes.max(initial=0)]
        shrinkage, axes = np.linalg.eigh(root.T @ known[block] @ root)
        shrinkage, root = shrinkage.clip(0, 1 - _ROUNDING), root @ axes
        shares = np.linalg.eigvalsh(root.T @ scaled_inverse(whole[block]) @ root).clip(0, 1)
        scores, moves = estimates.coef[term] @ root, known[:, term] @ root
        leverages = (shrinkage - (moves * (whole @ moves)).sum(0)).clip(0)
        if (ratio := _median_ratio(shrinkage, scores, shares, leverages)) < 1:
            gains = (1 - ratio) / (1 - shrinkage + ratio * shrinkage)
            roots += [moves * np.sqrt(gains), moves @ (gains * scores)[:, None]]
    return np.hstack(roots)


def _median_ratio(m: np.ndarray, u: np.ndarray, a: np.ndarray, h: np.ndarray) -> float:
    """The posterior median of r."""
    if not h.any():
        return 1.0
    r = np.exp(_LOG_RATIOS)[:, None]
    d = 1 - m + r * m
    marginal = (np.log(1 - a + r * a) - np.log(d) - (r - 1) * u**2 / d).sum(1) / 2
    masses = np.exp(marginal - marginal.max()) * (r * h / d**2).sum(1)
    return float(np.exp(np.interp(masses.sum() / 2, masses.cumsum() - masses / 2, _LOG_RATIOS)))
