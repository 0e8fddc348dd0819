"""What the technician must do to a board before the station may drive it, in a few sentences."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from diagnosis.model.design import Pad
from diagnosis.readers.board.companions import reset_pad
from diagnosis.readers.board.connections import Connections
from diagnosis.readers.board.devices import BoardDevice
from diagnosis.readers.board.names import natural
from diagnosis.readers.board.plan import NetPlan, switches_on
from diagnosis.readers.board.preparation import is_soldered_flat
from diagnosis.readers.board.roles import Role, is_button, is_jumper, role_of
from diagnosis.readers.overrides import UNPLUG

# Up to this many pins of a part are named one by one.
_MOST_PINS_NAMED = 4


def checklist(
    devices: Sequence[BoardDevice],
    connections: Connections,
    plan: NetPlan,
    guessed: Mapping[str, str],
) -> tuple[str, ...]:
    """Empty if the board is tested as it is. No list is cut short, since every part matters."""
    board = _StatedBoard(devices, connections, plan)
    changes = [*_markings(guessed), *board.removals(), *board.settings()]
    switches, clips = list(board.switches()), list(board.clips())
    if not (changes or board.has_absent_parts or (clips and connections.inputs)):
        return ()
    return (*changes, *switches, *board.supplies(), *clips)


def _markings(guessed: Mapping[str, str]) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for part, chip in guessed.items():
        alike.setdefault(chip, []).append(part)
    if alike:
        chips = "; ".join(f"{chip} on {', '.join(parts)}" for chip, parts in alike.items())
        yield f"Check the chips' markings, which the design does not give: {chips}."


def _named(devices: Iterable[BoardDevice]) -> str:
    """Such as `U1, U2 (NE555), X1 (1MHz)`."""
    alike: dict[str, list[str]] = {}
    for device in devices:
        alike.setdefault(device.component.value, []).append(device.reference)
    return ", ".join(
        ", ".join(parts) + (f" ({value})" if value not in ("", "~") else "")
        for value, parts in alike.items()
    )


def _references(devices: Iterable[BoardDevice]) -> str:
    return ", ".join(device.reference for device in devices)


def _pins(pads: Sequence[Pad]) -> str:
    noun = "pins" if len(pads) > 1 else "pin"
    return f"{noun} {', '.join(pad.number for pad in pads)}"


class _StatedBoard:
    def __init__(
        self, devices: Sequence[BoardDevice], connections: Connections, plan: NetPlan
    ) -> None:
        self._devices, self._connections, self._plan = devices, connections, plan
        stated = [device for device in devices if device.stated]
        self._roles = {device.reference: role_of(device.component) for device in stated}
        # A part that is `ignore`d may never have been fitted, but must not be on a driven net.
        self._absent = [
            device
            for device in stated
            if device.stated == UNPLUG
            or (device.stated in ("ignore", "open") and self._on_inputs(device))
        ]
        self.has_absent_parts = bool(self._absent)

    def _net(self, pad: Pad) -> str:
        return self._connections.names.get(pad.net or "", "")

    def _on_inputs(self, device: BoardDevice) -> list[Pad]:
        return [pad for pad in device.component.pads if self._net(pad) in self._plan.inputs]

    def _absent_parts(self, *roles: Role) -> list[BoardDevice]:
        return [device for device in self._absent if self._roles[device.reference] in roles]

    def removals(self) -> Iterator[str]:
        plugged = []
        for device in self._absent_parts(Role.UNKNOWN):
            part, reset = device.component, reset_pad(device.component)
            if not is_soldered_flat(part):
                plugged.append(device)
            elif reset:
                yield f"Hold {_named([device])} in reset: clip its pin {reset.number} to ground."
            else:
                yield f"Lift {_pins(self._driving(device))} of {_named([device])} off the board."
        if plugged:
            few = [(device, self._driving(device)) for device in plugged]
            lifts = [f"{d.reference} {_pins(p)}" for d, p in few if 0 < len(p) <= _MOST_PINS_NAMED]
            soldered = f" Where there is no socket, lift just {'; '.join(lifts)}." if lifts else ""
            yield f"Unplug {_named(plugged)}.{soldered}"
        passives = Role.RESISTOR, Role.CAPACITOR, Role.CRYSTAL, Role.DISCRETE, Role.INDICATOR
        if lifted := [d for d in self._absent_parts(*passives, Role.WIRE) if d.stated == UNPLUG]:
            for device in lifted:
                if len(pads := device.component.pads) > 2:
                    yield f"Lift {_pins(self._on_inputs(device) or pads)} of {_named([device])}."
            if two_legged := [device for device in lifted if len(device.component.pads) <= 2]:
                yield f"Lift one leg of {_named(two_legged)}."
        held = [d for d in self._absent_parts(Role.DISCRETE) if d.stated == "open"]
        if transistors := [device for device in held if len(device.component.pads) == 3]:
            how = "clip base to emitter, or gate to source"
            yield f"Hold {_references(transistors)} off: {how}."

    def _driving(self, device: BoardDevice) -> list[Pad]:
        """The pins at which it could act on the test."""
        return [
            pad
            for pad in device.component.pads
            if self._net(pad) in self._plan and pad.may_drive
            if any(other.chip for other, _ in self._connections.nets[self._net(pad)].pins)
        ]

    def settings(self) -> Iterator[str]:
        movable = Role.SWITCH, Role.CONNECTOR
        positions: dict[str, list[BoardDevice]] = {}
        for device in self._devices:
            is_movable = self._roles.get(device.reference) in movable or is_jumper(device.component)
            if device.stated == "wire" and is_movable:
                pairs = ", ".join("-".join(link) for link in device.links)
                positions.setdefault(pairs, []).append(device)
        for pairs, alike in positions.items():
            yield f"Set {_references(alike)} to join only pins {pairs}."

    def switches(self) -> Iterator[str]:
        """Those that could short a driven net."""
        driven = (self._connections.nets[name] for name in self._plan.inputs)
        unset = {d.reference: d for net in driven for d in switches_on(net, self._connections)}
        parts = sorted(
            (*unset.values(), *self._absent_parts(Role.SWITCH, Role.CONNECTOR)),
            key=lambda device: natural(device.reference),
        )
        jumpers = [device for device in parts if is_jumper(device.component)]
        others = [device for device in parts if not is_jumper(device.component)]
        changeover = [
            device
            for device in others
            if len(device.component.pads) in (3, 6) and not is_button(device.component)
        ]
        if jumpers:
            yield f"Take any shunt off {_references(jumpers)}."
        if plain := [device for device in others if not any(device is c for c in changeover)]:
            yield f"Leave {_references(plain)} open while an instrument drives the board."
        if changeover:
            yield (
                f"Set the inputs at {_references(changeover)} by hand. Such a switch has no open "
                "position, so it must come off before an instrument drives its nets."
            )

    def supplies(self) -> Iterator[str]:
        """A supervisor or a USB module may be what powers a chip."""
        nets, cut_off = self._connections.nets, set()
        for device in self._absent_parts(Role.UNKNOWN):
            pads = () if device.kind in ("CPU", "timer", "oscillator") else device.component.pads
            for name in {self._net(pad) for pad in pads if pad.may_drive}:
                pins = nets[name].pins if self._connections.rails.get(name) == 1 else []
                feeds = any(d.chip and pad.number in d.chip.supplies for d, pad in pins)
                sources = Role.CONNECTOR, Role.UNKNOWN
                if feeds and not any(d.role in sources and not d.stated for d, _ in pins):
                    cut_off.add(name)
        if cut_off:
            names = ", ".join(sorted(cut_off, key=natural))
            yield f"Supply {names} from the bench, since an unplugged part may have fed it."

    def clips(self) -> Iterator[str]:
        """The inputs that no connector or switch reaches."""
        places: dict[str, list[tuple[str, Pad]]] = {}
        for name in sorted(self._plan.inputs, key=natural):
            pins = self._connections.nets[name].pins
            ports = Role.CONNECTOR, Role.SWITCH, Role.TEST_POINT
            if pins and not any(d.role in ports and d.stated != UNPLUG for d, _ in pins):
                device, pad = min(
                    pins, key=lambda p: (p[0].role is not Role.CONNECTOR, not p[0].chip)
                )
                places.setdefault(device.reference, []).append((name, pad))
        few = [
            f"{name} at {part} pin {pad.number}"
            for part, nets in places.items()
            for name, pad in (nets if len(nets) <= _MOST_PINS_NAMED else ())
        ]
        if many := [part for part, nets in places.items() if len(nets) > _MOST_PINS_NAMED]:
            count = sum(len(places[part]) for part in many)
            yield f"Wire {count} inputs to pins of {', '.join(many)}. `station init` lists them."
        if few:
            yield f"Clip the station's wire onto {', '.join(few)}."
