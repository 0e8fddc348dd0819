"""What every SCPI instrument has: a parser, an identity and an error queue."""

import re
from collections.abc import Callable

from drivers.emulated.under_test import EmulatedBoard
from drivers.instrument import HAND, Wiring

Handler = Callable[[str], str | None]
"""From a command's parameters to its reply, if it has one."""

# The errors kept, and the voltage (10 V plus 20 %) above which a meter overloads.
_QUEUE_DEPTH = 10
_RANGE_VOLTS = 12.0


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code:+},"{text}"')


class ScpiDevice:
    def __init__(self, identity: str, board: EmulatedBoard, wiring: Wiring) -> None:
        self.identity = identity
        self.board = board
        self.wiring = wiring
        self.errors: list[str] = []
        self.no_error = '+0,"No error"'
        self.line_end = "\n"
        self.commands: dict[str, Handler] = {
            "*IDN?": lambda _: self.identity,
            "*RST": lambda _: self.reset(),
            "*CLS": lambda _: self.errors.clear(),
            "*OPC?": lambda _: "1",
            "SYST:ERR?": lambda _: self.errors.pop(0) if self.errors else self.no_error,
            "SYST:REM": lambda _: None,
        }

    @property
    def is_safe(self) -> bool:
        return True

    def reset(self) -> None:
        """As after power-on."""

    def execute(self, line: str) -> str | None:
        """A command that fails queues its error, and a query that fails is never answered."""
        header, _, parameters = line.strip().upper().partition(" ")
        if not header:
            return None
        try:
            handler = self.commands.get(_short_form(header))
            if handler is None:
                raise ScpiError(-113, "Undefined header")
            with self.board.lock:
                return handler(parameters.replace(" ", ""))
        except ScpiError as error:
            if len(self.errors) < _QUEUE_DEPTH:
                self.errors.append(str(error))
            return None

    def volts_at(self, channel: int | str) -> float:
        """What the meter shows when it is joined to a channel."""
        nets = (net for net, wired in self.wiring.sense.items() if wired == str(channel))
        volts = self.board.volts(self.board.probed if channel == HAND else next(nets, None))
        return volts if abs(volts) <= _RANGE_VOLTS else 9.9e37 * volts / abs(volts)


def number(text: str, least: float, most: float) -> float:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?", text, re.ASCII):
        raise ScpiError(-104, "Data type error")
    if not least <= float(text) <= most:
        raise ScpiError(-222, "Data out of range")
    return float(text)


def switch(text: str) -> bool:
    if text not in ("0", "1", "OFF", "ON"):
        raise ScpiError(-224, "Illegal parameter value")
    return text in ("1", "ON")


def channel_list(text: str) -> tuple[str, list[int]]:
    """The parameters before a list such as `(@101,103:105)`, and the channels in it."""
    span = r"\d{3}(?::\d{3})?"
    found = re.fullmatch(rf"(?:(.*),)?\(@({span}(?:,{span})*)\)", text, re.ASCII)
    if not found:
        raise ScpiError(-102, "Syntax error")
    spans = [(int(part[:3]), int(part[-3:])) for part in found[2].split(",")]
    if any(first > last for first, last in spans):
        raise ScpiError(-222, "Data out of range")
    return found[1] or "", [n for first, last in spans for n in range(first, last + 1)]


def _short_form(header: str) -> str:
    words = header.removeprefix(":").removesuffix("?").split(":")
    short = ":".join(map(_short_word, words))
    return f"{short}?" if header.endswith("?") else short


def _short_word(word: str) -> str:
    """SCPI's rule: four letters, or three if the fourth of a longer word is a vowel."""
    if len(word) <= 4 or word.startswith("*"):
        return word
    return word[:3] if word[3] in "AEIOU" else word[:4]
