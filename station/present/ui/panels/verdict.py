"""The verdict: large enough for the far side of the room, and then in full."""

from collections.abc import Iterator
from itertools import groupby

from rich.text import Text

from diagnosis import Netlist
from diagnosis.faults.kinds import Fault
from station.outcome import Outcome
from station.present import wording
from station.present.ui import keys
from station.present.ui.drawing.lettering import lettering
from station.present.ui.drawing.text import bar, centred, cut, harmless, key_hints
from station.present.ui.palette import AMBER, BLUE, KEY_CAP, MUTED, RED
from station.present.ui.panels.panel import Panel
from station.run.result import Result

_COLOURS = {
    "error": RED,
    "lifted": RED,
    "repair": RED,
    "fault": RED,
    "more": MUTED,
    "coverage": BLUE,
}
_CAUSES = {"reconnect": "open", "separate": "short", "rewire": "wires"}


class Banner(Panel):
    def draw(self, width: int, height: int) -> list[Text]:
        result = self.scene.result
        if result is None:
            return []
        word = wording.title(result).upper()
        parts = " ".join(dict.fromkeys(r.part or _CAUSES[r.action] for r in result.repairs))
        large = lettering(word, width, height - 2) or lettering(word.split()[0], width, height - 2)
        with_parts = lettering(f"{word}  {parts}", width, height - 2) if parts else []
        if len(with_parts) >= min(len(large), 5):
            large = with_parts
        first, *rest = self._wrapped(harmless(Text(f"{word}: {wording.headline(result)}")), width)
        second = cut(" ".join(line.plain.strip() for line in rest), width)
        lines = [*centred([Text(row) for row in large], width), Text()]
        for row in filter(None, (first.plain.strip(), second)):
            lines += centred([Text(row, "bold")], width)
        return [Text()] * ((height - len(lines)) // 2) + lines


class Grounds(Panel):
    TITLE = "What to do, and why"

    def draw(self, width: int, height: int) -> Iterator[Text]:
        if result := self.scene.result:
            blocks = [self._orders(result), *_grounds(result, width), self._small_print(result)]
            spaced = height > 16
            for number, lines in enumerate(filter(None, map(list, blocks))):
                if spaced and number > 0:
                    yield Text()
                yield from lines

    def _orders(self, result: Result) -> Iterator[Text]:
        yield from (Text(f"▲ {order}", f"bold {AMBER}") for order in self.scene.instructions)
        if step := wording.next_step(result):
            yield Text(step, "bold" if result.safe else f"bold {RED}")
        yield Text("  ").join(key_hints(keys.ways_on(self.scene), KEY_CAP))
        board = self.scene.view.board
        if board and board.simulated and result.outcome in (Outcome.PASS, Outcome.FAIL):
            faults = ", ".join(_injected(fault, result, board.netlist) for fault in board.faults)
            yield Text.assemble(("Simulated faults: ", BLUE), faults or "none")

    def _small_print(self, result: Result) -> Iterator[Text]:
        yield Text(f"{wording.tally(result, self.scene.view.sequences)}.", MUTED)
        if self.scene.record:
            yield Text(f"Record: {self.scene.record}", MUTED)


def _injected(fault: Fault, result: Result, netlist: Netlist) -> str:
    found = any(repair.cures(fault, netlist) for repair in result.repairs)
    return f"{fault} ({'found' if found else 'not found'})"


def _grounds(result: Result, width: int) -> Iterator[list[Text]]:
    """Each repair or fault is a paragraph of its own, and other blocks of one kind share one."""
    for _, alike in groupby(
        wording.blocks(result), lambda block: block.fault or block.repair or block.kind
    ):
        yield [line for block in alike for line in _styled(block, width)]


def _styled(block: wording.Block, width: int) -> Iterator[Text]:
    colour = _COLOURS.get(block.kind, AMBER)
    if block.label:
        style = "bold" if block.lines else ""
        line = Text.assemble((f"{block.label}: ", colour), (block.text, style))
    else:
        line = Text.assemble((block.text, colour))
    if block.share is not None and (room := min(30, width - line.cell_len - 1)) > 4:
        line = Text.assemble(line, " ", bar(block.share, room, AMBER))
    yield line
    yield from map(Text, block.lines)
    yield from (Text(remark, MUTED) for remark in block.small_print)
    for label, row in wording.cause_rows(block.repair, width) if block.repair else ():
        yield Text.assemble((label, BLUE), row)
