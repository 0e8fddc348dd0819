"""Where the station keeps its files. `GATESLEUTH_HOME` moves them all under one folder."""

import os
from pathlib import Path

import platformdirs

_APP = "gatesleuth"


def records_folder() -> Path:
    return _home(platformdirs.user_data_path(_APP, appauthor=False)) / "runs"


def cache_folder() -> Path:
    return _home(platformdirs.user_cache_path(_APP, appauthor=False)) / "vectors"


def shipped_folder() -> Path:
    """The example boards: in a checkout they stand beside the package, in a wheel inside it."""
    package = Path(__file__).resolve().parent
    return package / "shipped" if (package / "shipped").is_dir() else package.parent / "fixtures"


def _home(default: Path) -> Path:
    return Path(os.environ.get("GATESLEUTH_HOME") or default)
