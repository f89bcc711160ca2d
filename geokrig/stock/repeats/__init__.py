"""Buildings that stand on several rows: cut into pieces, or drawn twice."""
