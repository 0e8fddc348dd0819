"""Decide what each part is: from the user's `parts`, its order code, or its symbol and name."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from diagnosis.errors import InputError, Problem, refusal, suggest
from diagnosis.model.assembly import UNUSED, Chip
from diagnosis.model.codes import read_code
from diagnosis.model.design import Pad, PlacedPart
from diagnosis.readers.board.companions import (
    companion_kind,
    is_named_as_logic,
    with_pin_directions,
)
from diagnosis.readers.board.names import named_level, natural
from diagnosis.readers.board.remarks import Remarks, Topic
from diagnosis.readers.board.roles import PinPair, Role, is_jumper, links_of, role_of
from diagnosis.readers.image import read_image
from diagnosis.readers.library.catalogue import Catalogue
from diagnosis.readers.overrides import UNPLUG, Overrides

NOT_IN_LIBRARY = "is not in the library"
MARKED_OPAQUE = "is marked opaque"
NEEDS_CLOCKED = "is modelled only with `clocked: true`"

_ROLE_WORDS = {
    "opaque": Role.UNKNOWN,
    "ignore": Role.INERT,
    "open": Role.INERT,
    UNPLUG: Role.CONNECTOR,
    "wire": Role.WIRE,
    "connector": Role.CONNECTOR,
    "switch": Role.SWITCH,
    "led": Role.INDICATOR,
}
_NEVER_CHIPS = (Role.CONNECTOR, Role.RESISTOR, Role.SWITCH)
_ON_LEGS = (Role.RESISTOR, Role.CAPACITOR, Role.CRYSTAL, Role.DISCRETE, Role.INDICATOR, Role.WIRE)
# Logic in smaller packages is known by its order code.
_LEAST_LOGIC_PADS = 14
_SET_CLOCKED = "Set `clocked: true` in the fixture file."
_GATE_WORD = re.compile(r"(?<![A-Z])(N?AND|X?N?OR)(?![A-Z])")


@dataclass(frozen=True)
class BoardDevice:
    component: PlacedPart
    role: Role
    chip: Chip | None = None
    links: tuple[PinPair, ...] = ()
    why_unknown: str = ""
    """Why the part is unknown."""
    guess: str = ""
    """A library part that it may be."""
    stated: str = ""
    """The first word of its entry in the user's `parts`, if that is no chip's name."""

    @property
    def reference(self) -> str:
        return self.component.reference

    @cached_property
    def kind(self) -> str:
        """Of a part that is known to be no logic: `CPU`, `timer` or the like."""
        is_chip_like = not self.chip and role_of(self.component) is Role.UNKNOWN
        return companion_kind(self.component) if is_chip_like else ""

    @property
    def is_logic(self) -> bool:
        """An unknown chip counts, since it may be logic. So does one that is only unplugged."""
        if self.role is not Role.UNKNOWN and self.stated != UNPLUG:
            return self.role is Role.CHIP
        part = self.component
        is_large = len(part.pads) >= _LEAST_LOGIC_PADS and role_of(part) is Role.UNKNOWN
        return is_named_as_logic(part) or (is_large and not self.kind)

    def linked_nets(self) -> Iterator[tuple[str, str]]:
        nets = {pad.number: pad.net for pad in self.component.pads}
        for one, other in self.links:
            if (first := nets[one]) and (second := nets[other]):
                yield first, second


def identify(
    components: Sequence[PlacedPart],
    catalogue: Catalogue,
    overrides: Overrides,
    remarks: Remarks,
) -> list[BoardDevice]:
    """In the user's `parts`, an entry for a reference wins over one for a value."""
    components, stated = _distinct(components, remarks), overrides.parts
    known = {name for c in components for name in (c.reference, c.value)}
    problems = [
        Problem(
            f"`parts` names '{name}', but no part has that reference or value",
            f"{suggest(name, known)}Spell it as the design does.",
            remarks.path,
        )
        for name in stated
        if name not in known
    ]
    devices = []
    for component in components:
        word = stated.get(component.reference, stated.get(component.value))
        if word is None:
            devices.append(_recognised(component, catalogue, remarks))
            continue
        try:
            devices.append(_as_stated(component, str(word), catalogue))
        except InputError as error:
            problems += [replace(problem, path=remarks.path) for problem in error.problems]
    if problems:
        raise InputError(*dict.fromkeys(problems))
    # Without `clocked`, stored fingerprints depend on which pins are taken to drive.
    devices = [
        replace(device, component=with_pin_directions(device.component))
        if device.kind and (overrides.clocked or device.stated == UNPLUG)
        else device
        for device in devices
    ]
    return _with_images(devices, overrides, remarks.path)


def _with_images(devices: list[BoardDevice], overrides: Overrides, path: Path) -> list[BoardDevice]:
    found, problems = {device.reference: device for device in devices}, []
    for name, file in overrides.images.items():
        device = found.get(name)
        if device is None:
            message = f"`images` names '{name}', but no part has that reference"
            cure = f"{suggest(name, found)}Spell it as the design does."
            problems.append(Problem(message, cure, path))
        elif not overrides.clocked:
            message = "`images` is given, but memories are not modelled"
            problems.append(Problem(message, _SET_CLOCKED, path))
        elif not (device.chip and device.chip.memory) or device.chip.memory.volatile:
            message = f"`images` names {name} ({device.component.value}), which is not a known ROM"
            problems.append(Problem(message, "If it is one, say which under `parts`.", path))
        else:
            try:
                rom = device.chip.memory
                image = read_image(Path(file), 1 << len(rom.address), len(rom.data))
            except InputError as error:
                problems += error.problems
                continue
            memory = replace(device.chip.memory, image=image.data)
            found[name] = replace(device, chip=replace(device.chip, memory=memory))
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return list(found.values())


def _distinct(components: Sequence[PlacedPart], remarks: Remarks) -> list[PlacedPart]:
    """The parts that have pins, sorted, with repeated references numbered."""
    kept, seen = [], Counter[str]()
    taken = {component.reference for component in components}
    for component in sorted(components, key=lambda c: natural(c.reference)):
        if not component.pads:
            continue
        reference = component.reference
        seen[reference] += 1
        if seen[reference] > 1:
            while f"{reference}#{seen[reference]}" in taken:
                seen[reference] += 1
            reference = f"{reference}#{seen[reference]}"
            if len({pad.net for pad in component.pads}) > 1:
                remarks.add(Topic.RENAMED, reference)
        pads = sorted(component.pads, key=lambda pad: natural(pad.number))
        kept.append(replace(component, reference=reference, pads=tuple(pads)))
    return kept


def _as_stated(component: PlacedPart, word: str, catalogue: Catalogue) -> BoardDevice:
    keyword, *pairs = word.split() or [""]
    keyword = keyword.lower()
    role = _ROLE_WORDS.get(keyword)
    if keyword == UNPLUG and role_of(component) in _ON_LEGS and not is_jumper(component):
        role = Role.INERT
    elif keyword == UNPLUG and (chip := _recognised(component, catalogue, Remarks(Path())).chip):
        # The socket's pins keep their directions: the station has no need to drive an address.
        pads = (replace(p, kind="input") if p.number in chip.inputs else p for p in component.pads)
        component = replace(component, pads=tuple(pads))
    numbers = {pad.number for pad in component.pads}
    if role is Role.WIRE and pairs:
        links = tuple((one, other) for one, _, other in (pair.partition("-") for pair in pairs))
        if all(numbers.issuperset(link) for link in links):
            return BoardDevice(component, role, links=links, stated=keyword)
        message = f"'{word}' does not name pairs of pins of {component.reference}"
        raise refusal(message, "Write the joined pins as in `wire 1-2 3-4`.")
    if role is Role.WIRE and len(numbers) > 2:
        message = f"{component.reference} has {len(numbers)} pins, so `wire` is ambiguous"
        raise refusal(message, "Write the joined pins as in `wire 1-2 3-4`.")
    if role and not pairs:
        links = links_of(component, role)
        return BoardDevice(component, role, None, links, MARKED_OPAQUE, stated=keyword)
    chip = catalogue.find(word)
    if chip is None and catalogue.needs_clocked(word):
        raise refusal(f"`parts` asks for '{word}', which has state", _SET_CLOCKED)
    if chip is None:
        hint = suggest(word, [*catalogue.names, *_ROLE_WORDS])
        cure = f"{hint}Describe it under `library`, or use one of: {', '.join(_ROLE_WORDS)}."
        raise refusal(f"`parts` asks for '{word}', which is not in the library", cure)
    if mismatch := _pinout_mismatch(component, chip):
        message = f"{component.reference} cannot be a {word}: {mismatch}"
        raise refusal(message, "Choose another part, or add its pinout to `library`.")
    return _chip_device(component, chip)


def _recognised(component: PlacedPart, catalogue: Catalogue, remarks: Remarks) -> BoardDevice:
    if not component.fitted:
        remarks.add(Topic.NOT_FITTED, component.reference)
        return BoardDevice(component, Role.INERT)
    role = role_of(component)
    may_be_chip = role not in _NEVER_CHIPS and len(component.pads) > 3
    texts = (component.value, *component.codes, component.symbol)
    # The first order code counts even if it is unknown: symbols are borrowed for other parts.
    for text in texts if may_be_chip or role is Role.UNKNOWN else ():
        if chip := catalogue.find(text):
            # A RAM's symbol may be borrowed for an EEPROM, which a RAM's test would overwrite.
            is_borrowed = text not in texts[:-1] and re.search(r"\d{3}", component.value)
            if is_borrowed and chip.memory and chip.memory.volatile:
                break
            if mismatch := _pinout_mismatch(component, chip) or _contradiction(component, chip):
                return BoardDevice(
                    component, Role.UNKNOWN, why_unknown=f"cannot be a {chip.name}: {mismatch}"
                )
            if text != component.value:
                remarks.add(Topic.BY_SYMBOL, component.reference, text)
            return _chip_device(component, chip)
        if role is Role.UNKNOWN and read_code(text):
            break
    if role is Role.UNKNOWN and catalogue.needs_clocked(component.value):
        return BoardDevice(component, role, why_unknown=NEEDS_CLOCKED)
    if role is Role.UNKNOWN:
        guess = _guess(component, catalogue)
        return BoardDevice(component, role, why_unknown=NOT_IN_LIBRARY, guess=guess)
    if role is Role.INERT and "jumper" in f"{component.symbol}{component.footprint}".lower():
        remarks.add(Topic.OPEN_JUMPER, component.reference)
    return BoardDevice(component, role, links=links_of(component, role))


def _chip_device(component: PlacedPart, chip: Chip) -> BoardDevice:
    """With all of the chip's pins under their own labels, and each signal pin on a net."""
    pads = {pad.number: pad for pad in component.pads}
    for number, label in chip.pins.items():
        pad = pads.get(number, Pad(number, None))
        is_signal = label != UNUSED and number not in chip.supplies
        # KiCad never writes such a name, so it cannot be that of another net.
        lone = f"unconnected-({component.reference} pin {number})"
        net = pad.net or (lone if is_signal else None)
        pads[number] = replace(pad, net=net, label=label)
    ordered = tuple(sorted(pads.values(), key=lambda pad: natural(pad.number)))
    return BoardDevice(replace(component, pads=ordered), Role.CHIP, chip)


def _pinout_mismatch(component: PlacedPart, chip: Chip) -> str:
    """Why the part's package seems to have other pin numbers than the chip, or nothing."""
    for pad in component.pads:
        level = named_level(pad.net or "")
        if pad.number in chip.supplies and level == 1 - chip.supplies[pad.number]:
            return f"its {chip.pins[pad.number]} would be pin {pad.number}, which is on {pad.net}"
        # One more pad, on ground or on nothing, is the exposed pad of a QFN.
        is_signal = pad.net and not pad.net.startswith("unconnected-") and level != 0
        if pad.number not in chip.pins and is_signal:
            return f"that chip has no pin {pad.number}"
    levels = {pad.number: named_level(pad.net or "") for pad in component.pads if pad.net}
    elsewhere = {level for number, level in levels.items() if number not in chip.supplies}
    if {0, 1} <= elsewhere and all(levels.get(pin, 0) is None for pin in chip.supplies):
        return "its supplies are on other pins"
    has_all_pads = component.side is not None
    if has_all_pads and len(component.pads) < sum(label != UNUSED for label in chip.pins.values()):
        return f"that chip has {len(chip.pins)} pins, not {len(component.pads)}"
    return ""


def _contradiction(component: PlacedPart, chip: Chip) -> str:
    """Weaker evidence of another pinout, which the user's `parts` overrules."""
    if len(chip.pins) == 8 and re.search(r"qfn|micropak", component.footprint.lower()):
        return "8-pad QFN packages number their pins the other way round"
    for pad in component.pads:
        is_input = pad.number in chip.inputs
        if pad.direction == "output" and (is_input or pad.number in chip.supplies):
            return f"pin {pad.number} is an output on its symbol"
        if pad.direction == "power_in" and is_input and chip.pins[pad.number] != "VPP":
            return f"pin {pad.number} is a supply on its symbol"
    return ""


def _guess(component: PlacedPart, catalogue: Catalogue) -> str:
    """For a part that is only called `XOR` or the like: a chip of such gates that fits its pins."""
    word = _GATE_WORD.search(f"{component.value} {component.symbol} {component.footprint}".upper())
    for chip in catalogue.described_as(word[0]) if word else ():
        fits = not (_pinout_mismatch(component, chip) or _contradiction(component, chip))
        if fits and len(chip.pins) == len(component.pads):
            return chip.name
    return ""
