"""The driver against the firmware, with a simulated board at its pins."""

import random
import time
from contextlib import closing
from functools import cache
from itertools import pairwise

import pytest

from diagnosis import InputError
from diagnosis.model.reading import FLOATING, SKIPPED
from diagnosis.simulation.replay import steps_of
from drivers import DriverError, Point, SimulatedDriver, StateLost
from drivers.probeboard import link
from station.setup.vectors.cache import sequences_for
from tests.drivers.avr.emulator import EmulatedArduino
from tests.drivers.contract import DriverContract, Rig
from tests.drivers.firmata.emulator import firmata_image
from tests.drivers.probeboard.harness import DEMO, TIMER, Person, fixture_of, keys_for
from tests.support import thorough

OUTPUTS = [Point(net) for net in TIMER.outputs]
ZEROS = dict.fromkeys(DEMO.inputs, 0)


@cache
def timer_steps():
    tables = sequences_for(TIMER, list(TIMER.outputs)).sequences
    return [step for table in tables for step in steps_of(TIMER, table)]


def pins_of(part, netlist=TIMER):
    return [Point(net, part, pin) for pin, net in netlist.assembly.sockets[part].nets.items()]


def assert_true_to_the_board(traces, steps, points, netlist=TIMER):
    """From the step by which a reset has made the state known. A floating net reads as 1."""
    truth = SimulatedDriver(netlist).capture(steps, points)
    known = next(at for at, step in enumerate(steps) if not step.get("nRESET"))
    for trace, true in zip(traces, truth, strict=True):
        assert [r.level for r in trace[known:]] == [int(r.level != 0) for r in true[known:]]


class TestProbeBoardContract(DriverContract):
    @pytest.fixture
    def rig(self, bench):
        made = bench(DEMO, opened=False)
        return Rig(made.driver, DEMO, lambda: not made.harness.outputs)


@pytest.mark.parametrize(("board", "clip"), thorough([("mega", 20), ("uno", 0)], 1))
def test_a_sequence_longer_than_the_memory_reads_as_the_board_does(bench, board, clip):
    made = bench(board=board, clip=clip, real=True)
    steps = [*timer_steps(), *timer_steps()[:300]] if clip else timer_steps()[:500]
    points = [*OUTPUTS, *(pins_of("U2") if clip else pins_of("U2")[13:14])]
    assert_true_to_the_board(made.driver.capture(steps, points), steps, points)
    assert "500000 baud" in made.driver.identities()["arduino"]


def test_each_input_moves_once_a_step_and_a_bus_is_taken_last_and_left_first(bench):
    made, steps = bench(), timer_steps()[:300]
    made.driver.capture(steps, OUTPUTS)
    made.driver.make_safe()
    history, bus = [{}, *made.harness.history], {"D0", "D1", "D2", "D3"}
    for net in TIMER.inputs:
        wanted = [None, *(step[net] for step in steps), None]
        got = [driven.get(net) for driven in history]
        assert [b for a, b in pairwise(got) if a != b] == [b for a, b in pairwise(wanted) if a != b]
    assert any(bus <= driven.keys() for driven in history)
    for driven in history:
        if bus & driven.keys():
            assert len(driven.keys() - bus) == 6 and not (driven["READ"] and driven["nRESET"])


def test_the_board_gets_its_time_to_leave_a_bus(bench):
    made, moments = bench(real=True), []
    update, pin_of = made.harness.update, {net: pin for pin, net in made.harness.wires.items()}
    made.harness.update = lambda pins: (update(pins), moments.append((made.arduino.seconds, pins)))
    reading = dict.fromkeys(TIMER.inputs, 1) | dict.fromkeys(("D0", "D1", "D2", "D3"))
    made.driver.capture([reading, dict.fromkeys(TIMER.inputs, 0)], [])
    left = next(at for at, pins in moments if pins.get(pin_of["READ"]) == 0)
    assert next(at for at, pins in moments if pin_of["D0"] in pins) - left >= 20e-6


def test_the_same_steps_are_not_sent_twice(bench):
    made, sent = bench(), []
    steps = timer_steps()[:360]
    made.driver.capture(steps, [])
    steps = [*timer_steps()[36:360], steps[-1]]
    made.usb.meddle = lambda way, data: sent.append(len(data) * (way == "out")) or data
    made.driver.capture(steps, OUTPUTS)
    first = sum(sent)
    assert_true_to_the_board(made.driver.capture(steps, OUTPUTS), steps, OUTPUTS)
    assert sum(sent) - first < 40 < len(steps) < first


def test_a_weak_ttl_high_is_read_thanks_to_the_pull_up(bench):
    for pull_ups in (False, True):
        made = bench(DEMO, pull_ups=pull_ups)
        made.harness.high_volts = 2.4
        made.driver.apply(ZEROS)
        assert made.driver.read("ZERO") == pull_ups
        made.driver.close()


# The probe.


def test_the_probe_tells_four_levels_apart(bench):
    made = bench(DEMO, real=True)
    for volts, level, floats in [
        *((0.2, 0, False), (3.4, 1, False), (1.1, None, False)),
        *((volts, None, True) for volts in (1.67, 1.79, 1.91)),  # Resistors 5 % off, either way.
    ]:
        made.harness.volts = lambda pin, volts=volts: volts
        (reading,) = made.driver.capture([ZEROS], pins_of("U3", DEMO)[2:3])[0]
        assert (reading.level, reading.problem) == (level, "undefined" if level is None else None)
        assert (reading.volts, reading.floats) == (pytest.approx(volts, abs=0.02), floats)


def test_a_probe_that_misses_is_asked_for_again_and_one_in_place_is_not(bench):
    made, (point, other) = bench(DEMO, slips=["miss"]), pins_of("U3", DEMO)[2:4]
    for each in (point, point, other):
        assert made.driver.capture([ZEROS], [each])[0][0].level == 0
    asked = [(placing.point, placing.hint[:25]) for placing in made.person.placings]
    assert asked == [(point, ""), (point, "The probe touches nothing"), (other, "")]
    made.driver.joined(point, other)
    made.driver.capture([ZEROS], [other])
    assert len(made.person.placings) == 4


def test_a_skipped_place_still_has_its_steps_played(bench):
    made, steps = bench(slips=["skip"]), timer_steps()[:36]
    *wired, skipped = made.driver.capture(steps, [*OUTPUTS, pins_of("U2")[13]])
    assert skipped == [SKIPPED] * 36
    assert_true_to_the_board(wired, steps, OUTPUTS)


def test_an_operator_who_knows_no_clips_or_pins_is_asked_in_words(bench, tmp_path):
    class Plain(Person):
        place = aim = None

    made = bench(DEMO, opened=False, clip=20)
    person = Plain(made.harness)
    driver = fixture_of(keys_for(DEMO, clip=20), tmp_path).driver(person)
    made.harness.clip_on("U3")
    driver.open()
    try:
        driver.capture([ZEROS], pins_of("U3", DEMO))
        driver.capture([ZEROS], [Point("A0", "J1", "3")])
    finally:
        driver.close()
    assert person.questions[:2] == [
        "Put the clip on U3. Is it on?",
        "Hold the probe on J1 pin 3. Is it on?",
    ]


def test_the_button_counts_only_if_pressed_after_the_question(bench):
    made, answers = bench(DEMO, button="D12"), []

    def place(placing):
        for is_down in (True, False, True):
            made.harness.is_pressed = is_down
            made.arduino.wait(0.05)
            answers.append(placing.is_pressed())
        return False

    made.harness.is_pressed, made.person.place = True, place
    made.driver.capture([ZEROS], pins_of("U3", DEMO)[:1])
    assert answers == [False, False, True]


# The clip.


def clipped(made, steps, points):
    """As the station does."""
    for _ in range(5):
        try:
            return made.driver.capture(steps, points)
        except StateLost:
            made.driver.make_safe()
    raise AssertionError("the clip was never accepted")


@pytest.mark.parametrize(
    ("slip", "hint"),
    [
        ({"turned": True}, "The clip is turned round on U2."),
        ("miss", "The clip does not touch U2."),
        ({"shift": 1}, "The clip's contacts beyond U2 touch something."),
        ({"lifted": ["8"]}, "Not at the supply's level: U2 pin 8."),
        ({"lifted": ["16"]}, "Not at the supply's level: U2 pin 16."),
        ({"lifted": ["2", "14"]}, "Floating: U2 pins 2, 14."),
        ({"part": "U3"}, "Not at the level that the Arduino drives: U2 pins 2, 7."),
    ],
)
def test_a_badly_placed_clip_gives_no_reading(bench, slip, hint):
    made, steps, points = bench(clip=20, slips=[slip]), timer_steps()[:108], pins_of("U2")
    assert_true_to_the_board(clipped(made, steps, points), steps, points)
    assert [placing.hint for placing in made.person.placings] == ["", hint]
    assert not made.person.questions


def test_any_one_loose_contact_on_any_chip_is_noticed(bench):
    made, steps = bench(clip=20), timer_steps()[:36]
    for part in TIMER.assembly.sockets:
        for point in (p for p in pins_of(part) if not p.net.startswith("unconnected")):
            made.driver.make_safe()
            made.person.slips, made.person.placings = iter([{"lifted": [point.pin]}]), []
            clipped(made, steps, pins_of(part))
            assert made.person.placings[1].hint.endswith(f"{point}.")


def test_a_turned_clip_is_never_believed(bench):
    made = bench(clip=20, slips=[{"turned": True}] * 12 + ["skip"])
    assert made.driver.capture(timer_steps()[:1], pins_of("U1")) == [[SKIPPED]] * 14
    assert not made.person.questions


def test_a_clip_that_falls_off_is_noticed(bench):
    made, steps, points = bench(clip=20), timer_steps()[:36], pins_of("U2")
    update = made.harness.update

    def fall_off(outputs):
        update(outputs)
        if len(made.harness.history) == 20:
            made.harness.clipped = {}

    made.harness.update = fall_off
    assert_true_to_the_board(clipped(made, steps, points), steps, points)
    assert len(made.person.placings) == 2


def test_an_open_supply_pin_floats_once_the_person_vouches_for_the_clip(bench):
    made = bench(DEMO, faults=["U3.14=open"], clip=16)
    traces = made.driver.capture([ZEROS], pins_of("U3", DEMO))
    assert (traces[13], traces[6][0].level) == ([FLOATING], 0)
    assert made.person.questions[0].startswith("Not at the supply's level: U3 pin 14.")


def test_the_clip_never_drives_and_serves_only_chips_that_fit(bench):
    made = bench(clip=14)
    update, driven = made.harness.update, set()
    made.harness.update = lambda outputs: (driven.update(outputs), update(outputs))
    clipped(made, timer_steps()[:36], pins_of("U1"))
    assert driven and driven.isdisjoint(made.harness.clip_lines)
    points = pins_of("U1")[0], pins_of("U2")[0], Point("CLK", "J1", "3")
    assert [made.driver.access_at(point).whole_part for point in points] == [True, False, False]


# The link.


def once(made, direction, command, change):
    """Change the next frame of this command, or its reply."""
    state = {"is_due": False, "is_done": False}

    def meddle(way, data):
        state["is_due"] |= way == "out" and data[3] == command
        if way != direction or state["is_done"] or not state["is_due"]:
            return data
        state["is_done"] = True
        return change(data)

    made.usb.meddle = meddle
    return state


@pytest.mark.parametrize("direction", ["out", "back"])
@pytest.mark.parametrize("command", [link.Command.LOAD, link.Command.PLAY], ids=str)
@pytest.mark.parametrize("harm", ["lost", "cut", "garbled", "doubled", "late"])
def test_a_spoilt_frame_changes_nothing_for_the_board(bench, direction, command, harm):
    made, steps = bench(), timer_steps()[:216]
    changes = {
        "lost": lambda data: b"",
        "cut": lambda data: data[:-5],
        "garbled": lambda data: data[:-6] + bytes([data[-6] ^ 16]) + data[-5:],
        "doubled": lambda data: data * 2,
        "late": lambda data: made.usb.delay(direction, data, 0.45) or b"",
    }
    state = once(made, direction, command, changes[harm])
    assert_true_to_the_board(made.driver.capture(steps, OUTPUTS), steps, OUTPUTS)
    clocks = [[each.get("CLK", 0) for each in run] for run in (made.harness.history, steps)]
    edges = [sum(a < b for a, b in pairwise([0, *clock])) for clock in clocks]
    assert state["is_done"] and edges[0] == edges[1] > 0


@pytest.mark.parametrize("baud", [115_200, 500_000])
@pytest.mark.parametrize("upset", ["reset", "silence"])
def test_pins_that_let_go_are_never_overlooked(bench, upset, baud):
    made, steps = bench(baud=baud), timer_steps()[:36]
    made.driver.capture(steps, OUTPUTS)
    made.arduino.reboot() if upset == "reset" else made.arduino.wait(1.1)
    assert not made.harness.outputs
    with pytest.raises(StateLost, match="may have let go"):
        made.driver.capture(steps, OUTPUTS)
    made.driver.make_safe()
    assert_true_to_the_board(made.driver.capture(steps, OUTPUTS), steps, OUTPUTS)


def test_a_reading_by_another_instrument_does_not_count_if_the_pins_let_go(
    bench, tmp_path, monkeypatch
):
    made, keys = bench(DEMO, opened=False), keys_for(DEMO) | {"unwired": "manual"}
    monkeypatch.setattr("drivers.bench.time", made.usb)
    made.person.read_net = lambda net, limits: (made.arduino.wait(1.1), limits.reading(0.0))[1]
    with closing(fixture_of(keys, tmp_path).driver(made.person)) as driver:
        driver.open()
        driver.apply(ZEROS)
        with pytest.raises(DriverError, match="may have let go"):
            driver.measure("SUM0")


def test_a_board_with_no_clock_is_just_driven_again(bench):
    made, rng = bench(DEMO), random.Random(0)
    vectors = [{net: rng.getrandbits(1) for net in DEMO.inputs} for _ in range(200)]
    made.arduino.writes_until_reset = 150
    points = [Point(net) for net in DEMO.outputs]
    assert_true_to_the_board(made.driver.capture(vectors, points), vectors, points, DEMO)
    assert made.arduino.writes_until_reset is None


def test_the_station_keeps_the_pins_alive_while_it_thinks(bench):
    made = bench(watchdog_ms=100)
    made.driver.apply(timer_steps()[0])
    polls = []
    made.usb.meddle = lambda way, data: polls.append(way) or data
    for _ in range(5):
        polls.clear()
        made.arduino.wait(0.06)
        while "back" not in polls:
            time.sleep(0.005)
    assert made.harness.outputs
    made.driver.close()
    made.arduino.wait(0.11)
    assert not made.harness.outputs


def test_a_link_that_fails_at_speed_stays_slow(bench):
    made = bench(opened=False)
    made.usb.meddle = lambda way, data: data[:200] if made.usb.baudrate > 115_200 else data
    made.driver.open()
    assert "115200 baud" in made.driver.identities()["arduino"]
    steps = timer_steps()[:216]
    assert_true_to_the_board(made.driver.capture(steps, OUTPUTS), steps, OUTPUTS)


def test_an_unplugged_board_is_an_error_that_says_what_its_pins_do(bench):
    made = bench(DEMO)
    made.usb.is_plugged = False
    with pytest.raises(DriverError, match=r"COM3 cannot be opened .*Check the cable"):
        made.driver.apply(ZEROS)
    with pytest.raises(DriverError, match="should let go after 1 s"):
        made.driver.make_safe()


def test_other_firmware_is_told_how_to_be_replaced(bench):
    made = bench(board="uno", opened=False, quiet_ms=0, timeout_ms=1, retries=0)
    made.usb.board = firmata = EmulatedArduino("uno", firmata_image("uno"))
    firmata.is_busy, feed = False, firmata.feed
    firmata.feed = lambda data: (feed(data), setattr(firmata, "is_busy", False))[0]
    with pytest.raises(DriverError, match=r"no probe board firmware.*`station flash COM3"):
        made.driver.open()
    firmata.close()


def test_an_old_firmware_and_another_arduino_are_refused(bench, monkeypatch):
    made = bench(opened=False)
    made.usb.board = bench(board="uno", opened=False).arduino
    monkeypatch.setattr("serial.serial_for_url", made.usb.open)
    monkeypatch.setattr(link, "time", made.usb)
    with pytest.raises(DriverError, match=r"is not the Mega 2560 .*Write 'board: uno or nano'"):
        made.driver.open()
    monkeypatch.setattr(link, "VERSION", link.VERSION + 1)
    made.driver.close()
    with pytest.raises(DriverError, match=r"has version 1, .*`station flash COM3 --board mega`"):
        made.driver.open()


@pytest.mark.parametrize(
    ("board", "settings", "pin", "message"),
    [
        ("uno", {}, "D13", "blinks at every reset: this Uno's pins are D2 to D12, A1 to A5"),
        ("uno", {}, "D22", "pins are D2 to D12"),
        ("uno", {}, "a0", "belongs to the hand probe"),
        ("uno", {"button": "d12"}, "D12", "belongs to the button"),
        ("uno", {"button": "D1"}, "D12", "button cannot be on 'D1'"),
        ("uno", {"clip": 14}, "D12", "too few pins for a clip"),
        ("mega", {"clip": 20}, "D44", "belongs to the clip"),
        ("mega", {"clip": 15}, "D12", "multiple of 2"),
        ("mega", {"baud": 9600}, "D12", "one of 115200"),
    ],
)
def test_a_fixture_is_told_what_is_wrong(tmp_path, board, settings, pin, message):
    keys = keys_for(TIMER, board, **settings)
    keys["drive"]["CLK"] = f"arduino:{pin}"
    with pytest.raises(InputError, match=message):
        fixture_of(keys, tmp_path)
