"""The netlist that the schematic editor exports, as S-expressions or as XML."""

from collections.abc import Iterator
from pathlib import Path

from diagnosis.errors import refusal
from diagnosis.model.design import Pad, PlacedPart
from diagnosis.readers.board.names import is_marked_not_fitted, order_codes
from diagnosis.readers.kicad.tree import EXPORT_AGAIN, Node

TAGS = frozenset(
    {"components", "comp", "ref", "value", "footprint", "datasheet", "libsource", "lib", "part"}
    | {"fields", "field", "property", "name"}
    | {"libparts", "libpart", "aliases", "alias", "pins", "pin", "num", "type"}
    | {"nets", "net", "node", "pinfunction", "pintype"}
)


def components(root: Node, path: Path) -> Iterator[PlacedPart]:
    entries: dict[str, Node] = {}
    for entry in root.all("components", "comp"):
        reference = entry.text("ref")
        if not reference or reference in entries:
            message = f"two parts are called {reference}" if reference else "a part has no name"
            raise refusal(message, "Annotate the schematic, and export it again.", path, entry.line)
        entries[reference] = entry
    symbols, wired = _symbols(root), _wired_pads(root, entries, path)
    for reference, entry in entries.items():
        library, symbol = entry.text("libsource", "lib"), entry.text("libsource", "part")
        pads = dict(symbols.get((library, symbol)) or symbols.get(("", symbol), {}))
        for number, pad in wired[reference].items():
            drawn = pads.get(number, pad)
            pads[number] = Pad(number, pad.net, drawn.label or pad.label, pad.kind or drawn.kind)
        fields = {field.text("name"): field.atom() for field in entry.all("fields", "field")}
        fields |= {item.text("name"): item.text("value") for item in entry.all("property")}
        flags = [item.text("name") for item in entry.all("property") if not item.first("value")]
        value = entry.text("value")
        yield PlacedPart(
            reference,
            value,
            tuple(pads.values()),
            symbol=symbol,
            footprint=entry.text("footprint"),
            codes=order_codes(fields | {"Datasheet": entry.text("datasheet")}),
            fitted=not ("dnp" in flags or is_marked_not_fitted(reference, value, fields)),
            line=entry.line,
        )


def _symbols(root: Node) -> dict[tuple[str, str], dict[str, Pad]]:
    """The pins of each symbol by (library, name), and by name alone, as libraries get renamed."""
    symbols = {}
    for symbol in root.all("libparts", "libpart"):
        pads = {
            pin.text("num"): Pad(pin.text("num"), None, pin.text("name"), pin.text("type"))
            for pin in symbol.all("pins", "pin")
        }
        for name in (symbol.text("part"), *(a.atom() for a in symbol.all("aliases", "alias"))):
            symbols[symbol.text("lib"), name] = symbols["", name] = pads
    return symbols


def _wired_pads(root: Node, entries: dict[str, Node], path: Path) -> dict[str, dict[str, Pad]]:
    wired: dict[str, dict[str, Pad]] = {reference: {} for reference in entries}
    names: set[str] = set()
    for net in root.all("nets", "net"):
        name = net.text("name")
        if name in names:
            raise refusal(f"two nets are called '{name}'", "Rename one of them.", path, net.line)
        for node in net.all("node"):
            reference, number = node.text("ref"), node.text("pin")
            if reference.startswith("#"):  # A power symbol, which is no part.
                continue
            if reference not in wired or not number:
                message = f"net '{name}' joins pin '{number}' of '{reference}', which is not listed"
                raise refusal(message, EXPORT_AGAIN, path, node.line)
            name = name or f"Net-({reference}-Pad{number})"
            pad = Pad(number, name, node.text("pinfunction"), node.text("pintype"))
            if (other := wired[reference].setdefault(number, pad).net) != name:
                message = f"{reference} pin {number} is on two nets, '{other}' and '{name}'"
                cure = "Fix what the schematic's rule check finds, and export it again."
                raise refusal(message, cure, path, node.line)
            names.add(name)
    return wired
