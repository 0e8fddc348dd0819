"""One type for each kind of fault. A fault sits on a net, at one pin of a chip, or in a chip."""

from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar, NamedTuple

from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist

FEW_WORDS = 4
"""More bad words than this could imitate a fault outside the memory."""


class Winner(StrEnum):
    """Who has their way when two shorted nets are driven to different levels."""

    LOW = "0"
    HIGH = "1"
    FIRST = "net"
    SECOND = "other"
    UNKNOWN = "?"


@dataclass(frozen=True, slots=True, kw_only=True)
class _Fault:
    chance: float = 1.0
    """Below 1 the fault is intermittent: this is the chance that a reading meets it."""
    floats_to: int | None = None
    """The level that inputs take a floating net or an open pin for. None: it is not known."""

    def __str__(self) -> str:
        text = f"{self._site}={':'.join(self._words)}"
        if self.floats_to == 0 and not self.other:
            text += ":0"
        return f"{text}@{self.chance:g}" if self.chance < 1 else text

    @property
    def _site(self) -> str:
        raise NotImplementedError

    @property
    def _words(self) -> tuple[str, ...]:
        """What is written after the `=`, between colons."""
        raise NotImplementedError

    # These two are for programs that call `parse_fault`. Our own code asks for the type.

    @property
    def kind(self) -> str:
        return self._words[0]

    @property
    def other(self) -> str:
        return ":".join(self._words[1:])


@dataclass(frozen=True, slots=True)
class NetFault(_Fault):
    net: str
    part: ClassVar[str] = ""
    pin: ClassVar[str] = ""

    @property
    def nets(self) -> tuple[str, ...]:
        """The nets on which the fault shows first."""
        return (self.net,)

    @property
    def _site(self) -> str:
        return self.net


@dataclass(frozen=True, slots=True)
class PinFault(_Fault):
    net: str
    part: str
    pin: str

    @property
    def pad(self) -> Point:
        return Point(self.net, self.part, self.pin)

    @property
    def nets(self) -> tuple[str, ...]:
        return (self.net,)

    @property
    def _site(self) -> str:
        return f"{self.part}.{self.pin}"


@dataclass(frozen=True, slots=True)
class ChipFault(_Fault):
    part: str
    net: ClassVar[str] = ""
    pin: ClassVar[str] = ""
    nets: ClassVar[tuple[str, ...]] = ()

    @property
    def _site(self) -> str:
        return self.part


Fault = NetFault | PinFault | ChipFault


# On a net.


@dataclass(frozen=True, slots=True)
class StuckNet(NetFault):
    level: int

    @property
    def _words(self) -> tuple[str, ...]:
        return (str(self.level),)


@dataclass(frozen=True, slots=True)
class InvertedNet(NetFault):
    _words = ("flip",)


@dataclass(frozen=True, slots=True)
class Short(NetFault):
    second_net: str
    winner: Winner = Winner.LOW

    @property
    def nets(self) -> tuple[str, ...]:
        return self.net, self.second_net

    @property
    def _words(self) -> tuple[str, ...]:
        return "short", self.second_net


@dataclass(frozen=True, slots=True)
class OpenInput(NetFault):
    """The gate that drives the net is cut off from one of the nets that it reads."""

    input: str

    @property
    def _words(self) -> tuple[str, ...]:
        return "open", self.input

    def open_pins(self, netlist: Netlist) -> list["OpenPin"]:
        """The same fault, pin by pin."""
        drivers = netlist.assembly.drivers.get(self.net, ()) if netlist.assembly else ()
        return [
            OpenPin(*pin_of(socket, pin), chance=self.chance, floats_to=self.floats_to)
            for socket, output in drivers
            for pin in socket.chip.pins_behind(output)
            if socket.nets.get(pin) == self.input
        ]


@dataclass(frozen=True, slots=True)
class WrongGate(NetFault):
    gate: str

    @property
    def _words(self) -> tuple[str, ...]:
        return "gate", self.gate


# At one pin.


@dataclass(frozen=True, slots=True)
class StuckOutput(PinFault):
    """It has this level whenever it is enabled."""

    level: int

    @property
    def _words(self) -> tuple[str, ...]:
        return (str(self.level),)


@dataclass(frozen=True, slots=True)
class StuckEnable(PinFault):
    """The output never lets go of its net."""

    _words = ("enabled",)


@dataclass(frozen=True, slots=True)
class ErraticOutput(PinFault):
    """It may have any level. This stands for what no other kind describes."""

    _words = ("erratic",)


@dataclass(frozen=True, slots=True)
class OpenPin(PinFault):
    """The pin is cut off from its net, which may be a supply."""

    feeds_on_inputs: bool = False
    """For a supply pin: the chip works on, while one of its inputs is at that supply's level."""

    @property
    def _words(self) -> tuple[str, ...]:
        return ("open", "fed") if self.feeds_on_inputs else ("open",)


@dataclass(frozen=True, slots=True)
class LooseContact(PinFault):
    """The pin is open for a while, and then makes contact for a while."""

    _words = ("loose",)


@dataclass(frozen=True, slots=True)
class WeakOutput(PinFault):
    """Where it should have this level, it lies between high and low."""

    level: int
    volts: float | None = None

    @property
    def _words(self) -> tuple[str, ...]:
        volts = () if self.volts is None else (f"{self.volts:g}V",)
        return "weak", str(self.level), *volts


@dataclass(frozen=True, slots=True)
class CutInput(PinFault):
    """The pin follows its net, but inside the chip the input stays at this level."""

    level: int

    @property
    def _words(self) -> tuple[str, ...]:
        return "cut", str(self.level)


@dataclass(frozen=True, slots=True)
class SwappedWires(PinFault):
    """Each of two pins of one chip is wired to the net of the other."""

    second_net: str
    second_pin: str

    @property
    def second_pad(self) -> Point:
        return Point(self.second_net, self.part, self.second_pin)

    @property
    def nets(self) -> tuple[str, ...]:
        return self.net, self.second_net

    @property
    def _words(self) -> tuple[str, ...]:
        return "swapped", self.second_pin


# In a chip.


@dataclass(frozen=True, slots=True)
class DeadChip(ChipFault):
    """It drives none of its outputs."""

    _words = ("dead",)


@dataclass(frozen=True, slots=True)
class ErraticChip(ChipFault):
    """Each of its outputs may do anything."""

    _words = ("erratic",)


@dataclass(frozen=True, slots=True)
class WrongChip(ChipFault):
    fitted: str

    @property
    def _words(self) -> tuple[str, ...]:
        return "fitted", self.fitted


@dataclass(frozen=True, slots=True)
class StuckBit(ChipFault):
    """A flip-flop keeps one level. In a memory, this bit of every word does."""

    name: str
    level: int
    yields_to_load: bool = False
    """A clear or a load overpowers it while that lasts."""

    @property
    def _words(self) -> tuple[str, ...]:
        return "bit", self.name, str(self.level)


class BadBit(NamedTuple):
    address: int
    bit: int
    level: int


@dataclass(frozen=True, slots=True)
class BadMemory(ChipFault):
    """Single bits of some words are stuck."""

    bits: tuple[BadBit, ...]

    @property
    def has_many_bad_words(self) -> bool:
        return len({bit.address for bit in self.bits}) > FEW_WORDS

    @property
    def _words(self) -> tuple[str, ...]:
        return "cell", "+".join(f"0x{at:X}:{bit}:{level}" for at, bit, level in self.bits)


StuckAt = StuckNet | StuckOutput
Erratic = ErraticOutput | ErraticChip


def pin_of(socket: Socket, pin: str) -> tuple[str, str, str]:
    """The first three fields of a `PinFault`."""
    return socket.nets[pin], socket.reference, pin


def stuck_word(socket: Socket, level: int) -> list[Fault]:
    """A fault for each bit, which holds it at this level in every word."""
    return [StuckBit(socket.reference, bit.name, level) for bit in socket.chip.bits]


def on_pins(fault: Fault, netlist: Netlist) -> list[Fault]:
    """An open that is written by its nets, as the pins that it means. Others stay as they are."""
    if isinstance(fault, OpenInput) and netlist.assembly:
        return [*fault.open_pins(netlist)]
    return [fault]


def reported_kind(fault: Fault | None) -> str:
    """Its name in a result's JSON."""
    match fault:
        case StuckNet(level=level) | StuckOutput(level=level):
            return f"stuck-at-{level}"
        case Short():
            return "short"
        case OpenInput() | OpenPin():
            return "open"
        case WrongGate() | InvertedNet() | WrongChip():
            return "wrong-gate"
    return "unknown"
