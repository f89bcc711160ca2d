"""GeoPackage, raster, styles, maps and report."""
