"""Ways to reach a board. These names are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from diagnosis.faults.text import parse_fault
from diagnosis.model.elements import Point
from diagnosis.model.reading import Reading
from drivers.base import Access, Driver, DriverError, StateLost
from drivers.levels import Thresholds
from drivers.operator import Operator, PinOperator
from drivers.simulated import SimulatedDriver

if TYPE_CHECKING:
    from drivers.instrument import HAND, Instrument, Objection, Rail, Role, Settings, Wiring
    from drivers.locks import network_lock_name, serial_lock_name

__all__ = [
    "HAND",
    "Access",
    "Driver",
    "DriverError",
    "Instrument",
    "Objection",
    "Operator",
    "PinOperator",
    "Point",
    "Rail",
    "Reading",
    "Role",
    "Settings",
    "SimulatedDriver",
    "StateLost",
    "Thresholds",
    "Wiring",
    "network_lock_name",
    "parse_fault",
    "serial_lock_name",
]


def __getattr__(name: str) -> object:
    # These need pydantic or filelock, which a simulated run should not wait for.
    if name not in __all__:
        raise AttributeError(f"module 'drivers' has no attribute '{name}'")
    module = "locks" if name.endswith("_lock_name") else "instrument"
    return getattr(import_module(f"drivers.{module}"), name)
