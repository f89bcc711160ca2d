"""A result as a file, and all that is made from it: counts, lists, maps, pages and rasters."""
