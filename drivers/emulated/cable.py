"""The connection between a station and an emulated instrument, and what can go wrong on it."""

import random
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.emulated.device import ScpiDevice

REPLY_FAULTS = ("drop", "late", "cut", "garble", "disconnect")
COMMAND_FAULTS = ("lose-command", "garble-command")
LINK_FAULTS = REPLY_FAULTS + COMMAND_FAULTS

# Bounds the buffer for a line that never ends.
_LONGEST_COMMAND = 4096
_DIGITS = b"0123456789"


class Disconnected(Exception):
    pass


@dataclass(eq=False)
class Cable:
    """Each command and each reply meets one of `kinds` of fault, with the chance `rate`."""

    device: ScpiDevice
    rate: float = 0.0
    seed: int | str = 0
    kinds: Sequence[str] = LINK_FAULTS
    command_end: bytes = rb"\r\n?|\n"
    """A regular expression for what makes the instrument act."""

    def __post_init__(self) -> None:
        self.met: Counter[str] = Counter()
        self._rng = random.Random(self.seed)
        self._partial = b""
        # Late bytes precede the next reply, even on a new connection, as they do from a gateway.
        self._late = b""

    def connect(self) -> None:
        self._partial = b""

    def carry(self, data: bytes) -> bytes:
        """Take bytes to the instrument, and bring back those that it sends."""
        *lines, rest = re.split(self.command_end, self._partial + data)
        self._partial = rest[:_LONGEST_COMMAND]
        return b"".join(self._exchange(line[:_LONGEST_COMMAND]) for line in lines)

    def _exchange(self, command: bytes) -> bytes:
        fault = self._draw(COMMAND_FAULTS)
        if fault == "lose-command":
            return b""
        reply = self.device.execute((self._garble(command) if fault else command).decode("latin-1"))
        if reply is None:
            return b""
        late, self._late = self._late, b""
        return late + self._damage(reply.encode("latin-1"), self.device.line_end.encode())

    def _damage(self, reply: bytes, end: bytes) -> bytes:
        match self._draw(REPLY_FAULTS):
            case "drop":
                return b""
            case "late":
                sent = self._rng.choice([0, self._rng.randrange(len(reply))])
                self._late = reply[sent:] + end
                return reply[:sent]
            case "cut":
                at = self._rng.randrange(len(reply))
                return self._rng.choice([reply[:at], reply[:at] + end, reply[at + 1 :] + end])
            case "garble":
                return self._garble(reply) + end
            case "disconnect":
                raise Disconnected
        return reply + end

    def _draw(self, among: Sequence[str]) -> str | None:
        if not self.rate or self._rng.random() >= self.rate:
            return None
        kinds = [kind for kind in among if kind in self.kinds]
        kind = self._rng.choice(kinds) if kinds else None
        if kind:
            self.met[kind] += 1
        return kind

    def _garble(self, line: bytes) -> bytes:
        """Change one byte. Mostly pick a digit, since the line then still looks valid."""
        digits = [at for at, byte in enumerate(line) if byte in _DIGITS]
        if digits and self._rng.random() < 0.7:
            at = self._rng.choice([digits[0], digits[-1], self._rng.choice(digits)])
            byte = self._rng.choice([digit for digit in _DIGITS if digit != line[at]])
        else:
            at, byte = self._rng.randrange(len(line) or 1), self._rng.randrange(256)
        return line[:at] + bytes([byte]) + line[at + 1 :]
