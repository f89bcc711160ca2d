"""From observations to a model, and its predictions."""
