"""An Arduino with stock StandardFirmata as a probe board."""

from drivers.firmata.driver import FirmataDriver

__all__ = ["FirmataDriver"]
