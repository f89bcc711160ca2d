"""From files to observations and targets that a model can use."""
