"""Tables that have no geometry of their own: text, workbooks and JSON."""
