"""Lost, late, cut and garbled bytes never give a wrong level."""

import random
from contextlib import suppress
from types import SimpleNamespace

import pytest
import serial

from drivers import DriverError, Reading
from station.outcome import Outcome
from station.run.runner import Run
from station.setup.board import load_board
from station.setup.job import Job
from tests.drivers.benches import ADDER, ONES, ZEROS, Person
from tests.drivers.firmata.fake import Cable, FakeUno, Noise, Slip
from tests.drivers.firmata.wires import Wires, direct, fixture_of, instrument, mixed
from tests.support import thorough

QUICK = {"timeout_ms": 1, "boot_ms": 1}
FIRST = dict(zip(ADDER.inputs, [1, 0, 1, 1, 0, 1, 0, 0, 1], strict=True))
SECOND = {net: 1 - level for net, level in FIRST.items()} | {"a0": 1}


@pytest.fixture
def plug(monkeypatch):
    """Gives a function that puts a new board behind whatever port is opened."""

    def plugged(keys, faults=()):
        wires = Wires(keys, faults)
        cable = Cable(FakeUno(wires))

        def connect(*_, **__):
            cable.check_plug()
            return cable

        monkeypatch.setattr(serial, "serial_for_url", connect)
        return cable, wires

    return plugged


@pytest.fixture
def bench(plug, tmp_path):
    """An open driver that holds the first vector."""
    cable, wires = plug(mixed())
    driver = instrument(fixture_of(mixed(**QUICK), tmp_path))
    driver.open()
    driver.apply(FIRST)
    return SimpleNamespace(driver=driver, cable=cable, wires=wires, board=cable.board)


def some_changes(rng):
    """A lost byte, a flipped bit, and a byte that becomes a command which moves pins."""
    bit, command = 1 << rng.randrange(8), rng.choice([0x90, 0x91, 0x92, 0xF0, 0xF4, 0xF5])
    return [lambda _: [], lambda byte: [byte ^ bit], lambda _: [command], lambda _: [0xFF]]


def slip_everywhere(plug, folder, wiring, direction, changes, stride):
    """One slip in each run, at each place in turn, from the handshake to the release."""
    keys = wiring(**QUICK)
    fixture = fixture_of(keys, folder)
    nets, position, is_past_the_end = ["s0", "c2", "s1", "c3", "s3"], 0, False
    while not is_past_the_end:
        for change in changes():
            cable, wires = plug(keys)
            cable.meddle = slip = Slip(direction, position, change)
            driver = instrument(fixture)
            driver.open()
            for vector in (FIRST, SECOND):
                driver.apply(vector)
                assert wires.driven() == vector, position
                levels = [driver.read(net) for net in nets]
                assert levels == [wires.levels(vector)[net] for net in nets], position
            driver.make_safe()
            assert not wires.outputs, position
            is_past_the_end = slip.position >= 0
        position += stride
    return position


@pytest.mark.parametrize("direction", ["out", "back"])
@pytest.mark.parametrize("wiring", thorough([mixed, direct], 1))
def test_no_single_slip_does_any_harm(wiring, direction, plug, tmp_path):
    rng = random.Random(0)
    end = slip_everywhere(
        plug, tmp_path, wiring, direction, lambda: [rng.choice(some_changes(rng))], 13
    )
    assert end > 500


def test_a_reset_shows_even_with_no_pin_to_spare(plug, tmp_path):
    """After a reset every state is 0, as it should be here, yet the pins stay high."""
    fixture = fixture_of(direct(**QUICK), tmp_path)
    for position in range(8):
        cable, wires = plug(direct())
        driver = instrument(fixture)
        driver.open()
        driver.apply(ZEROS | {"a0": 1})
        cable.meddle = Slip("out", position, lambda _: [0xFF])
        driver.apply(ZEROS)
        assert wires.driven() == ZEROS


def seeded_run(seed, plug, board):
    """A whole run, from a vector that shows the fault if there is one."""
    rng = random.Random(seed)
    broken = rng.choice(ADDER.cells).name
    faults = [f"{broken}={rng.choice('01')}"] if seed % 8 else []
    cable, wires = plug(mixed(), faults)
    while True:
        vector = {net: rng.getrandbits(1) for net in ADDER.inputs}
        healthy, actual = ADDER.simulate(vector), wires.levels(vector)
        if not faults or any(healthy[net] != actual[net] for net in ADDER.outputs):
            break
    cable.meddle = mishaps(cable, Noise(rng, rng.choice([0.003, 0.01, 0.03, 0.1])), rng)
    job = Job(str(board), vector="".join(map(str, vector.values())))
    result = Run(load_board(job), Person()).execute()
    assert {fault.net for fault in result.faults} <= ({broken} if faults else set()), seed
    assert result.outcome in (Outcome.FAIL if faults else Outcome.PASS, Outcome.ERROR), seed
    assert not result.findings, seed
    assert not (result.safe and wires.outputs), seed
    assert not wires.outputs or cable.failure, seed
    return result


def test_seeded_runs_never_accuse_wrongly_or_pass_falsely(plug, tmp_path):
    board = fixture_of(mixed(**QUICK), tmp_path).path
    results = [seeded_run(seed, plug, board) for seed in thorough(range(200), 40)]
    assert sum(result.outcome is Outcome.ERROR for result in results) > 0.05 * len(results)
    assert sum(bool(result.faults) for result in results) > 0.35 * len(results)


def mishaps(cable, noise, rng):
    """Noise, and in some runs a reboot or a pulled cable."""
    countdown, mishap = rng.randrange(400), rng.choice(["reboot", "pull", *[None] * 6])

    def meddle(direction, data):
        nonlocal countdown
        countdown -= 1
        if countdown == 0 and mishap == "reboot":
            cable.board.reboot()
        elif countdown == 0 and mishap == "pull":
            cable.failure = serial.SerialException("device disconnected")
        return noise(direction, data)

    return meddle


def test_a_late_reply_is_not_taken_for_the_next_one(bench):
    late = []

    def hold_back(direction, data):
        if direction == "out":
            return data
        late.append(data)
        return late.pop(0) if len(late) > 1 else b""

    bench.cable.meddle = hold_back
    with pytest.raises(DriverError, match="no proper reply"):
        bench.driver.measure("s2")
    bench.cable.meddle, bench.cable.waiting = lambda _, data: data, late[0]
    bench.driver.apply(ZEROS)
    assert bench.driver.read("s2") == 0
    bench.driver.apply(ONES)
    assert bench.driver.read("s2") == 1


def test_reports_that_were_left_on_are_not_taken_for_fresh(bench):
    bench.driver.apply(ONES)
    bench.cable.write(bytes.fromhex("c003 d001"))
    bench.driver.apply(ZEROS)
    assert (bench.driver.read("s2"), bench.driver.read("s1")) == (0, 0)
    assert not bench.board.streams and not bench.board.ports


@pytest.mark.parametrize("stray", ["ff", "f06d", "f407", "f40707"])
def test_what_another_program_sent_is_undone(bench, stray):
    """A reset, unfinished messages, and a mode that gets a text message."""
    bench.driver.apply(ONES)
    bench.cable.write(bytes.fromhex(stray))
    assert [bench.driver.read(net) for net in ("s0", "s1", "s2")] == [1, 1, 1]


@pytest.mark.parametrize("action", ["measure", "apply", "check"])
def test_a_reboot_is_an_error(bench, action):
    bench.board.reboot()
    arguments = {"measure": ["s0"], "apply": [ONES], "check": []}[action]
    with pytest.raises(DriverError, match="rebooted"):
        getattr(bench.driver, action)(*arguments)
    bench.driver.make_safe()
    assert not bench.wires.outputs


def test_a_reboot_whose_greeting_was_lost_gives_no_wrong_level(bench):
    bench.driver.apply(ONES)
    bench.board.reboot()
    bench.board.said = b""
    assert bench.driver.read("s0") == 1


class TermiosError(Exception):
    """Like termios.error, it is no OSError."""


@pytest.mark.parametrize("failure", [serial.SerialException("gone"), OSError(5), TermiosError(5)])
def test_a_pulled_cable_is_an_error_until_it_is_back(bench, failure):
    bench.cable.failure = failure
    for action in (lambda: bench.driver.measure("s0"), bench.driver.make_safe):
        with pytest.raises(DriverError, match="gave up"):
            action()
    bench.cable.failure = None
    bench.driver.make_safe()
    assert not bench.wires.outputs


def test_retries_are_bounded(bench):
    bench.cable.meddle = lambda *_: b""
    bench.cable.sent.clear()
    with pytest.raises(DriverError, match="Check the cable"):
        bench.driver.measure("s0")
    assert len(bench.cable.sent) == 2 + bench.driver.settings.retries


def test_an_interruption_in_mid_exchange_leaves_it_able_to_make_safe(bench):
    def interrupt(direction, data):
        bench.cable.meddle = lambda _, data: data
        bench.board.feed(data[:5])
        raise KeyboardInterrupt

    bench.cable.meddle = interrupt
    with suppress(KeyboardInterrupt):
        bench.driver.apply(SECOND)
    bench.driver.make_safe()
    assert not bench.wires.outputs


def test_the_board_settles_again_after_a_glitch(plug, tmp_path, monkeypatch):
    cable, wires = plug(mixed())
    driver = fixture_of(mixed(**QUICK) | {"settle_ms": 70}, tmp_path).driver(Person())
    pauses = []
    monkeypatch.setattr("time.sleep", lambda seconds: pauses.append((seconds, wires.driven())))
    driver.open()
    driver.apply(FIRST)
    cable.meddle = Slip("out", 0, lambda _: [0xFF])
    driver.measure("s2")
    driver.close()
    assert pauses.count((0.07, FIRST)) == 2


def test_a_damaged_reading_leaves_the_inputs_alone(bench):
    bench.wires.history.clear()
    bench.cable.meddle = Slip("back", 0, lambda _: [])
    assert bench.driver.read("c2") == ADDER.simulate(FIRST)["c2"]
    assert bench.wires.history == [FIRST]


def test_a_net_that_never_holds_still_has_no_level(bench):
    volts = iter([0.1, 4.0] * 100)
    bench.wires.volts = lambda _: next(volts)
    assert bench.driver.measure("s2") == Reading(None, problem="undefined")


def test_a_garbled_voltage_is_not_recorded(bench):
    bench.driver.apply(ONES)
    bench.cable.meddle = Slip("back", 2, lambda byte: [byte ^ 2])
    assert bench.driver.measure("s2") == Reading(1)


def test_no_burst_overflows_the_firmware_and_no_reset_is_sent(bench):
    bench.driver.apply(SECOND)
    bench.driver.measure("c2")
    bench.driver.make_safe()
    assert max(map(len, bench.cable.sent)) < 64
    assert 0xFF not in b"".join(bench.cable.sent)
