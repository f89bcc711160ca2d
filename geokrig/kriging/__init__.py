"""Grains, kernels, covariances, solvers and tuning. Knows nothing of GIS or EPCs."""
