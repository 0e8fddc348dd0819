"""The boards that the start screen offers."""

from contextlib import suppress
from pathlib import Path

from diagnosis.readers.load import READERS
from station.setup.board import FIXTURE_SUFFIXES

_MOST_OFFERED = 200


def boards_in(folder: Path) -> list[Path]:
    """Netlists first, then fixture files."""
    suffixes = {*READERS, *FIXTURE_SUFFIXES}
    with suppress(OSError):
        named = (path for path in folder.iterdir() if path.suffix.lower() in suffixes)
        found = [path for path in named if not path.name.startswith(".") and path.is_file()]
        return sorted(found, key=lambda p: (is_fixture(p), p.name.casefold()))[:_MOST_OFFERED]
    return []


def is_fixture(path: Path) -> bool:
    return path.suffix.lower() in FIXTURE_SUFFIXES
