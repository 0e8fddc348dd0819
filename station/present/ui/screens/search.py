"""Search the nets and pins, and choose one to probe."""

import heapq
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.widgets import Input, OptionList, Static

from diagnosis import Netlist
from diagnosis.errors import listing, plural
from diagnosis.model.spelling import as_shown
from diagnosis.places import pads_named, pin_at
from drivers import Point
from station.present.ui.drawing.text import cut, harmless, left
from station.present.ui.live.view import View
from station.present.ui.palette import MUTED
from station.present.ui.screens.dialogs import Dialog

# A bound on the list that is rebuilt at each key, and the widths of its columns.
_MOST_SHOWN = 40
_NAME, _PIN, _STATE = 20, 13, 29


class PointIndex:
    """Finds nets by a piece of their name, and pins by their part and number."""

    def __init__(self, netlist: Netlist, reaches_pins: bool) -> None:
        self._netlist, self._reaches_pins = netlist, reaches_pins
        self._names = [(as_shown(net).casefold(), Point(net)) for net in netlist.nets]

    def find(self, query: str, most: int) -> tuple[list[Point], int]:
        """The best matches, and how many there are in all."""
        wanted = as_shown(query).strip().casefold()
        ranks = {net: _rank(folded, wanted) for folded, net in self._names if wanted in folded}
        ranks |= {point: (1, n) for n, point in enumerate(dict.fromkeys(self._on_pins(wanted)))}
        if Point(query) in ranks:
            ranks[Point(query)] = -1, 0
        return heapq.nsmallest(most, ranks, key=ranks.__getitem__), len(ranks)

    def _on_pins(self, wanted: str) -> list[Point]:
        """On a bench that reads only nets, a pin stands for its net."""
        pads = pads_named(self._netlist, wanted)
        if self._reaches_pins:
            return pads
        return [Point(pad.net) for pad in pads if pad.net in self._netlist.circuit.index]


class SearchDialog(Dialog[Point]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down", "move(1)"),
        Binding("up", "move(-1)"),
    ]

    def __init__(self, view: View) -> None:
        assert view.netlist
        self._netlist, self._index = view.netlist, PointIndex(view.netlist, view.reaches_pins)
        self._read = {row.point: row.summary for row in reversed(view.rows) if not row.label}
        self._points: list[Point] = []
        self._list, self._detail = OptionList(compact=True), Static(classes="detail")
        self._list.can_focus = False
        hint = "a net's name, or a pin such as U3 6" if view.netlist.parts else "a net's name"
        super().__init__(
            "Find a net or a pin",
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
        if (point := self._points[event.option_index]).net not in self._netlist.unreachable:
            self.action_close(point)

    def on_option_list_option_highlighted(self) -> None:
        if self._list.highlighted is not None:
            self._detail.update(harmless(self._described(self._points[self._list.highlighted])))

    def action_move(self, by: int) -> None:
        self._list.action_cursor_down() if by > 0 else self._list.action_cursor_up()

    def _search(self, query: str) -> None:
        self._points, total = self._index.find(query, _MOST_SHOWN)
        self._list.set_options(harmless(self._line(point)) for point in self._points)
        self._list.highlighted = 0 if self._points else None
        self._box.border_subtitle = plural(total, "place")
        if not total:
            self._detail.update(Text("No net or pin matches.", MUTED))

    def _line(self, point: Point) -> Text:
        netlist, net = self._netlist, point.net
        role = _role(netlist, net)
        state = self._read.get(point, "out of reach" if net in netlist.unreachable else role)
        if not netlist.parts:
            return Text(f"{left(net, _NAME + _PIN)}  {cut(state, _STATE)}")
        pin = left(str(pin_at(netlist, point) or ""), _PIN)
        return Text(f"{left(net, _NAME)} {pin} {cut(state, _STATE)}")

    def _described(self, point: Point) -> Text:
        netlist, net = self._netlist, point.net
        if point.pin:
            return Text.assemble((str(point), "bold"), (f" is on net {net}", MUTED))
        cell, pins = netlist.cell(net), netlist.pins_on(net)
        facts = [f"comes from {listing(cell.inputs, 5)}"] if cell and cell.inputs else []
        if pins:
            facts.append(f"is on {listing([str(pin) for pin in pins], 5)}")
        return Text.assemble((net, "bold"), (f" {', and '.join(facts)}", MUTED))


def _rank(name: str, wanted: str) -> tuple[int, int]:
    """The exact name comes before the pins, which have 1. Then early matches, then short names."""
    if name == wanted:
        return 0, 0
    return 2 + name.find(wanted), len(name) if wanted else 0


def _role(netlist: Netlist, net: str) -> str:
    if net in netlist.rails:
        return "supply rail"
    if net in netlist.inputs:
        return "input"
    return "output" if net in netlist.outputs else ""
