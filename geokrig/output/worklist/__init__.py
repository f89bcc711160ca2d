"""The worklist: plots in the order in which to visit them."""
