"""The colours. None of them carries meaning alone: a word or a sign always goes with it."""

from textual.theme import Theme

# These five are so nearly grey that a terminal with 256 colours shows them as greys.
BACKGROUND = "#15171b"
SURFACE = "#252830"
LINE = "#545c6a"
MUTED = "#969eab"
TEXT = "#e0e2e6"
BLUE = "#79b8ff"
AMBER = "#ffc15e"
GREEN = "#62d992"
RED = "#ff7a7a"

KEY = f"bold {BLUE}"
KEY_CAP = f"bold reverse {AMBER}"

THEME = Theme(
    name="gatesleuth",
    primary=BLUE,
    accent=AMBER,
    warning=AMBER,
    error=RED,
    success=GREEN,
    foreground=TEXT,
    background=BACKGROUND,
    surface=SURFACE,
    panel=LINE,
    variables={"text-muted": MUTED, "block-cursor-foreground": BACKGROUND},
)
