"""Kriging of any variable, from files to files."""
