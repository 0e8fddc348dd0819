from contextlib import ExitStack, closing
from dataclasses import dataclass

import pytest

from drivers import Driver
from drivers.probeboard.boards import MODELS
from tests.drivers.avr.emulator import EmulatedArduino
from tests.drivers.probeboard.harness import TIMER, Harness, Person, fixture_of, keys_for
from tests.drivers.probeboard.hosted import HostedArduino, Usb


@dataclass
class ProbeBench:
    driver: Driver
    harness: Harness
    arduino: object
    usb: Usb
    person: Person
    path: object


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Makes a bench in this process. `real` runs the shipped image, and not the hosted build."""

    def make(netlist=TIMER, board="mega", faults=(), slips=(), real=False, opened=True, **settings):
        keys = keys_for(netlist, board, **settings)
        harness = Harness(netlist, keys, faults)
        if real:
            arduino = EmulatedArduino(board, MODELS[board].image, harness)
            keys["instruments"]["arduino"]["quiet_ms"] = 0
        else:
            arduino = HostedArduino(board, harness)
        stack.callback(arduino.close)
        usb, person = Usb(arduino, monkeypatch.setattr), Person(harness, slips)
        fixture = fixture_of(keys, tmp_path)
        driver = stack.enter_context(closing(fixture.driver(person)))
        if opened:
            driver.open()
        return ProbeBench(driver, harness, arduino, usb, person, fixture.path)

    with ExitStack() as stack:
        yield make
