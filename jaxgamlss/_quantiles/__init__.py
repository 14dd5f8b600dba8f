"""Quantile regression: a pilot fit, the loss that it calls for, and a sandwich covariance."""

from jaxgamlss._quantiles.loss import check_loss
from jaxgamlss._quantiles.stages import estimate

__all__ = ["check_loss", "estimate"]
