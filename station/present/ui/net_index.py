"""Find nets by a piece of their name, or by a part and a pin."""

import heapq
import re

from diagnosis import Netlist

_PART_AND_PIN = re.compile(r"(.+?)(?:[\s.:-]+(?:pin\s*)?(\w*))?")


class NetIndex:
    def __init__(self, netlist: Netlist) -> None:
        self._names = [(net.casefold(), net) for net in netlist.nets]
        self._known = netlist.circuit.index
        self._parts = {name.casefold(): part for name, part in netlist.parts.items()}

    def find(self, query: str, most: int) -> tuple[list[str], int]:
        """The best matches, and how many there are in all."""
        wanted = query.strip().casefold()
        ranks = {
            net: (0 if folded == wanted else 2 + folded.find(wanted), len(net) * bool(wanted))
            for folded, net in self._names
            if wanted in folded
        }
        ranks |= {net: (1, n) for n, net in enumerate(dict.fromkeys(self._on_pins(wanted)))}
        if query in ranks:
            ranks[query] = -1, 0
        return heapq.nsmallest(most, ranks, key=ranks.__getitem__), len(ranks)

    def _on_pins(self, wanted: str) -> list[str]:
        """`U3` gives all of that part's nets; `U3 6`, `U3.6` and `U3 pin 6` give one."""
        found = _PART_AND_PIN.fullmatch(wanted)
        if not found or found[1] not in self._parts:
            return []
        pins = self._parts[found[1]].pins
        chosen = [pin for pin in pins if not found[2] or pin.number.casefold() == found[2]]
        return [pin.net for pin in chosen if pin.net and pin.net in self._known]
