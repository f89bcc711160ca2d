"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """Replace by a space each character that could steer a terminal or break a line."""
    return "".join(c if c.isprintable() else " " for c in text)
