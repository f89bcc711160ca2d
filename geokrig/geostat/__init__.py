"""Geostatistics beyond the EPC job: interpolation, variograms, simulation and granularities."""

from geokrig.geostat.granularity import insert_polygon, is_thinner, non_overlapping
from geokrig.geostat.interpolation import interpolate
from geokrig.geostat.plug_in import PlugInKriging
from geokrig.geostat.simulation import simulate
from geokrig.geostat.variogram import empirical_variogram, grid_covariance, grid_variogram
from geokrig.geostat.variogram_plot import plot_variogram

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
