"""Tables, vector layers and rasters as files."""
