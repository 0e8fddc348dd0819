"""An emulated instrument on a loopback port."""

import os
import select
import socket
import threading
from contextlib import suppress

from drivers.base import DriverError
from drivers.emulated.cable import Cable, Disconnected
from drivers.locks import is_loopback


def loopback_address(host: str) -> str | None:
    """The IPv4 loopback address that a host is. No name is ever looked up."""
    address = "127.0.0.1" if host.lower() == "localhost" else host
    return address if is_loopback(address) and ":" not in address else None


class Server:
    """Serves from a thread until it is closed. Like many instruments, it takes one connection."""

    def __init__(self, cable: Cable, host: str = "127.0.0.1", port: int = 0) -> None:
        address = loopback_address(host)
        if address is None:
            raise DriverError(f"an emulated instrument listens only on loopback, not on {host}")
        try:
            self._listener = socket.create_server((address, port))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise DriverError(f"cannot listen on {address}:{port} ({reason})") from None
        self.cable = cable
        self.port: int = self._listener.getsockname()[1]
        self._client: socket.socket | None = None
        self._stop_heard, self._stop = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.close()
        self._thread.join()

    def _serve(self) -> None:
        with self._listener, self._stop_heard:
            while True:
                waiting = [self._listener, self._stop_heard, *filter(None, [self._client])]
                ready = select.select(waiting, [], [])[0]
                # What the old connection sent comes before anything of the new one.
                if self._client in ready:
                    self._answer()
                elif self._listener in ready:
                    self._accept()
                else:
                    self._hang_up()
                    return

    def _accept(self) -> None:
        self._hang_up()
        with suppress(OSError):
            self._client = self._listener.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # A client that never reads must not block the server.
            self._client.settimeout(1)
        self.cable.connect()

    def _answer(self) -> None:
        assert self._client
        try:
            data = self._client.recv(4096)
            self._client.sendall(self.cable.carry(data))
        except (OSError, Disconnected):
            data = b""
        if not data:
            self._hang_up()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
