"""The rule that accuses a chip with state, on histories from an event-driven model."""

import random

import numpy as np
import pytest

from diagnosis.pins.judge import ChipJudge
from diagnosis.simulation.replay import CODES, laid_out, step_codes
from tests.support import thorough
from tests.timed_boards import TimedBoard, netlist_for

NAMES = ["counter", "bus", "ripple", "modulo 6", "race", "glitch", "decoded", "no reset"]


def random_steps(name, rng, together):
    """With `together`, a clock may move with its data, in either order."""
    inputs = netlist_for(name).inputs
    steps = [{net: rng.getrandbits(1) for net in inputs}]
    weights = [{"CLK": 8, "RST": 0.5}.get(net, 2) for net in inputs]
    for _ in range(100):
        moved = rng.choices(inputs, weights, k=rng.choice((1, 1, 3)) if together else 1)
        steps.append(steps[-1] | {net: 1 - steps[-1][net] for net in moved})
    if name == "bus":
        steps = [step | {"D0": None, "D1": None} if not step["OE"] else step for step in steps]
    return steps


def accused(board, name, steps, unread=0.0):
    """The parts whose pins contradict them. Each pin is left unread by the chance `unread`."""
    netlist = netlist_for(name)
    replay, sockets = laid_out(netlist, [step_codes(netlist, steps)]), netlist.assembly.sockets
    codes = {(part, pin): [] for part, socket in sockets.items() for pin in socket.nets}
    for step in steps:
        board.play(step)
        for (part, pin), history in codes.items():
            history.append(CODES[board.level(sockets[part].nets[pin], part, pin)])
    traces = {pad: replay.trace(np.array(history, np.uint8)) for pad, history in codes.items()}
    judge, found = ChipJudge(replay), set()
    for part, socket in sockets.items():
        for output in (output.pin for output in socket.chip.outputs if output.pin in socket.nets):
            pins = (p for p in socket.nets if p == output or board.rng.random() >= unread)
            read = {pin: traces[part, pin] for pin in pins}
            if any(judge.contradictions(socket, read, output, must_drive=False)):
                found.add(part)
    return found


@pytest.mark.parametrize("name", thorough(NAMES, 3))
def test_a_good_chip_is_never_contradicted(name):
    for seed in range(18):
        steps = random_steps(name, random.Random(seed), together=seed % 2)
        assert not accused(TimedBoard(name, seed), name, steps, (0, 0.15, 0.4)[seed % 3]), seed


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("counter", "U1.1=open"),
        ("counter", "U1.2=open"),
        ("ripple", "U1.11=open"),
        ("modulo 6", "U2.3=0"),
        ("modulo 6", "U2.1=open"),
        ("glitch", "U1.2=1"),
        ("race", "U2.3=1"),
    ],
)
def test_nor_is_it_when_a_fault_elsewhere_spoils_its_clock_or_clear(name, fault):
    culprits = set() if fault.endswith("open") else {fault[:2]}
    for seed in range(4):
        steps = random_steps(name, random.Random(seed), together=False)
        assert accused(TimedBoard(name, seed, [fault]), name, steps) <= culprits


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize(
    ("name", "pad"),
    [("counter", "U1.14"), ("bus", "U2.5"), ("modulo 6", "U1.3"), ("no reset", "U1.9")],
)
def test_a_stuck_bit_is_contradicted(name, pad, level):
    steps = random_steps(name, random.Random(0), together=False)
    steps = [step | {"RST": int(name != "modulo 6")} if "RST" in step else step for step in steps]
    assert accused(TimedBoard(name, 0, [f"{pad}={level}"]), name, steps) == {pad[:2]}
