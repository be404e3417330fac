"""Users' text, made safe to print."""


def plain(text: object) -> str:
    """A user's text on one line, with its control characters spelt out."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))
