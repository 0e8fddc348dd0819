import random

import pytest

from diagnosis.model.reading import FLOATING, SKIPPED
from drivers import Point, Reading
from station.present.ui.drawing.waves import waves
from station.present.waveform import Signal, Signals, Timeline, ranked

READINGS = {"0": Reading(0), "1": Reading(1), "z": FLOATING, "-": SKIPPED}
LEVELS = {"0": 0, "1": 1, "x": None}


def timeline(lengths, **inputs):
    return Timeline(tuple(inputs), tuple(map("".join, zip(*inputs.values(), strict=True))), lengths)


def signal(point, expected, measured):
    readings = dict(enumerate(map(READINGS.get, measured)))
    return Signal.of(point, readings, dict(enumerate(map(LEVELS.get, expected))))


def test_the_clock_and_the_moving_inputs_stand_above_expected_and_measured():
    driven = timeline((2, 6), still="01111111", d="00zz1111", clk="01010101")
    signals = Signals(driven, [signal(Point("q"), "x0x00011", "101-00z0")])
    assert [line.plain.rstrip() for line in waves(signals, 60, 8)] == [
        "                       ▼ first difference, step 7",
        "clk driven     ▁▁▆▆▁▁▆▆▁▁▆▆",
        "d   driven     zzzz▆▆▆▆▆▆▆▆",
        "q   expected   ░░▁▁▁▁▁▁▆▆▆▆",
        "q   measured ✗ ▆▆··▁▁▁▁zz▁▁",
        "Sequence 2, steps 3 to 8  z floating  ░ not known  · not re…",
    ]


def test_a_pin_that_is_right_is_shown_where_the_board_fails():
    pin, output = Point("d", "U1", "2"), Point("q")
    found = ranked([signal(output, "0000", "0010"), signal(pin, "0110", "0110")], lead=pin)
    waveform = Signals(timeline((4,), clk="0101"), found).waveform(4, 5)
    assert (waveform.marked, waveform.differing) == (2, output)
    assert [wave.point for wave in waveform.waves] == [Point("clk"), pin, pin, output, output]


@pytest.mark.parametrize("seed", range(60))
def test_a_window_fits_stays_in_one_sequence_and_holds_the_first_difference(seed):
    rng = random.Random(seed)
    lengths = tuple(rng.randint(1, 30) for _ in range(rng.randint(1, 4)))

    def letters(some):
        return "".join(rng.choices(some, k=sum(lengths)))

    inputs = {f"i{n}": letters("01z") for n in range(rng.randint(1, 12))}
    pairs = {
        Point("n", "U1", str(n)): (letters("1" * 30 + "0x"), letters("1" * 30 + "0z-"))
        for n in range(3)
    }
    found = ranked(signal(point, *pair) for point, pair in pairs.items())
    most_steps, most_rows = rng.randint(1, 20), rng.randint(2, 12)
    waveform = Signals(timeline(lengths, **inputs), found).waveform(most_steps, most_rows)
    steps, start = waveform.steps, sum(lengths[: waveform.sequence])
    differences = [
        step
        for pair in pairs.values()
        for step, (good, read) in enumerate(zip(*pair, strict=True))
        if good != "x" and read not in (good, "-")
    ]
    assert waveform.marked == min(differences, default=None)
    assert (waveform.marked or 0) in steps and len(waveform.waves) <= most_rows
    assert len(steps) == min(most_steps, lengths[waveform.sequence])
    assert start <= steps.start and steps.stop <= start + lengths[waveform.sequence]
    for wave in waveform.waves:
        whole = inputs.get(wave.point.net) or pairs[wave.point][wave.role == "measured"]
        assert wave.levels == whole[steps.start : steps.stop]


def test_a_board_that_has_failed_is_never_said_to_show_no_difference():
    driven = timeline((2, 2), clk="0101")
    right = Signal(Point("p"), {0: "0"}, {0: "0"})
    wrong = Signal(Point("q"), {3: "0"}, {3: "1"})
    assert Signals(driven, [right]).waveform(4, 5).mark == "no difference"
    assert Signals(driven, [right, wrong]).waveform(4, 5).mark == "q is wrong elsewhere, at step 4"
    assert "no start state" in Signals(driven, [right], has_failed=True).waveform(4, 5).mark
