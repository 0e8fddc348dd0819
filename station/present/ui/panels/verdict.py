"""The verdict: large enough for the far side of the room, and then in full."""

from collections.abc import Iterator

from rich.text import Text

from diagnosis.faults import Fault
from station.names import plural
from station.outcome import Outcome
from station.present import wording
from station.present.ui import keys
from station.present.ui.drawing.lettering import lettering
from station.present.ui.drawing.text import bar, centred, cut, key_hints, left, widest
from station.present.ui.palette import AMBER, BLUE, KEY_CAP, MUTED, RED
from station.present.ui.panels.panel import Panel
from station.run.result import Accusation, Result

_MOST_SUSPECTS = 50


class Banner(Panel):
    def draw(self, width: int, height: int) -> list[Text]:
        result = self.scene.result
        if result is None:
            return []
        word = result.outcome.upper()
        parts = " ".join(dict.fromkeys(fault.part for fault in result.faults))
        large = lettering(word, width, height - 2)
        with_parts = lettering(f"{word}  {parts}", width, height - 2) if parts else []
        if len(with_parts) >= min(len(large), 5):
            large = with_parts
        headline = Text(cut(f"{word}: {wording.headline(result)}", width), "bold")
        lines = [*centred([Text(row) for row in large], width), Text(), *centred([headline], width)]
        return [Text()] * ((height - len(lines)) // 2) + lines


class Grounds(Panel):
    TITLE = "What to do, and why"

    def draw(self, width: int, height: int) -> Iterator[Text]:
        if result := self.scene.result:
            blocks = [self._orders(result), *map(_accusation, result.faults)]
            blocks += [_suspects(result, width), _remarks(result), self._small_print(result)]
            spaced = height > 16
            for number, lines in enumerate(filter(None, map(list, blocks))):
                yield from [Text()] * (spaced and number > 0) + lines

    def _orders(self, result: Result) -> Iterator[Text]:
        yield from (Text(f"▲ {order}", f"bold {AMBER}") for order in self.scene.instructions)
        if step := wording.next_step(result):
            yield Text(step, "bold" if result.safe else f"bold {RED}")
        if result.error:
            yield Text(result.error, RED)
        yield Text("  ").join(key_hints(keys.ways_on(self.scene), KEY_CAP))

    def _small_print(self, result: Result) -> Iterator[Text]:
        board = self.scene.view.board
        if board and board.simulated and result.outcome in (Outcome.PASS, Outcome.FAIL):
            faults = ", ".join(_injected(fault, result) for fault in board.faults)
            yield Text.assemble(("Simulated faults: ", BLUE), faults or "none")
        yield Text(f"{wording.tally(result)}.", MUTED)
        if self.scene.record:
            yield Text(f"Record: {self.scene.record}", MUTED)


def _injected(fault: Fault, result: Result) -> str:
    found = any(proven.net in fault.nets for proven in result.faults)
    return f"{fault} ({'found' if found else 'not proven'})"


def _accusation(fault: Accusation) -> Iterator[Text]:
    kind = wording.kind_of(fault)
    yield Text.assemble(
        ("✗ ", RED),
        (wording.located(fault), "bold"),
        f", a {fault.value}," if fault.value else "",
        f" is faulty, likely {kind}." if kind else " is faulty.",
    )
    yield Text.assemble(("Proof: ", BLUE), f"{wording.proof_of(fault)}.")
    yield from (Text(caveat, MUTED) for caveat in wording.caveats(fault))


def _suspects(result: Result, width: int) -> Iterator[Text]:
    shown = result.suspects[:_MOST_SUSPECTS]
    column = widest(map(wording.located, shown), width // 2)
    for suspect in shown:
        yield Text.assemble(
            ("? ", AMBER),
            f"{left(wording.located(suspect), column)} ",
            bar(suspect.probability, min(30, width - column - 8), AMBER),
            f"{suspect.probability:>5.0%}",
        )
    if hidden := len(result.suspects) - len(shown):
        yield Text(f"… and {hidden} more, which the record lists.", MUTED)


def _remarks(result: Result) -> Iterator[Text]:
    yield from (Text.assemble(("Finding: ", AMBER), f"{f.message}.") for f in result.findings)
    if covered := result.coverage:
        yield Text(
            f"Coverage: {covered.detected:,} of {plural(covered.total, 'stuck-at fault')} "
            f"detected, {covered.undetectable:,} shown undetectable."
        )
    yield from (Text.assemble(("Not covered: ", AMBER), part) for part in result.uncovered)
