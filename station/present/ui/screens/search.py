"""Search the nets, and choose one to probe."""

import heapq
import re
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.widgets import Input, OptionList, Static

from diagnosis import Netlist
from diagnosis.errors import listing
from station.names import plural
from station.present.ui.drawing.text import cut, harmless, left
from station.present.ui.live.view import View
from station.present.ui.palette import MUTED
from station.present.ui.screens.dialogs import Dialog

# A round figure that bounds the list rebuilt at each key, and the widths of its columns.
_MOST_SHOWN = 40
_NAME, _PIN, _STATE = 20, 13, 29
_PART_AND_PIN = re.compile(r"(.+?)(?:[\s.:-]+(?:pin\s*)?(\w*))?")


class NetIndex:
    """Finds nets by a piece of their name, or by a part and a pin."""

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


class SearchDialog(Dialog[str]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down", "move(1)"),
        Binding("up", "move(-1)"),
    ]

    def __init__(self, view: View) -> None:
        assert view.netlist
        self._netlist, self._index = view.netlist, NetIndex(view.netlist)
        self._read = {row.net: row.summary for row in reversed(view.rows)}
        self._nets: list[str] = []
        self._list, self._detail = OptionList(compact=True), Static(classes="detail")
        self._list.can_focus = False
        hint = "a net's name, or a pin such as U3 6" if view.netlist.parts else "a net's name"
        super().__init__(
            "Find a net",
            [("↑↓", "choose"), ("Enter", "probe it now"), ("Esc", "close")],
            [Input(placeholder=hint, compact=True), self._list, self._detail],
        )

    def on_mount(self) -> None:
        self._search("")

    def on_input_changed(self, event: Input.Changed) -> None:
        self._search(event.value)

    def on_input_submitted(self) -> None:
        self._list.action_select()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        if (net := self._nets[event.option_index]) not in self._netlist.unreachable:
            self.action_close(net)

    def on_option_list_option_highlighted(self) -> None:
        if self._list.highlighted is not None:
            self._detail.update(harmless(self._described(self._nets[self._list.highlighted])))

    def action_move(self, by: int) -> None:
        self._list.action_cursor_down() if by > 0 else self._list.action_cursor_up()

    def _search(self, query: str) -> None:
        self._nets, total = self._index.find(query, _MOST_SHOWN)
        self._list.set_options(harmless(self._line(net)) for net in self._nets)
        self._list.highlighted = 0 if self._nets else None
        self._box.border_subtitle = plural(total, "net")
        if not total:
            self._detail.update(Text("No net matches.", MUTED))

    def _line(self, net: str) -> Text:
        netlist = self._netlist
        role = "input" if net in netlist.inputs else "output" if net in netlist.outputs else ""
        role = "supply rail" if net in netlist.rails else role
        state = self._read.get(net, "out of reach" if net in netlist.unreachable else role)
        if not netlist.parts:
            return Text(f"{left(net, _NAME + _PIN)}  {cut(state, _STATE)}")
        pins = netlist.pins_on(net)
        pin = left(str(pins[0]) if pins else "", _PIN)
        return Text(f"{left(net, _NAME)} {pin} {cut(state, _STATE)}")

    def _described(self, net: str) -> Text:
        cell, pins = self._netlist.cell(net), self._netlist.pins_on(net)
        facts = [f"comes from {listing(cell.inputs, 5)}"] if cell and cell.inputs else []
        facts += [f"is on {listing([str(pin) for pin in pins], 5)}"] * bool(pins)
        return Text.assemble((net, "bold"), (f" {', and '.join(facts)}", MUTED))
