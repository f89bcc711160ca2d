"""Address points, and the plots that they belong to."""
