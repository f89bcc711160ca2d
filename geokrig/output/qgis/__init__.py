"""How a result looks in QGIS."""
