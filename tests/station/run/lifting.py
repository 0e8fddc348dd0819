"""A search that only lifts one pin, and a board on which a lifted pin reads unlike any other."""

from dataclasses import replace

from diagnosis import Proposal
from diagnosis.checks import Lift
from diagnosis.engine.engine import Engine
from diagnosis.engine.verdict import Finding
from diagnosis.faults.repair import Repair
from drivers import Point, Reading, SimulatedDriver
from tests.support import FIXTURES

DEMO, TIMER = FIXTURES / "demo.kicad_pcb", FIXTURES / "timer.kicad_pcb"
PIN = Point("BX2", "U1", "8")
WHEN_LIFTED = Reading(1, 4.75)
REPLACE = Repair(
    "replace",
    "U1",
    value="74HC86",
    why="U1 pin 8 stays at 1.90 V while it is lifted, so nothing but the chip holds it there.",
    ruled_out=(
        "a short to GND: no continuity from U1 pin 8 to U1 pin 7",
        "a load on BX2: the pin is still wrong when lifted",
    ),
    not_checked=("a stray wire to a distant net",),
)
REWIRE = Repair(
    "rewire", pins=(Point("BX1", "U1", "6"), PIN), why="Each reads as the other should."
)
FINDINGS = (
    *(Finding(f"D{n}", "undefined", f"D{n} has no level: look for a short") for n in range(8)),
    Finding("F0", "unstable", "F0 is unstable"),
)


def conclude_with(monkeypatch, *repairs):
    found = Engine.verdict
    said = {"faults": (), "suspects": (), "candidates": (), "deciding_check": None}
    said |= {"repairs": repairs, "findings": FINDINGS}
    monkeypatch.setattr(Engine, "verdict", lambda engine: replace(found(engine), **said))


def search_by_lifting(monkeypatch, pin=PIN, ending="put back"):
    """Read the pin, lift it and read it again. Then put it back, or ask for `ending`."""

    def probe(engine, again):
        steps = (
            tuple(engine.log.sequences[0])
            if engine.netlist.clocked
            else (0, 1)[: len(engine.steps)]
        )
        levels = engine.healthy(pin, steps)
        return Proposal(pin.net, steps, levels, "to see its level", points=(pin,), again=again)

    def next_check(engine):
        log = engine.log
        is_read = pin in log.while_lifted
        if log.lifted and not is_read:
            return probe(engine, again=True)
        if log.lifted:
            return Lift(pin, False, "it has been read") if ending == "put back" else ending
        if not (log.readings[pin] or pin in log.skipped):
            return probe(engine, again=False)
        if is_read or pin in log.not_lifted:
            return None
        return Lift(pin, True, "a weak output and a load look alike")

    monkeypatch.setattr(Engine, "next_check", next_check)


class Liftable(SimulatedDriver):
    def __init__(self, netlist, faults=()):
        super().__init__(netlist, faults)
        self.lifted, self.lifts = None, []

    def lift(self, point, lifted):
        self.lifted = point if lifted else None
        self.lifts.append(lifted)
        return True

    def capture(self, steps, points):
        assert not self.lifted or set(points) <= {self.lifted}
        traces = super().capture(steps, points)
        return [[WHEN_LIFTED] * len(steps) for _ in points] if self.lifted else traces
