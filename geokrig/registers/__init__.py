"""Which column of an input plays which role."""
