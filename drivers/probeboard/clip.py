"""A chip under the clip, and what shows that the clip is not on it as it should be."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from diagnosis.model.assembly import UNUSED, Assembly, Socket
from diagnosis.model.vectors import Step
from drivers.instrument import Wiring
from drivers.probeboard.settings import ProbeBoardSettings

Survey = Mapping[str, int | None]
"""By the Arduino's pin: the level that the board holds it at, or None if it floats."""


@dataclass(frozen=True)
class Doubt:
    """It may be the clip's doing, or the board's fault."""

    text: str
    pins: frozenset[str] = frozenset()
    """The chip's pins at issue. If there are none, no fault of the board can be the cause."""


class ClippedChip:
    def __init__(
        self, socket: Socket, assembly: Assembly, settings: ProbeBoardSettings, wiring: Wiring
    ) -> None:
        self.part, self._socket = socket.reference, socket
        self.contacts = {
            str(number): pin for number, pin in enumerate(settings.contacts(_size(socket)), 1)
        }
        """From the chip's pins to the Arduino's."""
        self._spare = set(settings.contacts(settings.clip)) - set(self.contacts.values())
        nets, chip = socket.nets, socket.chip
        self._tied = {p: assembly.supplies[n] for p, n in nets.items() if n in assembly.supplies}
        one_way = wiring.drive.keys() - wiring.two_way
        self._driven = {pin: net for pin, net in nets.items() if net in one_way}
        self._used = [
            pin
            for pin, net in nets.items()
            if chip.pins.get(pin, UNUSED) != UNUSED and len(assembly.pads[net]) > 1
        ]

    @staticmethod
    def fits(socket: Socket, contacts: int) -> bool:
        return 0 < _size(socket) <= contacts

    def misplacement(self, survey: Survey) -> Doubt | None:
        """From the pins at rest. The clip never drives, so a wrong way round does no harm."""
        levels = {pin: survey[contact] for pin, contact in self.contacts.items()}
        if all(level is None for level in levels.values()):
            return Doubt(f"The clip does not touch {self.part}.")
        half = len(levels) // 2
        turned = {pin: levels[str((int(pin) - 1 + half) % len(levels) + 1)] for pin in levels}
        wrong = [pin for pin, level in self._tied.items() if levels[pin] != level]
        if len(wrong) > 1 and all(turned[pin] == level for pin, level in self._tied.items()):
            return Doubt(f"The clip is turned round on {self.part}.")
        if 1 in self._tied.values() and 1 not in levels.values() and len(set(levels.values())) < 2:
            return Doubt(f"All pins of {self.part} are low: is the board on?", frozenset(levels))
        if touching := [contact for contact in self._spare if survey[contact] is not None]:
            text = f"The clip's contacts beyond {self.part} touch something."
            return Doubt(text, frozenset(touching))
        return self._doubt({"Not at the supply's level": wrong})

    def poor_contact(
        self, steps: Sequence[Step], traces: Mapping[str, bytes], survey: Survey
    ) -> Doubt | None:
        """After a capture. A contact that touches nothing is pulled up, and so never reads 0."""
        read = {pin: traces[contact] for pin, contact in self.contacts.items()}
        loose = (p for p in self._used if 0 not in read[p] and survey[self.contacts[p]] is None)
        untied = (pin for pin, level in self._tied.items() if 1 - level in read[pin])
        astray = (
            pin
            for pin, net in self._driven.items()
            if any(step[net] == 1 - level for step, level in zip(steps, read[pin], strict=True))
        )
        return self._doubt(
            {
                "Floating": loose,
                "Not at the supply's level": untied,
                "Not at the level that the Arduino drives": astray,
            }
        )

    def floating_supplies(self, survey: Survey) -> set[str]:
        """The pull-up would make such a pin look well supplied."""
        return {pin for pin in self._socket.chip.supplies if survey[self.contacts[pin]] is None}

    def _doubt(self, findings: Mapping[str, Iterable[str]]) -> Doubt | None:
        named: set[str] = set()
        sentences = []
        for what, pins in findings.items():
            if new := sorted(set(pins) - named, key=int):
                named.update(new)
                noun = "pins" if len(new) > 1 else "pin"
                sentences.append(f"{what}: {self.part} {noun} {', '.join(new)}.")
        return Doubt(" ".join(sentences), frozenset(named)) if named else None


def _size(socket: Socket) -> int:
    """The package's pins, or 0 if they are not numbered along two rows."""
    pins = {*socket.chip.pins, *socket.nets}
    last = max(map(int, pins)) if all(pin.isdecimal() and pin[0] != "0" for pin in pins) else 0
    return last + last % 2
