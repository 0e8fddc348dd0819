"""Find the net or the bus that a user's name means."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from diagnosis.model.netlist import Netlist
from diagnosis.model.spelling import as_shown
from diagnosis.readers.load import READERS
from station.escaping import cell_text

_BASES = {"bin": 2, "dec": 10, "hex": 16}
_BASE = re.compile(r"\s*(?:\(|\s)(bin|dec|hex)(?:ary|imal|adecimal)?\)?$", re.IGNORECASE)
_BIT = re.compile(r"(.*\D)(?:\[(\d{1,5})\]|<(\d{1,5})>|(\d{1,5}))")
_RANGES = (
    re.compile(r"(.+)[\[<(](\d{1,5})\s*(?::|\.\.|downto)\s*(\d{1,5})[\]>)]"),
    re.compile(r"(.*\D)(\d{1,5})\s*(?:-|:|\.\.\.?)\s*(?:\1)?(\d{1,5})"),
)


class BusColumn(NamedTuple):
    nets: list[str]
    """The highest bit first."""
    base: int | None
    """If the heading names one."""


def bit_of(net: str) -> tuple[str, int] | None:
    """The stem and the number of a name such as `A3`, `a_3` or `A[3]`."""
    found = _BIT.fullmatch(as_shown(net))
    return (found[1].removesuffix("_"), int(found[2] or found[3] or found[4])) if found else None


def as_buses(nets: Iterable[str]) -> list[tuple[str, list[str]]]:
    """From names alone: `A[3:0]` with its nets, the highest first. Other nets stand alone."""
    alike: dict[tuple[str, bool], list[tuple[int, str]]] = {}
    for net in nets:
        stem, index = (bit := bit_of(net)) or (net, 0)
        alike.setdefault((stem, bool(bit)), []).append((index, net))
    groups = []
    for (stem, _), bits in alike.items():
        falling = sorted(bits, reverse=True)
        numbers, members = [index for index, _ in falling], [net for _, net in falling]
        if bits[1:] and numbers == list(range(numbers[0], numbers[-1] - 1, -1)):
            groups.append((f"{stem}[{numbers[0]}:{numbers[-1]}]", members))
        else:
            groups += [(net, [net]) for _, net in bits]
    return groups


class Headings:
    """Letter case counts only where it must."""

    def __init__(self, netlist: Netlist, more: Iterable[str] = ()) -> None:
        """`more` are further names to know, beside the netlist's nets."""
        self.netlist = netlist
        self._nets = dict.fromkeys((*netlist.nets, *more))
        self._folded: dict[str, str | None] = {}
        for net in self._nets:
            key = net.strip().casefold()
            self._folded[key] = None if key in self._folded else net
        for net in self._nets:
            self._folded.setdefault(netlist.spellings.to_type(net).strip().casefold(), net)

    def net(self, heading: str) -> str | None:
        spellings = cell_text(heading), heading
        stored = map(self.netlist.spellings.stored, spellings)
        exact = (name for name in stored if name in self._nets)
        return next(exact, None) or self._folded.get(spellings[0].strip().casefold())

    def nets(self, heading: str) -> list[str]:
        """Its net, or those of its bus, or none."""
        if net := self.net(heading):
            return [net]
        return bus.nets if (bus := self.bus(heading)) else []

    def bus(self, heading: str) -> BusColumn | None:
        """From `A`, `A[3:0]` or `A3-A0`. None also if the heading names a net."""
        if self.net(heading):
            return None
        text, base = cell_text(heading), None
        if found := _BASE.search(text):
            text, base = text[: found.start()], _BASES[found[1].lower()]
        for pattern in _RANGES:
            if found := pattern.fullmatch(text):
                bits, first, last = self._bits(found[1]), int(found[2]), int(found[3])
                wanted = range(max(first, last), min(first, last) - 1, -1)
                if all(index in bits for index in wanted):
                    # Only Verilog puts the highest bit on the left of a rising range.
                    order = reversed(wanted) if first < last and self._is_verilog else wanted
                    return BusColumn([bits[index] for index in order], base)
        bits = self._bits(text)
        if len(bits) < 2 or max(bits) - min(bits) >= len(bits):
            return None
        nets = [bits[index] for index in sorted(bits, reverse=True)]
        members = set(nets)
        ports = [net for net in (*self.netlist.inputs, *self.netlist.outputs) if net in members]
        is_declared = self._is_verilog and ports == nets[::-1] and nets[0].endswith("]")
        return BusColumn(ports if is_declared else nets, base)

    @property
    def _is_verilog(self) -> bool:
        path = self.netlist.path
        return path is not None and READERS.get(path.suffix.lower()) == "verilog"

    def _bits(self, stem: str) -> dict[int, str]:
        stem = as_shown(stem).strip().removesuffix("_")
        alike = self._buses.get(stem.casefold(), {})
        found = alike.get(stem) or (next(iter(alike.values())) if len(alike) == 1 else [])
        return dict(found) if len(dict(found)) == len(found) else {}

    @cached_property
    def _buses(self) -> dict[str, dict[str, list[tuple[int, str]]]]:
        """Numbered nets by their stem: in lower case, and then as it is spelt."""
        buses: dict[str, dict[str, list[tuple[int, str]]]] = {}
        for net in self._nets:
            if bit := bit_of(net):
                stem, index = bit
                buses.setdefault(stem.casefold(), {}).setdefault(stem, []).append((index, net))
        return buses
