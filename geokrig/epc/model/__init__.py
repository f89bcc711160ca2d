"""The default model: its axes, its fields, and the laws that they give."""
