"""What to do now. It is the one panel that a technician must read."""

import time
from collections.abc import Iterator

from rich.text import Text

from diagnosis import Netlist
from diagnosis.errors import plural
from diagnosis.places import input_name, input_place, pin_at, short_place
from drivers import Point
from station.present import wording
from station.present.buses import bus_place, bus_value
from station.present.ui import keys
from station.present.ui.drawing.lettering import lettering
from station.present.ui.drawing.text import bar, cut, flowed, key_hints
from station.present.ui.live.view import Question, QuestionKind, Target
from station.present.ui.live.worker import Scene
from station.present.ui.palette import AMBER, BLUE, KEY_CAP, MUTED
from station.present.ui.panels.panel import Panel

_HEADINGS = {
    QuestionKind.STEP: "Next probe",
    QuestionKind.HELD: "Paused",
    QuestionKind.INPUTS: "Set the inputs",
    QuestionKind.PULSE: "Give a pulse",
    QuestionKind.PLACE: "Hold the meter's probe on",
    QuestionKind.READ: "Probe this, and say what it reads",
    QuestionKind.BUS: "Read these, highest bit first",
    QuestionKind.REVIEW: "Before the verdict",
    QuestionKind.CONTINUITY: "Is there continuity?",
    QuestionKind.LIFT: "Lift this pin",
    QuestionKind.PUT_BACK: "Put this pin back",
    QuestionKind.CONFIRM: "Yes or no?",
}
_SPINNER = "◐◓◑◒"
# The spinner's speed, and the wait from which its seconds are shown.
_TURNS_A_SECOND = 4
_LONG_SECONDS = 2
# More inputs than this are named briefly, so that they fit a small terminal.
_MOST_SPELT_OUT = 6


class NextStep(Panel):
    def __init__(self) -> None:
        super().__init__()
        self._since = time.monotonic()

    def on_mount(self) -> None:
        self.set_interval(1 / _TURNS_A_SECOND, self._spin)

    def _spin(self) -> None:
        if self.scene.question is None:
            self.refresh()

    def show(self, scene: Scene) -> None:
        if (scene.question, scene.view.task) != (self.scene.question, self.scene.view.task):
            self._since = time.monotonic()
        super().show(scene)
        self.set_class(scene.question is not None, "asking")

    def heading(self) -> str:
        question, target = self.scene.question, self.scene.view.target
        if question and question.kind is QuestionKind.STEP and question.other:
            return "Next: a continuity check"
        if question and question.kind is QuestionKind.STEP and target and target.lifts is not None:
            return "Next: lift a pin" if target.lifts else "Next: put a pin back"
        if question and question.bus and not question.bus.name:
            return "Read the LEDs, in this order"
        if question and question.kind is QuestionKind.PLACE and target and target.is_clip:
            return "Put the clip on"
        return _HEADINGS[question.kind] if question else "Working"

    def draw(self, width: int, height: int) -> list[Text]:
        question, view = self.scene.question, self.scene.view
        if question is None:
            foot = list(self._progress(width))
        else:
            foot = flowed(key_hints(keys.ANSWERS[question.kind], KEY_CAP), width)
        room = height - len(foot)
        aimed = question.net if question else view.probing and not self.scene.stopping
        if aimed and view.target and view.netlist:
            body = self._target(view.netlist, view.target, width, room)
        else:
            body = list(self._request(question, width)) if question else []
        body = [line for text in body for line in self._wrapped(text, width)]
        if len(body) > room:
            body = [line for line in body if line.plain]
        if not body:
            return [Text()] * (room // 2) + foot
        # The keys stay in sight when the rest must be scrolled.
        return foot + body if len(body) > room else body + [Text()] * (room - len(body)) + foot

    def _progress(self, width: int) -> Iterator[Text]:
        view = self.scene.view
        sign = _SPINNER[int(time.monotonic() * _TURNS_A_SECOND) % len(_SPINNER)]
        task = "Stopping, and making the bench safe" if self.scene.stopping else view.task
        seconds = time.monotonic() - self._since
        waited = f"  {seconds:.0f} s" if seconds >= _LONG_SECONDS else ""
        yield Text.assemble((f"{sign} ", BLUE), task, (waited, MUTED))
        if view.share is not None and not self.scene.stopping:
            yield Text.assemble(bar(view.share, width - 5, BLUE), f"{view.share:>5.0%}")

    def _target(self, netlist: Netlist, target: Target, width: int, height: int) -> list[Text]:
        if target.is_check:
            name, facts = "-".join(f"{p.part}.{p.pin}" for p in target.points), self._check(target)
        elif target.lifts is not None:
            name = short_place(netlist, target.points[0])
            facts = self._lift(target.points[0], target.lifts)
        elif target.is_clip:
            name = target.points[0].part or ""
            pins = f"  {plural(len(target.points), 'pin')} at once"
            facts = [Text.assemble((f"Clip {name}", f"bold {AMBER}"), (pins, MUTED))]
        else:
            name = short_place(netlist, target.points[0])
            facts = [_place(netlist, target.points[0]), _expected(target, width, netlist.clocked)]
            if target.points[0] == self.scene.view.lifted:
                facts.insert(1, Text("Probe the lifted pin, not its pad.", "bold"))
        question = self.scene.question
        if question and question.kind is QuestionKind.PLACE and question.text:
            facts.append(Text(question.text, "bold"))
        facts.append(Text.assemble(("Why: ", MUTED), target.reason))
        lines = [line for fact in facts for line in self._wrapped(fact, width)]
        room = height - len(lines)
        large = [Text(row, AMBER) for row in lettering(name, width, min(room, 5))]
        if not large:
            return lines
        spare = room - len(large)
        above = [Text()] if spare >= 3 else []
        below = [Text()] if spare >= 2 else []
        return [*above, *large, *below, *lines]

    def _check(self, target: Target) -> list[Text]:
        first, second = (Text(str(point), f"bold {AMBER}") for point in target.points)
        facts = [Text.assemble(("From ", MUTED), first, (" to ", MUTED), second)]
        question = self.scene.question
        if question and question.kind is QuestionKind.CONTINUITY:
            facts.append(Text(question.text or "The board's power must be off.", "bold"))
        return facts

    def _lift(self, pin: Point, lifted: bool) -> list[Text]:
        order = Text(f"{wording.lift_order(pin, lifted)}.", f"bold {AMBER}")
        question = self.scene.question
        if not question or question.kind is QuestionKind.STEP:
            return [order]
        facts = [Text(question.text or "The board's power must be off.", "bold"), order]
        return [*facts, Text(wording.HOW_TO_LIFT)] if lifted else facts

    def _request(self, question: Question, width: int) -> Iterator[Text]:
        yield Text()
        netlist = self.scene.view.netlist
        assert netlist
        if question.kind in (QuestionKind.CONFIRM, QuestionKind.REVIEW):
            yield Text(question.text, "bold")
        elif question.kind is QuestionKind.PULSE:
            ((net, level),) = question.levels.items()
            name, back = input_name(netlist, net), int(not level)
            yield Text(f"Pulse {name} once: to {level}, and back to {back}.", "bold")
        elif bus := question.bus:
            yield Text(f"Read {bus_place(bus)}", f"bold {AMBER}")
            yield Text.assemble(("Expect: ", MUTED), (bus_value(bus, bus.expected), "bold"))
            if bus.lit_at:
                lamps = ("○●"[lit] for lit in bus.shown(bus.expected))
                pairs = (Text(f"{pad.part} {x}") for pad, x in zip(bus.places, lamps, strict=True))
                yield from flowed(pairs, width)
        elif question.kind is QuestionKind.HELD:
            yield Text("Paused between two readings.", "bold")
            yield Text("The board stays powered and driven.", MUTED)
        else:
            yield from _inputs(netlist, question, width)


def _place(netlist: Netlist, point: Point) -> Text:
    place = Text(short_place(netlist, point), f"bold {AMBER}")
    if pin_at(netlist, point):
        return Text.assemble(place, ("  net ", MUTED), (point.net, "bold"))
    return Text.assemble(("Net ", MUTED), place)


def _expected(target: Target, width: int, clocked: bool) -> Text:
    levels, label = target.expected, ("Expect: ", MUTED)
    if all(level is None for level in levels):
        return Text.assemble(label, "no level can be predicted")
    if len(levels) == 1:
        return Text.assemble(label, (f"{levels[0]} ({'high' if levels[0] else 'low'})", "bold"))
    among = f" over {plural(len(levels), wording.unit(clocked))}"
    pattern = "".join("?" if level is None else str(level) for level in levels)
    return Text.assemble(label, (cut(pattern, min(25, width - 8 - len(among))), "bold"), among)


def _input(netlist: Netlist, net: str, is_brief: bool) -> Text:
    if is_brief and (pad := input_place(netlist, net)):
        return Text.assemble((net, f"bold {AMBER}"), f" {pad.part}.{pad.pin}")
    return Text(input_name(netlist, net), f"bold {AMBER}")


def _inputs(netlist: Netlist, question: Question, width: int) -> Iterator[Text]:
    """The inputs to change, by level, and then those that stay."""
    levels, changed = question.levels, set(question.changed)
    for level, word in ((None, "To z (let go)"), (1, "To 1 (high)"), (0, "To 0 (low) ")):
        if nets := [net for net in question.changed if levels[net] == level]:
            named = (_input(netlist, net, len(changed) > _MOST_SPELT_OUT) for net in nets)
            names = flowed(named, width - len(word) - 2)
            for number, line in enumerate(names):
                yield Text.assemble((" " * len(word) if number else word, "bold"), "  ", line)
            yield Text()
    if kept := [f"{n}={'z' if x is None else x}" for n, x in levels.items() if n not in changed]:
        yield Text(f"Unchanged: {' '.join(kept)}", MUTED)
