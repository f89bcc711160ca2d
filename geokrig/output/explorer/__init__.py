"""The explorer: one HTML file in which to pan, search and click a result."""
