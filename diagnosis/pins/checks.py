"""What can be asked of a bench, and where to put the probes for it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Protocol

from diagnosis import physics
from diagnosis.model.assembly import Assembly
from diagnosis.model.elements import Point
from diagnosis.model.vectors import Vector


class Reach(Protocol):
    """What a bench can do."""

    can_check_joins: bool
    tells_floating: bool
    stateless: bool
    is_laborious: bool
    """A person sets the inputs or reads all outputs, so each vector and each reading is work."""
    may_add_vectors: bool

    def cost(self, point: Point) -> float | None:
        """Of a touch, where 1 is a usual one by hand. None if the point is out of reach."""

    def is_wired(self, point: Point) -> bool: ...

    def is_set_by_hand(self, net: str) -> bool: ...

    def too_far_to_bridge(self, net: str) -> Collection[str]:
        """The nets that are not worth a person's check for a short to this one."""

    def is_swept(self, point: Point) -> bool:
        """Whether the test plays its steps once more, just to read this point."""

    def is_clipped(self, point: Point) -> bool:
        """Whether a touch there reads the whole chip."""

    def steps_a_touch(self, point: Point) -> int: ...


@dataclass(frozen=True)
class Probe:
    point: Point
    steps: int = field(compare=False)
    """A trace word of the steps that are wanted."""
    reason: str = field(default="", compare=False)
    again: bool = False
    """It has been read under these steps before."""


@dataclass(frozen=True)
class Continuity:
    """Is there copper between two pads? It is asked with the power off."""

    first: Point
    second: Point
    reason: str = field(default="", compare=False)

    @property
    def pair(self) -> frozenset[Point]:
        return frozenset((self.first, self.second))


Check = Probe | Continuity


@dataclass(frozen=True)
class NewVector:
    """The next probe needs a vector that the test does not have."""

    vector: Vector


def open_check(assembly: Assembly, pad: Point, rather: Point | None = None) -> Continuity | None:
    """From a pad to where its net comes from, or `rather` to that pad if it is on
    the same copper.
    """
    drivers = {socket.reference for socket, _ in assembly.drivers.get(pad.net, ())}
    others = [p for p in assembly.pads[pad.net] if assembly.copper[p] == assembly.copper[pad]]
    others.remove(pad)
    if not others:
        return None
    other = max(
        others, key=lambda p: (p == rather, p.part in assembly.connectors, p.part in drivers)
    )
    return Continuity(pad, other, f"the joint at {pad} may be open")


def short_check(
    assembly: Assembly, net: str, other: str, at: Point | None = None
) -> Continuity | None:
    """Between two nets, at the pads that are side by side, or else at chips. `at` is on `net`."""
    if physics.may_be_linked(assembly, net, other):
        return None
    beside = assembly.beside(net).get(other)
    first = at or (beside[0] if beside else _handiest(assembly, net, None))
    second = beside[1] if beside else _handiest(assembly, other, first.part)
    return Continuity(first, second, f"{net} may be shorted to {other}")


def _handiest(assembly: Assembly, net: str, part: str | None) -> Point:
    drivers = {(s.reference, output.pin) for s, output in assembly.drivers.get(net, ())}

    def merit(pad: Point) -> tuple[bool, ...]:
        socket = assembly.sockets.get(pad.part or "")
        is_source = (pad.part, pad.pin) in drivers or bool(
            socket and pad.pin in socket.chip.supplies
        )
        return pad.part == part, is_source, socket is not None

    return max(assembly.pads[net], key=merit)
