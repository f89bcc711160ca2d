"""Geostatistics beyond the EPC job: interpolation, variograms, simulation and granularities."""

from geokrig.kriging.interpolation import interpolate
from geokrig.kriging.plug_in import PlugInKriging
from geokrig.kriging.simulation import simulate
from geokrig.kriging.variogram import empirical_variogram, grid_covariance, grid_variogram
from geokrig.output.variogram import plot_variogram
from geokrig.stock.granularity import insert_polygon, is_thinner, non_overlapping

__all__ = [
    "PlugInKriging",
    "empirical_variogram",
    "grid_covariance",
    "grid_variogram",
    "insert_polygon",
    "interpolate",
    "is_thinner",
    "non_overlapping",
    "plot_variogram",
    "simulate",
]
