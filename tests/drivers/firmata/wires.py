"""What is wired to an Uno's pins in these tests: a 74HC595, a 74HC4067 and the adder."""

import json

import yaml

from diagnosis.faults.text import parse_fault
from drivers import SimulatedDriver
from station.setup.fixture.load import load_fixture
from tests.drivers.benches import ADDER, Person
from tests.support import FIXTURES

HIGH, LOW, FLOATING = 4.4, 0.2, 1.4


def example(**settings):
    """The keys of the shipped fixture."""
    keys = yaml.safe_load((FIXTURES / "adder-firmata.yaml").read_text())
    keys["instruments"]["uno"] |= {"quiet_ms": 0} | settings
    return keys | {"netlist": str(FIXTURES / "adder.bench"), "settle_ms": 0}


def mixed(**settings):
    """The example with digital reads, and an input that shares a port with the select pins."""
    keys = example(**settings)
    keys["drive"]["b3"] = "uno:D6"
    keys["sense"] |= {"s0": "uno:D7", "s1": "uno:D12"}
    return keys


def direct(**settings):
    """Every pin of an Uno in use, with no chips in between."""
    keys = example(**settings)
    keys["instruments"]["uno"] |= {"multiplexers": {"A0": ["D11", "D12", "D13"]}}
    del keys["instruments"]["uno"]["shift_register"]
    keys["drive"] = {net: f"uno:D{2 + n}" for n, net in enumerate(ADDER.inputs)}
    keys["sense"] = {net: f"uno:A{1 + n}" for n, net in enumerate(ADDER.outputs)}
    keys["sense"] |= {f"c{n}": f"uno:A0.{2 * n + 1}" for n in (1, 2, 3)}
    return keys


def fixture_of(keys, folder):
    path = folder / "bench.yaml"
    path.write_text(json.dumps(keys, indent=1))
    return load_fixture(path)


def instrument(fixture):
    """The driver alone, with no bench around it."""
    (connection,) = fixture.plan.connections()
    return connection.driver(connection.settings, connection.wiring, Person())


def number(name):
    return int(name[1:]) + 14 * (name[0] == "A")


class Wires:
    def __init__(self, keys, faults=()):
        uno = keys["instruments"]["uno"]
        self.faults = [parse_fault(text, ADDER) for text in faults]
        self.drive = {net: channel[4:] for net, channel in keys["drive"].items()}
        self.sense = {channel[4:]: net for net, channel in keys["sense"].items()}
        self.selects = uno.get("multiplexers", {})
        chain = uno.get("shift_register", {})
        self.chain = {duty: number(pin) for duty, pin in chain.items() if duty != "chips"}
        self.outputs = {}
        self.shifted = self.latched = 0b10110100
        self.forced = {}
        """Volts by net, in place of the logic."""
        self.history = []
        """Each state that the board's inputs went through."""
        self._boards = {}

    def update(self, outputs):
        """`outputs` has the level of each pin that drives."""
        before, self.outputs = self.outputs, outputs
        rising = {d for d, pin in self.chain.items() if outputs.get(pin) and not before.get(pin)}
        if "latch" in rising:
            self.latched = self.shifted
        if "clock" in rising:
            # Data that moves with the edge misses its set-up time.
            self.shifted = (self.shifted << 1 | before.get(self.chain["data"], 0)) & 0xFFFFFFFF
        if self.history[-1:] != [driven := self.driven()]:
            self.history.append(driven)

    def driven(self):
        # A resistor pulls the 595's output enable up.
        is_on = self.outputs.get(self.chain.get("enable")) == 0
        levels = {}
        for net, channel in self.drive.items():
            if channel[0] != "Q":
                levels[net] = self.outputs.get(number(channel))
            elif is_on:
                levels[net] = self.latched >> int(channel[1:]) & 1
        return {net: level for net, level in levels.items() if level is not None}

    def levels(self, vector):
        key = tuple(vector.get(net, 1) for net in ADDER.inputs)
        if key not in self._boards:
            board = SimulatedDriver(ADDER, self.faults)
            board.apply(dict(zip(ADDER.inputs, key, strict=True)))
            self._boards[key] = {net: board.read(net) for net in ADDER.nets}
        return self._boards[key]

    def volts(self, pin):
        if pin in self.outputs:
            return 5.0 * self.outputs[pin]
        channel = f"A{pin - 14}" if pin >= 14 else f"D{pin}"
        if selects := self.selects.get(channel):
            bits = [self.outputs.get(number(select), 0) for select in selects]
            channel += f".{sum(bit << place for place, bit in enumerate(bits))}"
        if (net := self.sense.get(channel)) is None:
            return FLOATING
        return self.forced.get(net, HIGH if self.levels(self.driven())[net] else LOW)
