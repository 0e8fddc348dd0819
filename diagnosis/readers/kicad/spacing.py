"""The former home of a name that tests still import from here."""

from diagnosis.model.spacing import Spacing

__all__ = ["Spacing"]
