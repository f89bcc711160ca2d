"""The dock that shows the figures of a selection, or of a polygon drawn on the map."""
