import pytest


@pytest.fixture(autouse=True)
def private_folders(tmp_path, monkeypatch):
    """Keep records and cached vectors out of the user's own folders."""
    monkeypatch.setenv("GATESLEUTH_HOME", str(tmp_path / "home"))
