"""Shapes as weighted points."""
