"""Distributional regression (GAMLSS) on JAX."""
