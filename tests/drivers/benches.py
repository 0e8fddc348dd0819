"""Emulated benches on free loopback ports, and a person who stands at them."""

import json
import socket
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from diagnosis import load_netlist
from diagnosis.faults.text import parse_fault
from drivers import Point
from drivers.emulated.server import Server
from drivers.levels import parse_answer
from station.setup.fixture.emulation import Emulation
from station.setup.fixture.load import Fixture, load_fixture
from tests.support import FIXTURES

ADDER = load_netlist(FIXTURES / "adder.bench")
ONES, ZEROS = dict.fromkeys(ADDER.inputs, 1), dict.fromkeys(ADDER.inputs, 0)
SCANNERS = ["keysight-34970a", "keysight-daq970a", "keithley-2700", "keithley-daq6510"]
METERS = ["keysight-34401a", "keysight-34461a", "rigol-dm3058", "siglent-sdm3045x"]
SUPPLIES = ["rigol-dp832", "keysight-e36312a", "keysight-e3631a"]


class Person:
    """An operator who does as told on an emulated board, and keeps a list of it."""

    def __init__(self, board=None, skips=()):
        self.board, self.skips = board, skips
        self.asked, self.told = [], []

    def set_inputs(self, levels, changed):
        self.asked.append(("set", changed))
        self.board.switches |= {net: levels[net] for net in changed}

    def place_probe(self, net):
        self.asked.append(("place", net))
        self.board.probed = None if net in self.skips else Point(net)
        return net not in self.skips

    def read_net(self, net, thresholds):
        self.asked.append(("read", net))
        typed = "skip" if net in self.skips else f"{self.board.volts(net):.2f}"
        return parse_answer(typed, thresholds)

    def confirm(self, question):
        self.asked.append(("confirm", question))
        return True

    def tell(self, instruction):
        self.told.append(instruction)
        if self.board:
            self.board.switches.clear()


def adder_fixture(meter=SCANNERS[0], supply=SUPPLIES[0], **settings):
    """A DAQ drives the adder. `meter` reads every cell, by hand if it is a bench meter."""
    own = meter in SCANNERS[:2]
    models = {"daq": meter if own else SCANNERS[0], "dmm": None if own else meter, "psu": supply}
    keys = {
        "version": 1,
        "netlist": str(FIXTURES / "adder.bench"),
        "settle_ms": 0,
        "power_up_ms": 0,
        "instruments": {
            name: {"driver": "visa", "model": model, **settings}
            for name, model in models.items()
            if model
        },
        "drive": {net: f"daq:{201 + n // 8}.{n % 8}" for n, net in enumerate(ADDER.inputs)},
    }
    if meter in METERS:
        keys["sense"] = {net: f"daq:{101 + n}" for n, net in enumerate(ADDER.outputs)}
        keys["unwired"] = "dmm"
    else:
        reader = "daq" if own else "dmm"
        keys["sense"] = {c.name: f"{reader}:{101 + n}" for n, c in enumerate(ADDER.cells)}
    if supply:
        keys["power"] = {"VCC": {"channel": "psu:1", "volts": 5, "limit_amps": 0.2}}
    return keys


def write_fixture(folder, keys, resources):
    instruments = {
        name: {"resource": resources[name], **own} for name, own in keys["instruments"].items()
    }
    path = folder / "bench.yaml"
    path.write_text(json.dumps({**keys, "instruments": instruments}, indent=1))
    return path


def on_loopback(port):
    return f"TCPIP::127.0.0.1::{port}::SOCKET"


@contextmanager
def dead_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@dataclass
class Served:
    fixture: Fixture
    emulation: Emulation
    servers: dict[str, Server]

    def __post_init__(self):
        self.path, self.board = self.fixture.path, self.emulation.board
        self.cables = self.emulation.cables
        self.devices = {name: cable.device for name, cable in self.cables.items()}
        self.person = Person(self.board)

    @contextmanager
    def opened(self):
        driver = self.fixture.driver(self.person)
        try:
            driver.open()
            yield driver
        finally:
            driver.close()

    def overhear(self, name):
        """From now on, the list gets every line that the instrument is sent."""
        heard, device = [], self.devices[name]
        execute = device.execute
        device.execute = lambda line: (heard.append(line), execute(line))[1]
        return heard

    def meddle(self, name, start, change, times=1):
        """Have `change(command, exchange)` answer the next commands that start so, in bytes."""
        cable, left = self.cables[name], [times]
        exchange = cable._exchange

        def meddling(command):
            if not (left[0] and command.decode().startswith(start)):
                return exchange(command)
            left[0] -= 1
            return change(command, exchange)

        cable._exchange = meddling


def emulation_of(folder, keys, faults=(), seed=0):
    # The ports are not known yet, and nothing connects to this first draft.
    draft = load_fixture(write_fixture(folder, keys, dict.fromkeys(keys["instruments"], "ASRL0")))
    return Emulation(draft, [parse_fault(text, draft.netlist) for text in faults], seed)


@contextmanager
def served(folder, keys=None, faults=(), seed=0):
    keys = keys or adder_fixture()
    emulation = emulation_of(folder, keys, faults, seed)
    with ExitStack() as stack:
        servers = {name: Server(cable) for name, cable in emulation.cables.items()}
        for server in servers.values():
            stack.callback(server.close)
        resources = {name: on_loopback(server.port) for name, server in servers.items()}
        yield Served(load_fixture(write_fixture(folder, keys, resources)), emulation, servers)
