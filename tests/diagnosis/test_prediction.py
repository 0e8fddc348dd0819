"""What a healthy board with state is predicted to read, against an event-driven model."""

from dataclasses import replace

import pytest

from diagnosis.faults.kinds import Winner
from diagnosis.faults.text import parse_fault
from diagnosis.limits import NO_DEADLINE
from diagnosis.simulation.replay import laid_out, predict, step_codes
from drivers import Point
from tests.support import thorough
from tests.timed_boards import TimedBoard, generated, netlist_for


def walked(start, *moves):
    steps = [start]
    for move in moves:
        steps.append(steps[-1] | move)
    return steps


def predicted(name, steps, nets):
    netlist = netlist_for(name)
    replay = laid_out(netlist, [step_codes(netlist, steps)])
    traces = predict(replay, list(map(Point, nets)), NO_DEADLINE)
    return {net: replay.levels(traces[Point(net)], range(len(steps))) for net in nets}


UP, DOWN, RUN = {"CLK": 1}, {"CLK": 0}, {"RST": 1}


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("race", walked({"RST": 0, "CLK": 0, "D": 1, "EN": 1}, RUN, UP)),
        ("glitch", walked({"RST": 0, "SET": 1, "A": 0, "D": 1}, RUN, {"A": 1})),
        ("decoded", walked({"RST": 0, "CLK": 0}, RUN, UP, DOWN, UP)),
    ],
)
def test_a_level_that_delays_decide_is_unknown(name, steps):
    ends = set()
    for seed in range(200):
        board = TimedBoard(name, seed)
        for step in steps:
            board.play(step)
        ends.add(board.level("Y"))
    assert ends == {0, 1}
    assert predicted(name, steps, ["Y"])["Y"][-2:] == [0, None]


@pytest.mark.parametrize(
    "name", thorough(["counter", "bus", "latch", "ripple", "modulo 6", "race", "glitch"], 3)
)
def test_every_predicted_level_is_read_whatever_the_delays_and_the_state(name):
    sequences, nets = generated(name)[1][:2], netlist_for(name).outputs
    expected = [predicted(name, steps, nets) for steps in sequences]
    for seed in range(12):
        board = TimedBoard(name, seed)
        for steps, levels in zip(sequences, expected, strict=True):
            for number, step in enumerate(steps):
                board.play(step)
                assert all(levels[net][number] in (None, board.level(net)) for net in nets)
    assert all({0, 1} <= {x for levels in expected for x in levels[net]} for net in nets)


@pytest.mark.parametrize("name", ["ripple", "modulo 6"])
def test_a_counter_with_no_race_is_known_from_its_reset_on(name):
    resetting = int(name == "modulo 6")
    steps = walked({"RST": resetting, "CLK": 0}, {"RST": 1 - resetting}, *[UP, DOWN] * 14)
    nets = netlist_for(name).outputs
    levels = predicted(name, steps, nets)
    counts = [sum(levels[net][at] << int(net[1]) for net in nets) for at in range(1, len(steps), 2)]
    assert counts == [n % (6 if name == "modulo 6" else 4) for n in range(15)]


def test_a_bridge_that_oscillates_leaves_the_other_trials_as_they_are():
    netlist, (test, _) = netlist_for("ringing"), generated("ringing")
    replay, points = laid_out(netlist, test.sequences[:2]), list(map(Point, netlist.nets))
    ringing = [replace(parse_fault("A=short:NA", netlist), winner=Winner.SECOND)]
    trials = [[], ringing, [parse_fault("U2.6=1", netlist)]]
    together = replay.run(trials, points)
    assert not any(together.of(1, Point("NA")))
    for number in (0, 2):
        alone = replay.run([trials[number]], points)
        assert all(together.of(number, point) == alone.of(0, point) for point in points)
        assert any(together.of(number, Point("Q1")))
