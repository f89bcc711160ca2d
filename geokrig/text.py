"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """With a space for each character that could steer a terminal or break a line."""
    return "".join(c if c.isprintable() else " " for c in text)
