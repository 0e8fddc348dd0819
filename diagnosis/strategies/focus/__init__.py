"""The default strategy for one vector. docs/focus.md describes the method."""

from diagnosis.strategies.focus.strategy import Focus

__all__ = ["Focus"]
