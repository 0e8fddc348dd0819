"""SCPI instruments through pyvisa. What each model is told stands in models.yaml."""

from drivers.visa.driver import VisaDriver

__all__ = ["VisaDriver"]
