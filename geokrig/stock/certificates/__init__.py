"""Certificates as registers give them, made ready for matching."""
