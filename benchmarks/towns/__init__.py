"""Simulated communes and cities of any size, for benchmarks. No real place is in them."""
