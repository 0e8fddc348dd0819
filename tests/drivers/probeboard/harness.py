"""A simulated board at the Arduino's pins, wired as the manual says, and a person beside it."""

import json
import random

from diagnosis import load_netlist
from diagnosis.faults.text import parse_fault
from diagnosis.simulation.board import BoardSimulation
from drivers import Point, SimulatedDriver
from station.setup.fixture.load import load_fixture
from tests.support import FIXTURES

TIMER = load_netlist(FIXTURES / "timer.kicad_pcb", clocked=True)
DEMO = load_netlist(FIXTURES / "demo.kicad_pcb")
LOW, FIGHT, HIGH, LIFTED, BIASED = 0.2, 1.1, 3.4, 4.4, 5 * 100 / 280
CLIP = [*range(22, 30), *range(42, 46), *range(30, 38)]
_DRIVES = {0: (1, 0, 0), 1: (0, 1, 0), None: (0, 0, 1)}
_SENSED = {
    "mega": [f"D{n}" for n in range(46, 50)] + [f"A{n}" for n in range(8, 16)],
    "uno": ["D8", "D9", "D10", "D11", "A1", "A2", "A3", "A4", "A5"],
}
_DRIVEN = {"mega": [f"D{n}" for n in (*range(2, 12), 14)], "uno": [f"D{n}" for n in range(2, 8)]}


def keys_for(netlist, board="mega", **settings):
    sensed = sorted(netlist.outputs, key=lambda net: net not in netlist.inputs)
    kind = "mega" if board == "mega" else "uno"
    sense = {net: f"arduino:{pin}" for net, pin in zip(sensed, _SENSED[kind], strict=False)}
    spare = iter(_DRIVEN[kind])
    instrument = {"driver": "probeboard", "board": board, "port": "COM3", **settings}
    return {
        "version": 1,
        "netlist": str(netlist.path),
        "clocked": netlist.clocked,
        "logic": "ttl",
        "settle_ms": 0.02,
        "unwired": "arduino",
        "instruments": {"arduino": instrument},
        "drive": {net: sense.get(net) or f"arduino:{next(spare)}" for net in netlist.inputs},
        "sense": sense,
    }


def fixture_of(keys, folder):
    path = folder / "bench.yaml"
    path.write_text(json.dumps(keys, indent=1))
    return load_fixture(path)


class Harness:
    """`wires` goes from the Arduino's pins to nets, and a test may cross or cut them."""

    def __init__(self, netlist, keys, faults=(), seed=0):
        (instrument,) = keys["instruments"].values()
        self.netlist, self.probe_pin = netlist, 54 if instrument["board"] == "mega" else 14
        self.faults = [parse_fault(text, netlist) for text in faults]
        channels = (*keys["drive"].items(), *keys["sense"].items())
        self.wires = {self.number(at.partition(":")[2]): net for net, at in channels}
        self.button = instrument.get("button") and self.number(instrument["button"])
        self.clip_lines = list(CLIP) if instrument.get("clip") else []
        self.outputs, self.pulled_up, self.driven = {}, (), {}
        self.probed, self.clipped, self.is_pressed = None, {}, False
        self.high_volts = HIGH
        self.has_bias = self.has_pull_downs = True
        self.history = []
        """Each state that the board's inputs went through."""
        self._rng = random.Random(seed)
        faults = [(fault, 1) for fault in self.faults]
        self.board = BoardSimulation(netlist, 1, faults, floats_to=1)
        self.board.power_up(self._rng)

    def number(self, name):
        return int(name[1:]) + self.probe_pin * (name[0] == "A")

    def clip_on(self, part, turned=False, shift=0, lifted=()):
        """The chip lies at the pin 1 end of a 20-pin clip."""
        nets = self.netlist.assembly.sockets[part].nets
        count = len(self.netlist.parts[part].pins)
        self.clipped = {}
        for pin, net in nets.items():
            place = (int(pin) - 1 + turned * count // 2) % count
            contact = place + shift if place < count // 2 else place + 20 - count - shift
            if pin not in lifted:
                self.clipped[self.clip_lines[contact]] = Point(net, part, pin)

    def update(self, outputs):
        self.outputs = outputs
        driven = {net: outputs[pin] for pin, net in self.wires.items() if pin in outputs}
        if driven != self.driven:
            self.driven = driven
            self.history.append(driven)
            self.board.apply({net: _DRIVES[driven.get(net)] for net in self.netlist.inputs})
            self.board.decide(lambda: self._rng.getrandbits(1))

    def volts(self, pin):
        if pin == self.probe_pin:
            volts = self._at(self.probed)
            return BIASED if volts is None and self.has_bias else volts
        if pin == self.button:
            return 0.0 if self.is_pressed else None
        if pin in self.wires:
            volts = self._at(Point(self.wires[pin]))
        else:
            volts = self._at(self.clipped.get(pin))
        if pin in self.pulled_up:
            return LIFTED if volts == self.high_volts else volts
        return 0.0 if volts is None and pin in self.clip_lines and self.has_pull_downs else volts

    def _at(self, point):
        if point is None:
            return None
        if isinstance(point, int):
            return LIFTED if point in self.pulled_up else None
        low, high, off = self.board.at(point)
        if off:
            wired = (pin for pin, net in self.wires.items() if net == point.net)
            is_joined = self.board.at(Point(point.net))[2] and not self._is_cut(point)
            return LIFTED if is_joined and any(pin in self.pulled_up for pin in wired) else None
        is_strong = point.net in self.driven or point.net in self.netlist.rails
        return LOW if low else (5.0 if is_strong else self.high_volts) if high else FIGHT

    def _is_cut(self, point):
        return any((f.kind, f.part, f.pin) == ("open", point.part, point.pin) for f in self.faults)


class Person:
    """Does as told. `slips` has what goes wrong with each placing of the clip or probe, in turn."""

    def __init__(self, harness, slips=()):
        self.harness, self.slips = harness, iter(slips)
        self.placings, self.questions = [], []

    def place(self, placing):
        self.placings.append(placing)
        slip, harness = next(self.slips, {}), self.harness
        harness.probed, harness.clipped = None, {}
        if slip == "skip":
            return False
        if slip != "miss" and placing.is_clip:
            harness.clip_on(**{"part": placing.point.part} | slip)
        elif slip != "miss":
            harness.probed = placing.point
        return True

    def aim(self, point):
        pass

    def check_continuity(self, first, second):
        assert not self.harness.outputs
        return SimulatedDriver(self.harness.netlist, self.harness.faults).joined(first, second)

    def confirm(self, question):
        self.questions.append(question)
        return True

    def tell(self, instruction):
        pass

    def set_inputs(self, levels, changed):
        raise AssertionError("every input is wired")

    def place_probe(self, net):
        raise AssertionError("this person can be asked to `place`")

    def read_net(self, net, thresholds):
        raise AssertionError("the probe reads")
