"""Small KiCad designs for tests, written in any of KiCad's formats.

A design is lines of `REFERENCE VALUE NET NET ...`, with the nets in pin order. `-` is an open
pin, `7=GND` names a pin, `Q:output:~{OE}` adds a pin's type and name, and `@NAME` is the symbol
or footprint. A library chip's supply pins are wired unless they are given.
"""

from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from diagnosis.model.vectors import unsafe_lanes
from diagnosis.readers import kicad
from diagnosis.readers.library.catalogue import Catalogue
from diagnosis.readers.load import interpret
from diagnosis.readers.overrides import Overrides


def parts_of(design):
    """(reference, value, symbol, {pin: (net, type, name)}) for each line."""
    for line in filter(str.strip, design.replace(";", "\n").splitlines()):
        reference, value, *words = line.split()
        symbol = next((word[1:] for word in words if word[0] == "@"), "")
        chip = Catalogue().find(value) or Catalogue().find(symbol)
        pins = dict.fromkeys(chip.pins if chip else (), ("", "", ""))
        pins |= {p: (("GND", "VCC")[v], "", "") for p, v in (chip.supplies if chip else {}).items()}
        for position, word in enumerate((word for word in words if word[0] != "@"), 1):
            pin, _, rest = word.rpartition("=")
            net, kind, name, *_ = [*rest.split(":"), "", ""]
            pins[pin or str(position)] = "" if net == "-" else net, kind, name
        yield reference, value, symbol, pins


def _nets(parts):
    nets = {}
    for reference, _, _, pins in parts:
        for pin, (net, kind, name) in pins.items():
            if net:
                nets.setdefault(net, []).append((reference, pin, kind, name))
    return nets


def as_net(design, quoted=True):
    def atom(text):
        is_plain = text and not quoted and not set(text) & set(' ()"')
        return text if is_plain else '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'

    parts = list(parts_of(design))
    lines = ["(export (version E) (components"]
    for reference, value, symbol, _ in parts:
        source = f"(libsource (lib x) (part {atom(symbol)}))"
        lines.append(f"(comp (ref {atom(reference)}) (value {atom(value)}) {source})")
    lines.append(") (libparts")
    for _, _, symbol, pins in parts:
        drawn = " ".join(f"(pin (num {pin}))" for pin in pins)
        lines += [f"(libpart (lib x) (part {atom(symbol)}) (pins {drawn}))"] if symbol else []
    lines.append(") (nets")
    for code, (net, nodes) in enumerate(_nets(parts).items(), 1):
        lines.append(f"(net (code {code}) (name {atom(net)})")
        for reference, pin, kind, name in nodes:
            about = f"(pinfunction {atom(name)}) (pintype {atom(kind)})"
            lines.append(f"  (node (ref {atom(reference)}) (pin {atom(pin)}) {about})")
        lines.append(")")
    return "\n".join([*lines, "))\n"])


def as_xml(design):
    parts = list(parts_of(design))
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<export version="E"><components>']
    for reference, value, symbol, _ in parts:
        source = f'<libsource lib="x" part="{symbol}"/>'
        lines.append(f'<comp ref="{reference}"><value>{escape(value)}</value>{source}</comp>')
    lines.append("</components><nets>")
    for code, (net, nodes) in enumerate(_nets(parts).items(), 1):
        lines.append(f'<net code="{code}" name={quoteattr(net)}>')
        lines += [
            f'<node ref="{reference}" pin="{pin}" pintype="{kind}" pinfunction="{name}"/>'
            for reference, pin, kind, name in nodes
        ]
        lines.append("</net>")
    return "\n".join([*lines, "</nets></export>\n"])


def as_pcb(design, version=8):
    parts = list(parts_of(design))
    codes = {net: code for code, net in enumerate(_nets(parts), 1)}
    spelt = {net: net.replace("\\", "\\\\").replace('"', '\\"') for net in codes}
    lines = ['(kicad_pcb (layers (0 "F.Cu" signal) (31 "B.Cu" signal))']
    if version < 10:
        lines += ['(net 0 "")', *(f'(net {code} "{spelt[net]}")' for net, code in codes.items())]
    for row, (reference, value, symbol, pins) in enumerate(parts):
        tag = "module" if version == 5 else "footprint"
        lines.append(f'({tag} "{symbol}" (layer "F.Cu") (at 10 {row * 10})')
        if version < 8:
            lines.append(f'(fp_text reference {reference} (at 0 0)) (fp_text value "{value}")')
        else:
            lines.append(f'(property "Reference" "{reference}") (property "Value" "{value}")')
        for column, (pin, (net, kind, name)) in enumerate(pins.items()):
            wire = f'(net {codes[net] if version < 10 else ""} "{spelt[net]}")' if net else ""
            about = f'(pinfunction "{name}") (pintype "{kind}")' if version > 5 else ""
            lines.append(f'  (pad "{pin}" smd rect (at {column} 0) {wire} {about})')
        lines.append(")")
    return "\n".join([*lines, ")\n"])


def read(text, **overrides):
    return interpret(kicad.read(text, Path("test.net")), Overrides(**overrides))


def board(design, **overrides):
    return read(as_net(design), **overrides)


def notes(netlist):
    return "\n".join(map(str, netlist.notes))


def all_vectors(netlist):
    inputs = list(enumerate(netlist.inputs))
    return [{net: row >> bit & 1 for bit, net in inputs} for row in range(1 << len(inputs))]


def safe_vectors(netlist, vectors=None):
    vectors = vectors or all_vectors(netlist)
    unsafe = unsafe_lanes(netlist, vectors).values()
    return [v for lane, v in enumerate(vectors) if not any(word >> lane & 1 for word in unsafe)]


def number(levels, names):
    """The nets' levels as a binary number, lowest bit first."""
    return sum(levels[name] << bit for bit, name in enumerate(names))
