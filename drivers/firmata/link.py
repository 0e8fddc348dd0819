"""Match replies to requests, over a link that has no checksum and no acknowledgement."""

import random
import re
import time
from collections.abc import Iterable, Iterator

from drivers.base import DriverError
from drivers.firmata import protocol
from drivers.firmata.protocol import END, Exchange
from drivers.firmata.settings import FirmataSettings
from drivers.serial_port import Glitch, SerialPort

# There is no flow control, and the firmware's buffer holds 63 bytes.
_MOST_UNANSWERED = 63
_REPORT = re.compile(rb"[\x90-\x9f\xe0-\xef][\x00-\x7f]{2}")
_PINS_OF_ANY_BOARD = range(2, 14)


class FirmataLink:
    def __init__(self, settings: FirmataSettings) -> None:
        self.port = SerialPort(settings)
        self.banner: bytes | None = None
        """The bytes that a board sends only at boot. None while a reboot is acceptable."""
        self._timeout = settings.timeout_ms / 1000
        self._received = b""

    def synchronise(self, patience: float = 0.0) -> None:
        """Discard the replies to earlier requests. Tries once, or for `patience` seconds."""
        deadline = time.monotonic() + patience
        while True:
            pause_until = time.monotonic() + self._timeout
            try:
                return self._echo()
            except Glitch:
                # A port that is gone fails at once, and needs time to come back.
                time.sleep(max(0.0, pause_until - time.monotonic()))
                if time.monotonic() >= deadline:
                    raise

    def _echo(self) -> None:
        # A state reply names its pin, so a random list of pins tells this reply from a late one.
        pins = random.SystemRandom().sample(_PINS_OF_ANY_BOARD, 4)
        replies = [re.escape(protocol.PIN_STATE + bytes([pin])) for pin in pins]
        self._received = self._received[-len(self.banner or END) :]
        # An unfinished message swallows everything up to the next END.
        self.port.write(END + b"".join(map(protocol.ask_state, pins)))
        self._receive(rb"[^\xf0]*+".join(reply + rb"[\x00-\x7f]*+\xf7" for reply in replies))

    def require_silence(self) -> None:
        """Anything that came unasked means reports left on, or a reboot."""
        self._take_in(self.port.read(wait=False))
        if self._received:
            raise Glitch("it sent bytes that were not asked for")

    def ask(self, request: bytes) -> bytes:
        """The reply, up to its first END and without reports."""
        self.port.write(request)
        return _REPORT.sub(b"", self._receive(END))

    def run(self, exchanges: Iterable[Exchange]) -> list[bytes]:
        """Raise `Glitch` unless each exchange gets its reply. Returns any reports among them."""
        reports = []
        for request, reply in _batches(exchanges):
            self.port.write(request)
            answer = self._receive(rb"\A(?:[^\xf7]*+\xf7){%d}" % reply.count(END))
            if _REPORT.sub(b"", answer) != reply:
                raise Glitch("a command or its reply was damaged")
            reports += _REPORT.findall(answer)
        return reports

    def _receive(self, ending: bytes) -> bytes:
        """Everything up to the end of the pattern's first match."""
        pattern, arrivals = re.compile(ending), self.port.listen(self._timeout)
        while not (found := pattern.search(self._received)):
            if (data := next(arrivals, None)) is None:
                raise Glitch(f"no proper reply in {self._timeout * 1000:g} ms")
            self._take_in(data)
        answer, self._received = self._received[: found.end()], self._received[found.end() :]
        return answer

    def _take_in(self, data: bytes) -> None:
        self._received += data
        if self.banner and self.banner in self._received:
            self._received = b""
            raise DriverError(
                "the probe board rebooted, and lost its pin modes. Check its power and USB cable."
            )


def _batches(exchanges: Iterable[Exchange]) -> Iterator[Exchange]:
    """Each exchange has a reply, so the firmware's buffer is empty once a batch is answered."""
    request = reply = b""
    for exchange in exchanges:
        if len(request) + len(exchange.request) > _MOST_UNANSWERED:
            yield Exchange(request, reply)
            request = reply = b""
        request, reply = request + exchange.request, reply + exchange.reply
    yield Exchange(request, reply)
