"""A sandwich in the place of the covariance that a loss would have if it were a likelihood."""

from collections.abc import Mapping

import numpy as np

from jaxgamlss._blocks import dense_runs
from jaxgamlss._covariance import scaled_inverse
from jaxgamlss._engine import Data, Estimates
from jaxgamlss.smooths._internal import Penalties


def sandwiched(
    fit: Estimates,
    penalties: Penalties,
    rows: Data,
    scores: Mapping[str, np.ndarray],
    excess: float = 0.0,
) -> Estimates:
    """With the covariance V = A (J + S) A, where A is the fit's own and J the scores' variance.

    The penalty S stands for smoothing bias. `excess` adds that share to the variance of a move of
    all rows together. The information I is such that V I V = A J A, as the smooths' tests assume.
    """
    weights, bread = np.asarray(rows.weights), fit.cov
    noise, together = np.zeros_like(bread), np.zeros(len(bread))
    for run, designs in dense_runs(*(rows.designs[name] for name in scores)):
        pairs = zip(designs, scores.values(), strict=True)
        gradients = np.hstack([x * score[run, None] for x, score in pairs])
        influences = np.where(weights[run, None] > 0, gradients, 0.0) @ bread
        noise += (influences.T * weights[run]) @ influences
        together += weights[run] @ influences
    noise += excess * np.outer(together, together) / weights.sum()
    cov = noise + penalties.times(fit.smoothing, bread) @ bread
    cov, inverse = (cov + cov.T) / 2, scaled_inverse(cov, rounding=1e-14)
    return fit._replace(cov=cov, information=inverse @ noise @ inverse)
