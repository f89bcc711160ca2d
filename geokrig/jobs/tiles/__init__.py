"""`geokrig predict --scheduler`: the same result, tile by tile, on Dask workers."""
