"""Eight cones of ten gates each, for random circuits.

A gate is its kind and its pins. A letter is an input of the cone, and a digit is an earlier
gate, counted from 0. The last gate is the root.
"""

_CONES = {
    "four-way selector": (
        "not e; not f; and a 0; and b e; or 2 3; and c 0 f; and d e f; and 4 1; nor 5 6 7; not 8"
    ),
    "parity of three": (
        "nand a b; nand a 0; nand b 0; nand 1 2; buf c; nand 3 4; nand 3 5; nand 4 5; nand 6 7; "
        "not 8"
    ),
    "two-bit greater": (
        "not c; not d; and b 1; nor b 1; not 3; and a 0; and 4 5; nor 2 6; not 7; buf 8"
    ),
    "two-bit equal": (
        "and a c; nor a c; or 0 1; nand b d; or b d; nand 3 4; not e; nand 2 5; nor 6 7; buf 8"
    ),
    "carry lookahead": (
        "nand a b; nor a b; nand c d; nor c d; not e; or 1 3 4; or 0 3; and 5 6; nand 2 7; buf 8"
    ),
    "vote of three": (
        "nand a b; nand b c; nand a c; nand 0 1 2; not d; and 3 4; nor a b c; not 6; and 7 d; "
        "or 5 8"
    ),
    "priority grant": (
        "not a; not b; nand 0 c; nand 1 d; and 2 3; nor a b; nand 5 e; not 4; nand 6 7; nand 8 e"
    ),
    "segment decoder": (
        "not a; not b; not c; nand 0 2; nand a c; nand b 2; nand 0 1 d; and 3 4; and 5 6; nand 7 8"
    ),
}

Gate = tuple[str, list[str]]

CONE_SIZE = 10
CONES: list[list[Gate]] = [
    [(words[0], words[1:]) for words in map(str.split, text.split(";"))] for text in _CONES.values()
]
