"""The figures of a whole territory."""

import geopandas as gpd

from geokrig.epc.predictor import Predictor


def predict_plots(predictor: Predictor) -> gpd.GeoDataFrame:
    return predictor.plots()
