"""A VISA instrument's keys in a fixture file, and what its address means."""

from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from drivers.instrument import Settings
from drivers.locks import network_lock_name, serial_lock_name
from drivers.visa.model import InstrumentModel


class VisaSettings(Settings):
    model: InstrumentModel
    backend: Literal["py", "ivi"] = "py"
    resource: str
    timeout_ms: int = Field(default=3000, ge=1, le=600_000)
    retries: int = Field(default=3, ge=0, le=100)
    readings: int = Field(default=2, ge=1, le=5)
    """How many readings must agree."""
    pause_ms: float = Field(default=0, ge=0, le=10_000)

    @field_validator("resource")
    @classmethod
    def _is_an_address(cls, resource: str, info: ValidationInfo) -> str:
        parsed = parse_resource(resource)
        # Only a vendor's library knows the aliases that its user gave.
        if parsed is None and info.data.get("backend") != "ivi":
            raise ValueError("write a VISA address, such as TCPIP::192.0.2.7::5025::SOCKET")
        port = getattr(parsed, "port", "1")
        if not (port.isdecimal() and 0 < float(port) < 2**16):
            raise ValueError("a TCP port is a number from 1 to 65535")
        return resource if parsed is None else str(parsed)


def parse_resource(resource: str) -> Any:
    """pyvisa's view of the address, or None."""
    from pyvisa import rname

    head, _, last = resource.strip().rpartition("::")
    if last.upper() in ("SOCKET", "INSTR"):
        resource = f"{head}::{last.upper()}"
    try:
        return rname.parse_resource_name(resource.strip())
    except ValueError:
        return None


def socket_address(resource: str) -> tuple[str, int] | None:
    parsed = parse_resource(resource)
    is_socket = parsed is not None and parsed.resource_class == "SOCKET"
    return (parsed.host_address, int(parsed.port)) if is_socket else None


def is_serial(resource: str) -> bool:
    return resource.upper().startswith("ASRL")


def lock_name(resource: str) -> str:
    parsed = parse_resource(resource)
    if address := socket_address(resource):
        return network_lock_name(address[0], str(address[1]))
    if is_serial(resource) and parsed:
        return serial_lock_name(parsed.board)
    if hasattr(parsed, "lan_device_name"):
        return network_lock_name(parsed.host_address, parsed.lan_device_name)
    if hasattr(parsed, "serial_number"):
        return f"USB {parsed.serial_number.upper()}"
    return str(parsed or resource).upper()
