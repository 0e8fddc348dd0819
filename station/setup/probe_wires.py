"""The wires between a board and a probe board: which pins they get, and where they go."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from diagnosis import Netlist
from diagnosis.errors import refusal
from diagnosis.model.spelling import as_shown
from drivers import Point
from drivers.instrument import HAND
from drivers.probeboard.settings import PROBE, ProbeBoardSettings
from drivers.transitions import two_way_buses

_OHMS_IF_DRIVEN, _OHMS_IF_READ = "220", "1k"


@dataclass(frozen=True)
class ProbeWire:
    net: str
    pin: str
    """The Arduino's."""
    pad: Point | None
    """Where it meets the board, if the design has pads."""
    is_driven: bool
    is_read: bool

    @property
    def place(self) -> str:
        return f"{self.pad} (net {self.net})" if self.pad else f"net {self.net}"


@dataclass(frozen=True)
class PinAssignment:
    drive: Mapping[str, str]
    sense: Mapping[str, str]
    left_to_probe: list[str]
    """The outputs for which there is no pin."""
    spare: list[str]


def assign_pins(netlist: Netlist, settings: ProbeBoardSettings) -> PinAssignment:
    """Every input gets a pin. Those that are read share few ports: each costs a byte a step."""
    inputs = [net for net in netlist.inputs if net not in netlist.held]
    model, free = settings.model, settings.spare_pins()
    if len(inputs) > len(free):
        has = f"{len(free)} pins beside the clip" if settings.clip else f"{len(free)} pins"
        larger = "Leave out the clip" if settings.clip else "Use a Mega 2560"
        cure = f"{larger}, or drive" if settings.clip or not model.clip else "Drive"
        raise refusal(
            f"the board has {len(inputs)} inputs, and this {model.title} has {has} for them",
            f"{cure} them from another instrument: run `station init` without --probe-board.",
            netlist.path,
        )
    wanted = dict.fromkeys((*netlist.outputs, *netlist.sensed))
    outputs = [net for net in wanted if net not in netlist.unreachable and net not in netlist.rails]
    buses = two_way_buses(netlist)
    two_way = [net for net in inputs if any(net in bus for bus in buses)]
    only_read = [net for net in outputs if net not in inputs]
    room = len(free) - len(inputs)
    # The clip's pins go last, so that one can be added later.
    free.sort(key=lambda pin: pin in model.clip)
    ports = [model.pins[pin][0] for pin in free if pin not in model.clip]
    clipped = {model.pins[pin][0] for pin in settings.contacts(settings.clip)}

    def merit(pin: str) -> tuple[bool, bool, int, int]:
        port = model.pins[pin][0]
        return pin in model.clip, port not in clipped, -ports.count(port), port

    read = sorted(two_way, key=lambda net: _order(netlist, net))
    read += sorted(only_read[:room], key=lambda net: _order(netlist, net))
    sense = dict(zip(read, sorted(free, key=merit), strict=False))
    rest = iter([pin for pin in free if pin not in sense.values()])
    driven = sorted(inputs, key=lambda net: _order(netlist, net))
    drive = {net: sense[net] if net in two_way else next(rest) for net in driven}
    return PinAssignment(drive, sense, only_read[room:], list(rest))


def wires_of(
    netlist: Netlist, drive: Mapping[str, str], sense: Mapping[str, str]
) -> list[ProbeWire]:
    """In the order of the board's connector pins."""
    pairs = dict.fromkeys(pair for pair in (*drive.items(), *sense.items()) if pair[1] != HAND)
    return [
        ProbeWire(net, pin, pad_of(netlist, net), drive.get(net) == pin, sense.get(net) == pin)
        for net, pin in sorted(pairs, key=lambda pair: _order(netlist, pair[0]))
    ]


def pad_of(netlist: Netlist, net: str) -> Point | None:
    assembly = netlist.assembly
    pads = assembly.pads.get(net) if assembly else None
    return assembly.port(net) or pads[0] if assembly and pads else None


def supply_pad(netlist: Netlist, level: int) -> Point | None:
    """Where the chips' ground, or their supply, is easiest to reach."""
    nets = netlist.assembly.chip_supplies(level) if netlist.assembly else []
    return pad_of(netlist, nets[0]) if nets else None


def wiring_rows(
    netlist: Netlist, settings: ProbeBoardSettings, wires: list[ProbeWire]
) -> Iterator[dict[str, str]]:
    def row(place: object, net: str, ohms: str, pin: str, job: str) -> dict[str, str]:
        cells = {"board": str(place or "-"), "net": net, "ohms": ohms}
        cells |= {settings.model.title: pin, "job": job}
        return {key: as_shown(" ".join(text.split())) for key, text in cells.items()}

    ground = supply_pad(netlist, 0)
    yield row(ground, ground.net if ground else "ground", "0", "GND", "connect it first")
    for wire in wires:
        if wire.is_driven:
            job = "drives and reads" if wire.is_read else "drives"
            yield row(wire.pad, wire.net, _OHMS_IF_DRIVEN, wire.pin, job)
        else:
            yield row(wire.pad, wire.net, _OHMS_IF_READ, wire.pin, "reads")
    yield row("probe tip", "", _OHMS_IF_READ, PROBE, f"and from {PROBE}: 100k to GND, 180k to 5V")
    if settings.button:
        yield row("button", "", "0", settings.button, "its other side to GND")
    for number, pin in enumerate(settings.contacts(settings.clip), 1):
        yield row(f"clip contact {number}", "", _OHMS_IF_READ, pin, f"and from {pin}: 1M to GND")


def _order(netlist: Netlist, net: str) -> tuple[int, str, int, str]:
    """By pad. Without pads, all are equal and keep their order."""
    pad = pad_of(netlist, net)
    part, pin = (pad.part or "", pad.pin or "") if pad else ("", "")
    return len(part), part, len(pin), pin
