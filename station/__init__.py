"""The test station. Its public interface is the `station` command, and `diagnose_board`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from station.run.unattended import diagnose_board

__all__ = ["diagnose_board"]


def __getattr__(name: str) -> object:
    # The command starts sooner without it.
    if name not in __all__:
        raise AttributeError(f"module 'station' has no attribute '{name}'")
    return getattr(import_module("station.run.unattended"), name)
