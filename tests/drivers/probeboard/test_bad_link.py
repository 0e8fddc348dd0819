"""Whole runs while frames are lost, late, cut and garbled, and the Arduino resets."""

import random
from collections import Counter

import pytest

from diagnosis.faults.drawing import random_faults
from station.outcome import Outcome
from station.run.runner import Run
from station.setup.board import load_board
from station.setup.job import Job
from tests.drivers.probeboard.harness import DEMO, TIMER
from tests.support import thorough

BENCHES = [(TIMER, "mega", 0), (TIMER, "mega", 20), (TIMER, "uno", 0), (DEMO, "mega", 20)]
HARMS = ["lost", "late", "cut", "garbled", "noise", "doubled"] * 3
HARMS += ["reset", "reset in a play", "silence"]
MOST_FRAMES = 20_000


class Gremlin:
    def __init__(self, made, rng, chance):
        self.made, self.rng, self.chance = made, rng, chance
        self.frames, self.done = 0, Counter()

    def __call__(self, direction, data):
        rng, made = self.rng, self.made
        self.frames += 1
        assert self.frames < MOST_FRAMES, "the run hangs"
        if rng.random() >= self.chance:
            return data
        self.done[harm := rng.choice(HARMS)] += 1
        at = rng.randrange(len(data))
        match harm:
            case "lost":
                return b""
            case "late":
                made.usb.delay(direction, data, rng.choice([0.1, 0.3, 0.6, 1.5]))
                return b""
            case "cut":
                return rng.choice([data[:at], data[at + 1 :], data[:at] + data[at + 1 :]])
            case "garbled":
                return data[:at] + bytes([data[at] ^ rng.randrange(1, 256)]) + data[at + 1 :]
            case "noise":
                return data[:at] + rng.randbytes(rng.randint(1, 20)) + data[at:]
            case "doubled":
                return data * 2
            case "reset":
                made.arduino.reboot()
            case "reset in a play":
                made.arduino.writes_until_reset = rng.randrange(300)
            case "silence":
                made.arduino.wait(1.1)
        return data


@pytest.fixture(scope="module")
def tally():
    yield (counts := Counter())
    print(*(f"\n{what}: {count}" for what, count in sorted(counts.items())))


def run_on(made):
    return Run(load_board(Job(str(made.path))), made.person).execute()


@pytest.mark.parametrize("seed", thorough(range(300), usually=3))
def test_no_wrong_repair_no_false_pass_and_no_pin_left_driven(bench, seed, tally):
    rng = random.Random(seed)
    netlist, board, clip = BENCHES[seed % len(BENCHES)]
    faults = random_faults(netlist, 1, "any", rng) if seed % 5 else []
    made = bench(netlist, board, list(map(str, faults)), opened=False, clip=clip)
    made.usb.meddle = gremlin = Gremlin(made, rng, rng.choice([0.03, 0.1, 0.2]))
    result = run_on(made)

    assert all(any(r.cures(fault, netlist) for fault in faults) for r in result.repairs)
    assert "unexpected" not in (result.error or "")
    if result.outcome is Outcome.PASS and faults:
        clean = bench(netlist, board, list(map(str, faults)), opened=False, clip=clip)
        assert run_on(clean).outcome is Outcome.PASS, "the link hid a fault that the test shows"
    assert faults or result.outcome is not Outcome.FAIL
    if not result.safe:
        made.arduino.wait(1.0)
    assert not made.harness.outputs
    kind = f"{'faulty' if faults else 'healthy'} board: {result.outcome}"
    tally[kind + " with a repair" * bool(result.repairs)] += 1
    tally.update(gremlin.done)


def test_most_runs_get_through_a_bad_link(bench):
    for seed, (netlist, board, clip) in thorough(enumerate(BENCHES), 1):
        made = bench(netlist, board, ["U3=dead"], opened=False, clip=clip)
        made.usb.meddle = gremlin = Gremlin(made, random.Random(seed), 0.15)
        result = run_on(made)
        assert list(map(str, result.repairs)) == ["replace U3"], result.error
        assert gremlin.done.total() >= 3
