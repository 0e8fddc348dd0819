"""A third party's driver, as written for release 0.1.0. It must never gain a newer method."""

import json
import os
from pathlib import Path

from diagnosis import load_netlist
from drivers import (
    Access,
    DriverError,
    Instrument,
    Objection,
    Settings,
    SimulatedDriver,
    parse_fault,
    serial_lock_name,
)

BOARDS = Path(__file__).resolve().parent.parent / "boards"


class BoxSettings(Settings):
    port: str
    board: str
    fault: str = ""
    pins: int = 32
    fails_at: str = ""


class BoxDriver(Instrument[BoxSettings]):
    settings_model = BoxSettings
    apply_seconds = 0.001

    def __init__(self, settings, wiring, operator):
        super().__init__(settings, wiring, operator)
        self.board = None

    @classmethod
    def channel(cls, settings, role, text):
        if not (text.isdecimal() and int(text) < settings.pins):
            raise ValueError(f"the box has pins 0 to {settings.pins - 1}")
        return str(int(text))

    @classmethod
    def objections(cls, settings, wiring):
        for net, channel in wiring.drive.items():
            if channel == "30":
                yield Objection("pin 30 is weak", "Use another.", net, True)
            if channel == "31":
                yield Objection("pin 31 cannot drive", "Use another.", net)

    def lock_names(self):
        return (serial_lock_name(self.settings.port),)

    def open(self):
        wiring = self.wiring
        self.log(
            "open",
            name=wiring.name,
            drive=dict(wiring.drive),
            sense=dict(wiring.sense),
            power={name: [r.channel, r.volts, r.limit_amps] for name, r in wiring.power.items()},
            thresholds=[wiring.thresholds.low, wiring.thresholds.high],
            settle_seconds=wiring.settle_seconds,
        )
        netlist = load_netlist(BOARDS / self.settings.board)
        faults = [parse_fault(text, netlist) for text in self.settings.fault.split()]
        self.board = SimulatedDriver(netlist, faults)
        self.operator.tell("The box is ready.")

    def power_on(self):
        self.log("power_on")

    def apply(self, vector):
        self.log("apply", nets=sorted(vector))
        self.board.apply(vector)

    def measure(self, net):
        self.log("measure", net=net)
        if net == self.settings.fails_at:
            raise DriverError("the relay is stuck")
        return self.wiring.thresholds.reading({0: 0.1, 1: 4.5, None: 1.4}[self.board.read(net)])

    def access(self, net):
        return Access(False, 0.0, 0.001) if net in self.wiring.sense else None

    def check(self):
        self.log("check")

    def make_safe(self):
        self.log("make_safe")

    def close(self):
        self.log("close")

    def identities(self):
        return {self.wiring.name: "Box 32, firmware 1"}

    def log(self, call, **details):
        with Path(os.environ["BOX_LOG"]).open("a", encoding="utf-8") as file:
            print(json.dumps({"call": call, **details}), file=file)
