"""Rows of figures as aligned text, which is also a Markdown table."""

from collections.abc import Iterator, Mapping, Sequence

Row = Mapping[str, str | int | float | None]


def table_lines(rows: Sequence[Row]) -> Iterator[str]:
    """The keys of the first row are the headings. Numbers stand to the right."""
    keys = list(rows[0])
    headings = [key.replace("_", " ") for key in keys]
    body = [[_text(row[key]) for key in keys] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(headings, *body, strict=True)]
    sides = ["<" if isinstance(rows[0][key], str) else ">" for key in keys]
    rule = ["-" * (w - 1) + ("-" if s == "<" else ":") for w, s in zip(widths, sides, strict=True)]
    for line in (headings, rule, *body):
        padded = (f"{t:{s}{w}}" for t, s, w in zip(line, sides, widths, strict=True))
        yield f"| {' | '.join(padded)} |"


def _text(value: str | int | float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if isinstance(value, float) else str(value)
