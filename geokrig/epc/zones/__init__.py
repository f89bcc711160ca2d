"""Figures for districts or grid cells, with intervals that allow for shared errors."""
