"""The former home of two names that tests still import from here."""

from diagnosis.model.design import Pad, PlacedPart

__all__ = ["Pad", "PlacedPart"]
