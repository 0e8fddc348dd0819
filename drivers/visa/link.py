"""Queries to one instrument, with retries. A late reply is never matched to a later query."""

import re
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import TypeVar

from drivers.base import DriverError
from drivers.visa.commands import NUMBER, ScpiCommand, fill, matches
from drivers.visa.port import LinkError, VisaPort
from drivers.visa.settings import VisaSettings

T = TypeVar("T")

# Varying failures get this many times the configured attempts.
_NOISE_RETRY_FACTOR = 4
# Safety commands that get no reply are sent this often, in case some are lost.
_UNCONFIRMED_REPEATS = 5
# An optional query is dropped after this many further rejections, so noise cannot disable it.
_REJECTIONS = 3
# These stop the draining of an instrument that never runs out of lines.
_MOST_STALE_LINES = 100
_MOST_QUEUED_ERRORS = 100
_ERROR_CODE = re.compile(r"([+-]?\d{1,9})(?:[, ].*)?", re.ASCII)
# Command and execution errors. The others tell of the link, or of a reply that was late.
_REFUSAL = re.compile(r"-[12]\d\d\b")
_BLOCK_HEADER = re.compile(r"#(\d)(.*)", re.ASCII)
# A block's length may count blanks and a terminator, which are gone by then.
_BLOCK_SLACK = 3
_IDENTITY = re.compile(r"[A-Za-z][^,]*(?:,[^,]*){3}")


class _NoReply(LinkError):
    pass


class _NoIdentity(LinkError):
    pass


class _BeginAgain(Exception):
    """Nothing failed, but errors that the job may have caused were discarded."""


class ScpiLink:
    def __init__(self, settings: VisaSettings, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._knows: dict[str, bool] = {}
        """For the optional queries that were tried: whether the firmware has them."""
        self._settings = settings
        self._model = settings.model
        self._port = VisaPort(settings)
        self._in_sync = False
        self._unsent: list[str] = []
        self._recognised = False
        self._other_identity = ""
        self._last_error = ""
        self.has_failed = False
        self.restarts = 0
        """How often the link was resynchronised. Each time, the instrument may have rebooted."""

    def attempt(self, job: Callable[[], T]) -> T:
        """Run a job, which must be safe to repeat, until it succeeds and leaves no error queued.

        The same failure every time points to the instrument, and ends this after `retries`.
        Varying failures point to a noisy link, and get more attempts.
        """
        allowed = self._settings.retries + 1
        failures: list[str] = []
        self._last_error = ""
        while True:
            try:
                # Any interruption, Ctrl-C included, may leave an unread reply.
                was_in_sync, self._in_sync = self._in_sync, False
                if not was_in_sync:
                    self._restart()
                result = job()
                if error := self._next_error():
                    raise LinkError(f"it reports the error {error!r}")
                self._in_sync = True
                return result
            except _BeginAgain:
                continue
            except LinkError as fault:
                self.has_failed = True
                failures.append(str(fault))
                is_lasting = failures[-allowed:].count(str(fault)) == allowed
                if is_lasting or len(failures) == allowed * _NOISE_RETRY_FACTOR:
                    said = self._clues(fault)
                    tried = f"Gave up on {self._settings.resource} after attempt {len(failures)}."
                    raise DriverError(f"{fault}.{said} {tried}") from fault
                if not self._port.is_open:
                    time.sleep(self._settings.timeout_ms / 10_000)

    def run(self, commands: Iterable[ScpiCommand], **fields: object) -> None:
        for command in commands:
            line = fill(command.line, fields)
            if command.send:
                self._unsent.append(line)
                continue
            reply = self.ask_if_known(command.line, fields) if command.optional else self.ask(line)
            if reply is not None and not command.accepts(reply, fields):
                wanted = f", not {fill(command.expect, fields)!r}" if command.expect else ""
                cure = f". {command.otherwise}" if command.otherwise else ""
                raise LinkError(f"the reply to '{line}' was {reply[:80]!r}{wanted}{cure}")

    def ask(self, query: str) -> str:
        return _without_block_header(self._whole_reply(query))

    def _whole_reply(self, query: str) -> str:
        lines, self._unsent = [*self._unsent, query], []
        self._port.write(lines)
        reply = self._port.read_line()
        if not reply:
            raise _NoReply(f"no reply to '{query}' within {self._settings.timeout_ms} ms")
        return reply

    def ask_if_known(self, template: str, fields: Mapping[str, object]) -> str | None:
        """None if the firmware lacks the query. A query once answered is never dropped."""
        if self._knows.get(template) is False:
            return None
        query = fill(template, fields)
        try:
            reply = self.ask(query)
        except _NoReply:
            if template in self._knows or not self._is_rejected(query):
                raise
            self._knows[template] = False
            self._tell(f"it refuses '{query}' with {self._last_error}, so that check is left out.")
            raise _BeginAgain from None
        self._knows[template] = True
        return reply

    def ask_number(self, query: str, form: str = NUMBER) -> float:
        """`form` is the reply's exact shape: a number that is cut short is still a number."""
        reply = self._whole_reply(query)
        text = _without_block_header(reply)
        # A number in a damaged header is no reading, whatever the form allows.
        found = None if "#" in text[:1] else re.search(NUMBER, text, re.IGNORECASE | re.ASCII)
        if not (found and (matches(form, text) or matches(form, reply))):
            cure = ". If it always writes them so, change the model's 'reply'" if found else ""
            raise LinkError(
                f"the reply to '{query}' was {reply[:80]!r}, which is not a reading{cure}"
            )
        return float(found[0])

    def identity(self) -> str:
        first, second = self.ask("*IDN?"), self.ask("*IDN?")
        if first != second or not self._is_ours(first):
            raise LinkError(f"it calls itself both {first[:80]!r} and {second[:80]!r}")
        return first

    def send_unconfirmed(self, lines: list[str]) -> None:
        """A last resort, for an instrument that may still hear though it does not answer."""
        if self._recognised and lines:
            with suppress(LinkError):
                self._connect()
                self._port.write(lines * _UNCONFIRMED_REPEATS)
                # Give it time to act before the next instrument cuts the power.
                self._port.read_line()

    def close(self) -> None:
        self._in_sync = self._recognised = False
        self._port.close()

    def _connect(self) -> None:
        # pyvisa-py's `clear` and `flush` can hang for good on a socket, and miss a late reply.
        if self._port.is_socket:
            self._port.close()
        if not self._port.is_open:
            self._port.open()

    def _clues(self, fault: LinkError) -> str:
        """What else is known about a failure that lasts."""
        if isinstance(fault, _NoIdentity):
            return self._line_advice()
        if isinstance(fault, _NoReply) and not self._last_error:
            # An instrument that refuses a query says why only in its error queue.
            with suppress(LinkError, _BeginAgain):
                self._restart()
        return f" Its last error was {self._last_error!r}." if self._last_error else ""

    def _line_advice(self) -> str:
        heard, serial = self._port.last_heard, self._model.serial
        if self._recognised:
            return ""
        came = f" What came was {repr(heard[:40])[1:]}." if heard else ""
        if not self._port.is_serial:
            return came
        if not heard.isascii() and self._is_ours(bytes(b & 0x7F for b in heard).decode()):
            parity = "odd" if heard[0].bit_count() % 2 else "even"
            return f" It sends with 'data_bits: 7, parity: {parity}': put that under 'serial'."
        ours = serial.model_dump(exclude={"setup", "otherwise"})
        ours["terminator"] = self._port.terminator
        keys = ", ".join(f"{key}: {value}" for key, value in ours.items())
        advice = f"Check the cable, and that its panel agrees with the model's 'serial' ({keys})"
        if serial.otherwise:
            return f"{came} {advice}. {serial.otherwise}."
        return f"{came} {advice}."

    def _restart(self) -> None:
        """Discard every stale reply, and the errors that were queued."""
        self.restarts += 1
        self._unsent = []
        self._connect()
        if self._port.is_serial:
            self.run(self._model.serial.setup)
        self._await_identity()
        self.run(self._model.greeting)
        self._queued_errors()

    def _is_rejected(self, query: str) -> bool:
        """Whether a query that got no reply is refused every time, and was not just garbled."""
        self._connect()
        self._await_identity()
        for again in range(_REJECTIONS + 1):
            # With the error query right behind it, there is no timeout to wait for.
            self._unsent += [query] if again else []
            if not any(map(_REFUSAL.match, self._queued_errors())):
                return False
        return True

    def _queued_errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < _MOST_QUEUED_ERRORS and (error := self._next_error()):
            errors.append(error)
            self._last_error = error
        return errors

    def _await_identity(self) -> None:
        deadline = time.monotonic() + 2 * self._settings.timeout_ms / 1000
        lines, self._unsent = [*self._unsent, "*IDN?"], []
        self._port.write(lines)
        for _ in range(_MOST_STALE_LINES):
            line = self._port.read_line()
            if line is None or time.monotonic() > deadline:
                break
            if self._is_ours(line):
                self._recognised = True
                return
            if _IDENTITY.fullmatch(line):
                # Once may be a garbled reply. Twice, another instrument has taken its place.
                self._recognised &= line != self._other_identity
                self._other_identity = line
                wanted = " or ".join(self._model.identity)
                raise LinkError(f"it is {line[:80]!r}, not a {wanted}. Check address and model")
        raise _NoIdentity(f"no identity came for '*IDN?' within {self._settings.timeout_ms} ms")

    def _is_ours(self, line: str) -> bool:
        fields = [field.strip().lower() for field in line.split(",")]
        return len(fields) > 1 and any(fields[1] == it.lower() for it in self._model.identity)

    def _next_error(self) -> str | None:
        reply = self.ask(self._model.error_query)
        code = _ERROR_CODE.fullmatch(reply)
        if not code:
            raise LinkError(f"the reply to '{self._model.error_query}' was {reply[:80]!r}")
        return reply[:120] if int(code[1]) else None


def _without_block_header(reply: str) -> str:
    """Some instruments wrap a reply in an IEEE 488.2 block: `#`, a count of digits, a length."""
    if not (found := _BLOCK_HEADER.fullmatch(reply)):
        return reply
    digits = int(found[1])
    length, content = found[2][:digits], found[2][digits:].strip()
    fits = length.isdecimal() and abs(int(length) - len(content)) <= _BLOCK_SLACK
    return content if fits or not digits else reply
