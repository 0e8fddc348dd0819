"""Generated sequences, played on an event-driven model from every state at power-up."""

import random
from dataclasses import replace
from itertools import pairwise, product

import pytest

from diagnosis.atpg.sequences import generate_sequences, stuck_faults
from diagnosis.errors import InputError
from diagnosis.model.elements import Hazard
from diagnosis.model.function import gate
from tests.boards import board
from tests.support import thorough
from tests.timed_boards import DESIGNS, TimedBoard, generated, netlist_for

# Each input that acts by itself, with the levels at which it does. A clock's other edge is idle.
CONTROLS = {
    "counter": {"CLK": (1,), "RST": (0, 1)},
    "bus": {"CLK": (1,), "RST": (0, 1)},
    "rivals": {"CLK": (1,), "SET": (0, 1)},
    "latch": {"S": (0, 1), "R": (0, 1)},
    "modulo 6": {"CLK": (0,), "RST": (0, 1)},
    "race": {"CLK": (0, 1), "EN": (0, 1), "RST": (0, 1)},
}


@pytest.mark.parametrize("name", thorough(CONTROLS, 3))
def test_a_clock_or_a_clear_moves_alone(name):
    moves = set()
    for before, now in (pair for steps in generated(name)[1] for pair in pairwise(steps)):
        moved = {net for net in now if now[net] != before[net]}
        active = {net for net in moved if now[net] in CONTROLS[name].get(net, ())}
        assert len(moved) == 1 or not active
        moves |= active
    assert moves == CONTROLS[name].keys()


@pytest.mark.parametrize("name", [*CONTROLS, "no reset"])
def test_all_sequences_start_and_end_at_one_step(name):
    first, *others = [steps[end] for steps in generated(name)[1] for end in (0, -1)]
    assert others and all(step == first for step in others)


def shuffled(sequences, seed, most=250):
    """The steps of some whole sequences, in a random order."""
    played = []
    for steps in random.Random(seed).sample(sequences, len(sequences)):
        played += steps if len(played) < most else ()
    return played


@pytest.mark.parametrize("options", [{}, {"slow": True}, {"can_release": False}], ids=str)
def test_no_step_makes_the_station_fight_the_board(options):
    test, sequences = generated("bus", **options)
    talkers = set()
    for seed, (word, flag) in enumerate(product(range(4), range(2))):
        board = TimedBoard("bus", seed, state={"U1": word, "U2": flag})
        idle, *steps = shuffled(sequences, seed)
        # A driver sets the two-way nets last.
        assert not board.play(idle | {"D0": None, "D1": None}) | board.play(idle)
        for step in steps:
            assert not board.play(step)
            talkers |= {"station"} if step["D0"] is not None else set()
            talkers |= {"board"} if board.outputs["U1", 3] is not None else set()
    assert talkers == ({"station", "board"} if options.get("can_release", True) else {"station"})
    assert not test.unavoidable


def test_a_fight_from_power_up_is_never_started_by_a_step():
    _, sequences = generated("rivals")
    fought, drove = 0, set()
    for seed in range(16):
        board = TimedBoard("rivals", seed, state={"U1": seed % 4})
        fought += bool(before := board.fights)
        for step in shuffled(sequences, seed):
            assert board.play(step) <= before
            before = board.fights
            drove |= {pin for pin in (3, 6) if board.outputs["U2", pin] is not None}
        assert not before
    assert fought and drove == {3, 6}


def test_a_fight_that_no_input_can_end_at_once_is_named_and_never_made_certain():
    test, sequences = generated("rivals with no set")
    assert test.unavoidable == ("U2 would fight U2 on Y",)
    for seed in range(12):
        board = TimedBoard("rivals with no set", seed, state={"U1": seed % 4})
        idle, *steps = shuffled(sequences, seed)
        board.play(idle)
        for step in steps:
            before = board.fights
            assert board.play(step) <= before
        assert not board.fights


def test_a_name_does_not_make_the_boards_own_fight_one_with_the_station():
    netlist = board(DESIGNS["rivals with no set"].replace("Y", "station_bus"), clocked=True)
    test = generate_sequences(netlist, netlist.outputs)
    assert test.unavoidable == ("U2 would fight U2 on station_bus",)


def test_a_name_does_not_excuse_a_hazard_as_a_fight_at_power_up():
    hazard = Hazard("the fixture calls firefighter=1 unsafe", gate("buf"), ("E0",))
    netlist = replace(netlist_for("rivals with no set"), hazards=(hazard,))
    with pytest.raises(InputError, match="firefighter"):
        generate_sequences(netlist, netlist.outputs)


# These show on the model, but not surely: one as a fight, and one leaves the state unknown.
UNCLAIMED = {"bus": "U2.6=0", "modulo 6": "U3.3=0"}


def shows(name, fault, steps, seed):
    good, bad = TimedBoard(name, seed), TimedBoard(name, seed, [fault])
    for step in steps:
        good.play(step), bad.play(step)
        if any({good.level(n), bad.level(n)} == {0, 1} for n in netlist_for(name).outputs):
            return True
    return False


@pytest.mark.parametrize("name", thorough(["counter", "bus", "latch", "ripple", "modulo 6"], 2))
@pytest.mark.parametrize("slow", [False, True])
def test_the_coverage_is_what_one_fault_after_another_shows(name, slow):
    """A fault counts if it shows on each of several boards."""
    test, sequences = generated(name, slow=True) if slow else generated(name)
    faults = stuck_faults(netlist_for(name))
    assert test.total == len(faults)
    left = faults = [fault for fault in faults if str(fault) != UNCLAIMED.get(name)]
    for steps, claimed in zip(sequences[:3], test.detected, strict=False):
        left = [f for f in left if not all(shows(name, f, steps, seed) for seed in range(8))]
        assert len(faults) - len(left) == claimed > 0
