"""Which chips a test speaks for: those with at least half of their stuck outputs detected."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from diagnosis.errors import listing
from diagnosis.model.elements import Part
from diagnosis.model.netlist import Netlist

_CUT = "it is tested only with --clocked"


@dataclass(frozen=True)
class ChipCounts:
    """Of the logic and memory chips. On a gate netlist, each gate stands for a chip."""

    total: int
    tested: int

    @property
    def share(self) -> float:
        return self.tested / max(1, self.total)


@dataclass(frozen=True)
class UntestedChip:
    part: str
    value: str
    reason: str

    def __str__(self) -> str:
        name = f"{self.part} ({self.value})" if self.value else self.part
        return f"{name}: {self.reason}"


def grade_chips(
    netlist: Netlist, detected: Mapping[str, int]
) -> tuple[ChipCounts, tuple[UntestedChip, ...]]:
    """`detected` counts, for each chip, the stuck faults on its outputs that the test shows."""
    total, untested = 0, []
    for part, nets in _chips(netlist):
        total, found = total + 1, detected.get(part.reference, 0)
        # Each output has two stuck faults.
        if not nets or found < len(nets):
            untested.append(
                UntestedChip(part.reference, part.value, _why(netlist, part, nets, found))
            )
    return ChipCounts(total, total - len(untested)), tuple(untested)


def opaque_parts(netlist: Netlist) -> Iterator[Part]:
    """The parts whose outputs are not all predicted, and the flip-flops that were cut."""
    yield from (part for part in netlist.parts.values() if part.opaque)
    yield from (Part(net, "flip-flop", opaque=_CUT) for net in netlist.cut)


def _chips(netlist: Netlist) -> Iterator[tuple[Part, list[str]]]:
    """Each with the nets on its outputs that are used, whether they are predicted or not."""
    assembly = netlist.assembly
    if not (assembly and assembly.has_pins):
        if assembly:
            for name, each in assembly.sockets.items():
                yield Part(name), [each.nets[output.pin] for output in each.chip.outputs]
        else:
            yield from ((Part(cell.name), [cell.name]) for cell in netlist.cells)
        yield from ((part, []) for part in opaque_parts(netlist))
        return
    outputs = set(netlist.outputs)
    for part in netlist.parts.values():
        if part.is_logic:
            socket = assembly.sockets.get(part.reference)
            nets = [socket.nets[o.pin] for o in assembly.live_outputs(socket)] if socket else []
            yield part, [net for net in nets if net in outputs or assembly.pads.get(net, [])[1:]]


def _why(netlist: Netlist, part: Part, nets: list[str], found: int) -> str:
    if not nets or (part.opaque and not found):
        return part.opaque or "no output is used"
    faults = f"{found} of {2 * len(nets)} stuck faults" if found else "no stuck fault"
    counted = f"the test detects {faults} on the outputs"
    cause = part.opaque or _obstacle(netlist, nets)
    return f"{counted}, as {cause}" if cause else counted


def _obstacle(netlist: Netlist, nets: list[str]) -> str | None:
    """What keeps a board's test from a chip's outputs, where the wiring shows it."""
    assembly = netlist.assembly
    if not (assembly and assembly.has_pins):
        return None
    read = set(netlist.outputs).difference(netlist.unreachable, netlist.sensed)
    if assembly.behind(read).isdisjoint(nets):
        return "they reach no output that the test can check"
    behind = assembly.behind(nets)
    if sensed := [net for net in netlist.sensed if net in behind]:
        return f"they depend on nets that are not predicted ({listing(sensed, 3)})"
    return None
