"""The loops over pairs of points, compiled by Numba."""
