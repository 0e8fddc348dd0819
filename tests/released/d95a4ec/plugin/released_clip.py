"""A third party's driver, as written for commit d95a4ec. It must never gain a newer method."""

import json
import os
from pathlib import Path

from drivers import HAND, Access, Instrument, Settings, SimulatedDriver, parse_fault


class ClipSettings(Settings):
    fault: str = ""


class ClipBox(Instrument[ClipSettings]):
    """Numbered pins that can let go, a clip for whole chips, and a continuity tester."""

    settings_model = ClipSettings
    apply_seconds = 0.0001
    can_release = True
    hands_over = True
    tells_floating = True

    @classmethod
    def channel(cls, settings, role, text):
        if not (text.isdecimal() or (text, role) == (HAND, "sense")):
            raise ValueError("the box has numbered pins, and a clip")
        return text

    def open(self):
        wiring = self.wiring
        faults = [parse_fault(text, wiring.netlist) for text in self.settings.fault.split()]
        self.board = SimulatedDriver(wiring.netlist, faults)
        self.log("open", clocked=wiring.clocked, buses=[sorted(bus) for bus in wiring.buses])

    def apply(self, vector):
        self.board.apply(vector)

    def measure(self, net):
        return self.board.measure(net)

    def capture(self, steps, points):
        pins = [[point.part, point.pin] for point in points if point.pin]
        released = sorted({net for step in steps for net, level in step.items() if level is None})
        self.log("capture", steps=len(steps), pins=pins, released=released)
        return self.board.capture(steps, points)

    def access(self, net):
        if net not in self.wiring.sense:
            return None
        return Access(True, 5.0, 0.0001) if self.wiring.sense[net] == HAND else Access()

    def access_at(self, point):
        if point.pin is None:
            return self.access(point.net)
        return Access(True, 5.0, 0.0001, whole_part=point.part.startswith("U"))

    def joined(self, first, second):
        answer = self.board.joined(first, second)
        self.log("joined", points=[[at.part, at.pin] for at in (first, second)], answer=answer)
        return answer

    def make_safe(self):
        self.log("make_safe")

    def log(self, call, **details):
        with Path(os.environ["BOX_LOG"]).open("a", encoding="utf-8") as file:
            print(json.dumps({"call": call, **details}), file=file)
