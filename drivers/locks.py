"""One station to an instrument. The system frees a lock when its process dies."""

import hashlib
import ipaddress
import os
import re
import socket
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from filelock import BaseFileLock, FileLock, Timeout

from drivers.base import DriverError

# An instrument answers on all of these. Other ports are taken for the lines of a gateway.
_INSTRUMENT_PORTS = {"", "5024", "5025", "5555", "inst0", "hislip0"}


def serial_lock_name(port: str) -> str:
    """For a device's name, a link to it, or a pyserial URL."""
    if "://" in port:
        url = urlsplit(port)
        with suppress(ValueError):
            if url.hostname and url.port:
                return network_lock_name(url.hostname, str(url.port))
        return f"serial {port.lower()}"
    if found := re.fullmatch(r"(?:\\\\\.\\)?(?:COM)?0*(\d+):?", port, re.IGNORECASE):
        return f"serial COM{found[1]}"
    # macOS has two names for each port.
    return f"serial {os.path.realpath(port).replace('/dev/tty.', '/dev/cu.')}"


def network_lock_name(host: str, port: str) -> str:
    """For a host's name or address, and a TCP port or a VISA device name such as `inst0`."""
    port = port.lower().lstrip("0")
    with suppress(OSError, UnicodeError):
        host = socket.gethostbyname(host)
    if is_loopback(host):
        return f"network {host} {port}"
    return f"network {host.lower()} {'' if port in _INSTRUMENT_PORTS else port}".strip()


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def take_lock(name: str) -> BaseFileLock:
    """The lock, held; or `DriverError` if another station has it."""
    # Not in the user's folders: other users of the machine reach the same instruments.
    folder = Path(tempfile.gettempdir()) / "gatesleuth-locks"
    path = folder / f"{hashlib.sha256(name.encode()).hexdigest()[:32]}.lock"
    lock = FileLock(path, mode=0o666, thread_local=False)
    try:
        with suppress(FileExistsError):
            folder.mkdir()
            folder.chmod(0o777)
        lock.acquire(timeout=0)
    except Timeout:
        raise DriverError(f"in use by another station ({name}). End that run first.") from None
    except OSError as error:
        raise DriverError(f"cannot be locked in {folder} ({error.strerror})") from None
    return lock
