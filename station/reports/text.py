"""Keep what cannot be shown out of a terminal or a document."""


def printable(text: str) -> str:
    """With control characters and the like spelt out, as in `\\x1b`."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
