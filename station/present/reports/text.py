"""Keep what cannot be shown out of a terminal or a document."""

import re

# Control characters, line separators, changes of writing direction, and what is not Unicode text.
_UNSHOWABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """With such characters spelt out, as in `\\x1b`."""
    return _UNSHOWABLE.sub(lambda found: ascii(found[0])[1:-1], text)
