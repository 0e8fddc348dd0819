"""What the user is told about how a board was understood: one note for each kind of finding."""

import re
from collections.abc import Iterable, Iterator
from enum import Enum
from pathlib import Path

from diagnosis import errors
from diagnosis.errors import Problem
from diagnosis.readers.board.names import natural

# Bounds the length of a note.
_MOST_LISTED = 12
_TO_DRIVE = "To drive a part's nets instead, set it to `unplug` under `parts`."


class Topic(Enum):
    """(message, cure), most serious first. `items` are parts or nets, and `detail` groups them."""

    NO_LOGIC = ("none of this board's logic can be tested", "The other notes say why.")
    NO_SAFE_VECTOR = (
        "the station found no input levels that avoid this: {items}",
        "Check the design, or set a part that is not fitted to `ignore` under `parts`.",
    )
    UNGUARDED = (
        "the station cannot prevent this by its choice of inputs: {items}",
        "Limit the supply's current, or set all drivers but one to `unplug` under `parts`.",
    )
    ERASED = (
        "the test erases the contents of this RAM: {items}",
        "If a battery keeps them, save them first.",
    )
    UNKNOWN = ("{detail}, so these parts are not tested: {items}", "{advice}")
    UNPLUGGED = (
        "these chips are unplugged, and so not tested: {items}",
        "To test one, say what it is under `parts`, or give a ROM's contents under `images`.",
    )
    MARKED = ("these parts are set to `opaque`, so they are not tested: {items}", "")
    STATE = (
        "parts with state, such as flip-flops and counters, are not tested: {items}",
        f"`clocked: true` tests those that the library describes. {_TO_DRIVE}",
    )
    NO_IMAGE = (
        "these memories are not tested, since their contents are not known: {items}",
        "To test them, name a file with their contents under `images` in a fixture file.",
    )
    CLOCK = (
        "these inputs may clock an untested part, whose outputs then change: {items}",
        "List them under `held` in a fixture file.",
    )
    LOOP = (
        "a feedback loop through {detail} is not tested, so these nets are not predicted: {items}",
        "To open it, tie off one of its inputs and list that under `rails`, or set a part "
        "to `unplug` under `parts`.",
    )
    ONE_WAY = (
        "{detail} is not tested as a driver of {items}",
        "To test another direction, list the nets that it reads under `inputs`.",
    )
    SHARED = (
        "these nets join {detail}, which may drive them too, so they are not predicted: {items}",
        "If it only reads them, set it to `ignore` under `parts`.",
    )
    NOT_DRIVEN = (
        "an untested part may drive these connector nets, so they are not inputs: {items}",
        "List under `inputs` those that it only reads.",
    )
    FLOATING = (
        "these inputs float, so their level is not predicted: {items}",
        "Tie them off, or list their nets under `inputs` or `rails`.",
    )
    ANALOGUE = (
        "passive parts set the level of these nets, so it is not predicted: {items}",
        "Set the part to `wire` or `open` under `parts`, or list the net in `inputs` or `rails`.",
    )
    UNPOWERED = (
        "these supply pins are on no supply, but are taken to be powered: {items}",
        "Check the design.",
    )
    NAMED_AS_SUPPLY = (
        "these nets are named like supplies, but feed no supply pin, so are signals: {items}",
        "If one is a supply, list it under `rails`.",
    )
    JUMPER_POSITION = (
        "the design does not say how these jumpers and switches are set: {items}",
        "Give the position under `parts`, as in `wire 1-2`, or `unplug` if the shunt is off.",
    )
    JUMPER_CHOSEN = (
        "the design does not say how these are set, so the checklist chooses: {items}",
        "To test another position, give it under `parts`, as in `wire 1-2`.",
    )
    SWITCHED = (
        "these inputs have a switch or jumper on the board: {items}",
        "Set them by hand, or open the switches before an instrument drives them.",
    )
    OPEN_JUMPER = (
        "these switches and jumpers are taken to be open: {items}",
        "If one is closed, set it to `wire` under `parts`.",
    )
    BY_SYMBOL = (
        "these parts are taken to be a {detail}, going by their symbol or a field: {items}",
        "If that is wrong, name the part under `parts`.",
    )
    NOT_FITTED = (
        "these parts are marked as not fitted, and are left out: {items}",
        "If one is fitted, name it under `parts`.",
    )
    RENAMED = ("parts that share a reference were numbered: {items}", "Annotate the design.")
    BUS = (
        "these connector nets are taken as outputs, though logic reads them too: {items}",
        "To drive them while the board lets go, list them under `inputs`.",
    )
    NO_SIGNAL = ("these unknown parts touch no signal, and are not tested: {items}", "")
    SLOW = (
        "capacitors slow these nets: {items}",
        "If they need longer to settle, raise `settle_ms` in a fixture file.",
    )
    JOINED = ("nets joined by a resistor or a link go by the first name: {items}", "")
    TIED = ("only a pull resistor sets these nets, so they count as constant: {items}", "")
    SPARE_FLOATING = ("these inputs float, but feed no tested logic: {items}", "")
    UNUSED = (
        "these outputs lead nowhere, and are tested only if listed under `outputs`: {items}",
        "",
    )
    IDLE = ("these connector nets reach no logic, and are left out: {items}", "")


class Remarks:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._items: dict[tuple[Topic, str, str], dict[str, None]] = {}

    def add(self, topic: Topic, item: str = "", detail: str = "", advice: str = "") -> None:
        self._items.setdefault((topic, detail, advice), {})[item] = None

    def drop(self, topic: Topic) -> None:
        self._items = {key: items for key, items in self._items.items() if key[0] is not topic}

    def problems(self) -> tuple[Problem, ...]:
        order = list(Topic)
        notes = []
        for topic, detail, advice in sorted(self._items, key=lambda key: order.index(key[0])):
            items = listing(_by_part(self._items[topic, detail, advice]))
            texts = (t.format(items=items, detail=detail, advice=advice) for t in topic.value)
            notes.append(Problem(next(texts), next(texts), self.path))
        return tuple(notes)


def _by_part(items: Iterable[str]) -> Iterator[str]:
    """`U4 pin 3` and `U4 pin 5` become `U4 pins 3 5`."""
    pins: dict[str, list[str]] = {}
    for item in sorted(items, key=natural):
        if found := re.fullmatch(r"(\S+) pin (\w+)", item):
            pins.setdefault(found[1], []).append(found[2])
        else:
            yield item
    for part, own in pins.items():
        noun = "pins" if len(own) > 1 else "pin"
        yield f"{part} {noun} {' '.join(own)}"


def listing(items: Iterable[str]) -> str:
    return errors.listing(sorted(set(items), key=natural), _MOST_LISTED)
