"""Towns whose truth is known."""
