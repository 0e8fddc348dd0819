"""One link fault at a time, over a socket and over a pseudo-terminal."""

import os
import select
import socket
import struct
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

from drivers import DriverError, Reading
from drivers.emulated.cable import Disconnected
from station.run.runner import Run
from station.setup.board import load_board
from station.setup.fixture.load import load_fixture
from station.setup.job import Job
from tests.drivers.benches import (
    ADDER,
    ONES,
    ZEROS,
    Person,
    Served,
    adder_fixture,
    dead_port,
    emulation_of,
    on_loopback,
    served,
    write_fixture,
)

# Under ONES, these are read in turn, so that a reply for the net before shows.
HIGH, LOW = "c1", "half0"
QUICK = {"timeout_ms": 100}


class Terminal:
    """An emulated instrument on a pseudo-terminal."""

    def __init__(self, cable):
        self.cable, self.is_plugged = cable, True
        self.master, self.slave = os.openpty()
        pytest.importorskip("tty").setraw(self.slave)
        self.resource = f"ASRL{os.ttyname(self.slave)}::INSTR"
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()

    def serve(self):
        while self.is_plugged:
            if select.select([self.master], [], [], 0.01)[0]:
                os.write(self.master, self.cable.carry(os.read(self.master, 4096)))
        os.close(self.master)

    def close(self):
        self.is_plugged = False
        self.thread.join()


@contextmanager
def on_terminals(folder, keys):
    if sys.platform == "win32":
        pytest.skip("Windows has no pseudo-terminals")
    emulation = emulation_of(folder, keys)
    terminals = {name: Terminal(cable) for name, cable in emulation.cables.items()}
    for cable in emulation.cables.values():
        cable.device.line_end = "\r\n"
    try:
        resources = {name: terminal.resource for name, terminal in terminals.items()}
        yield Served(load_fixture(write_fixture(folder, keys, resources)), emulation, terminals)
    finally:
        for terminal in terminals.values():
            terminal.close()
            # Only now, so that the name cannot pass to somebody else's terminal in mid-test.
            os.close(terminal.slave)


@pytest.fixture(params=[served, on_terminals], ids=["socket", "serial"])
def connect(request, tmp_path):
    return lambda *models, **settings: request.param(
        tmp_path, adder_fixture(*models, **QUICK, **settings)
    )


def held_back(bench, name, keep):
    """The reply stops after `keep` bytes, and the rest comes ahead of the next."""

    def change(command, exchange):
        reply = exchange(command)
        bench.meddle(name, "", lambda command, exchange: reply[keep:] + exchange(command))
        return reply[:keep]

    return change


def replaced(reply):
    return lambda command, exchange: exchange(command) and reply


@pytest.mark.parametrize("keep", [0, 10])
def test_a_late_reply_or_its_tail_is_not_taken_for_the_next_net(connect, keep):
    with connect(readings=1) as bench, bench.opened() as driver:
        driver.apply(ONES)
        bench.meddle("daq", "MEAS", held_back(bench, "daq", keep))
        assert [driver.read(net) for net in (HIGH, LOW, HIGH, LOW)] == [1, 0, 1, 0]


def test_a_late_identity_does_not_leave_the_replies_one_behind(connect):
    with connect(readings=1) as bench, bench.opened() as driver:
        driver.apply(ONES)
        bench.meddle("daq", "MEAS", replaced(b"noise\n"))
        bench.meddle("daq", "*IDN?", held_back(bench, "daq", 0))
        assert [driver.read(net) for net in (HIGH, LOW, HIGH, LOW)] == [1, 0, 1, 0]


def test_a_reply_of_the_wrong_shape_is_asked_for_again(connect):
    replies = [
        *(b"", b"\n", b"\xff\xfe\n", b"nan\n", b"+2.00000000E-01+2.00000000E-01\n"),
        # What is left of +2.00000000E-01 would be a 1.
        *(b"+2.000\n", b"+2.00000000E-0\n", b"2\n", b"+2.00000000E\n01\n"),
    ]
    with connect(readings=1) as bench, bench.opened() as driver:
        driver.apply(ONES)
        for reply in replies:
            bench.meddle("daq", "MEAS", replaced(reply))
            assert driver.measure(LOW) == Reading(0, 0.2), reply
            assert driver.read(HIGH) == 1


def test_a_wrong_digit_in_a_reply_or_a_query_is_outvoted(tmp_path):
    with served(tmp_path) as bench, bench.opened() as driver:
        driver.apply(ONES)
        bench.meddle("daq", "MEAS", replaced(b"+2.00000000E-00\n"))
        assert driver.measure(LOW) == Reading(0, 0.2)
        bench.meddle("daq", "MEAS", lambda line, exchange: exchange(line.replace(b"101", b"102")))
        assert driver.measure(LOW) == Reading(0, 0.2)


@pytest.mark.parametrize(
    ("model", "name", "command"),
    [
        ("keysight-34970a", "daq", "SOUR:DIG:DATA:BYTE "),
        ("keysight-34970a", "daq", "*RST"),
        ("keysight-34970a", "psu", ":SOUR:VOLT "),
        ("keysight-34970a", "psu", ":SOUR:CURR "),
        ("keysight-34970a", "psu", "OUTP ON"),
        ("keysight-34970a", "psu", "OUTP OFF"),
        ("keithley-2700", "dmm", "ROUT:CLOS ("),
        ("keithley-2700", "dmm", "FORM:ELEM"),
        ("keithley-daq6510", "dmm", "FUNC '"),
    ],
)
def test_a_lost_command_is_noticed(tmp_path, model, name, command):
    with served(tmp_path, adder_fixture(model)) as bench, bench.opened() as driver:
        for vector in (ZEROS, ONES):
            bench.meddle(name, command, lambda *_: b"", times=2)
            driver.apply(vector)
            truth = ADDER.simulate(vector)
            assert [driver.read(net) for net in (HIGH, LOW)] == [truth[HIGH], truth[LOW]]
            assert bench.devices["psu"].outputs[1].limit_amps == 0.2
            driver.make_safe()
            assert bench.emulation.is_safe and not bench.board.harm


@pytest.mark.parametrize(
    ("name", "command", "garbled"),
    [
        ("daq", "SOUR:DIG:DATA:BYTE 255", b"SOUR:DIG:DATA:BYTE 254,(@201)"),
        ("daq", "SOUR:DIG:DATA:BYTE 1,", b"SOUR:DIG:DATA:BYTE 1,(@201)"),
        ("psu", ":SOUR:VOLT 5", b":SOUR:VOLT 9"),
        ("psu", "INST:NSEL 1", b"INST:NSEL 2"),
    ],
)
def test_a_garbled_command_is_put_right_before_it_matters(tmp_path, name, command, garbled):
    with served(tmp_path) as bench, bench.opened() as driver:
        bench.meddle(name, command, lambda _, exchange: exchange(garbled))
        driver.apply(ONES)
        assert bench.board.driven == ONES and not bench.board.harm
        outputs = bench.devices["psu"].outputs.values()
        assert [(it.volts, it.is_on) for it in outputs] == [(5, True), (12, False), (12, False)]


@pytest.mark.parametrize("reset", [False, True])
def test_a_closed_or_reset_connection_is_made_again(tmp_path, reset):
    def hang_up(*_):
        if reset:
            linger = struct.pack("hh" if sys.platform == "win32" else "ii", 1, 0)
            bench.servers["daq"]._client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        raise Disconnected

    with served(tmp_path, adder_fixture(**QUICK)) as bench, bench.opened() as driver:
        driver.apply(ONES)
        bench.meddle("daq", "MEAS", hang_up)
        assert [driver.read(net) for net in (HIGH, LOW)] == [1, 0]


def test_an_instrument_that_rebooted_gives_no_readings_of_released_inputs(connect):
    with connect() as bench, bench.opened() as driver:
        driver.apply(ZEROS)
        assert driver.read(HIGH) == 0
        bench.meddle("daq", "MEAS", lambda *_: bench.devices["daq"].reset() or b"")
        with pytest.raises(DriverError, match="SOUR:DIG:STAT"):
            driver.measure(HIGH)


def test_retries_are_bounded(connect):
    with connect(retries=2) as bench, bench.opened() as driver:
        driver.apply(ONES)
        heard = bench.overhear("daq")
        bench.meddle("daq", "MEAS", replaced(b"?\n"), times=1000)
        with pytest.raises(DriverError, match=r"daq: .*not a reading.*after attempt"):
            driver.measure(HIGH)
    assert 3 <= sum(line.startswith("MEAS") for line in heard) <= 12


def test_an_instrument_that_hears_but_no_longer_answers_is_still_made_safe(connect):
    with connect(retries=0) as bench, bench.opened() as driver:
        driver.apply(ONES)
        for name in ("daq", "psu"):
            bench.meddle(name, "*IDN?", replaced(b""), times=1000)
        bench.meddle("daq", "*RST", lambda *_: b"")
        bench.meddle("daq", "SOUR:DIG:STAT", replaced(b""))
        bench.meddle("psu", "INST:NSEL?", replaced(b""))
        done = threading.Event()
        bench.meddle("psu", "OUTP OFF", lambda line, go: (go(line), done.set())[0])
        with pytest.raises(DriverError, match="not known to be safe"):
            driver.make_safe()
        assert done.wait(10) and bench.emulation.is_safe


def test_a_lost_instrument_keeps_its_first_reason_for_not_being_safe(tmp_path):
    with served(tmp_path, adder_fixture(timeout_ms=100, retries=0)) as bench:
        driver, cable = bench.fixture.driver(bench.person), bench.cables["daq"]
        driver.open()
        cable.rate, cable.kinds = 1.0, ["lose-command"]
        with pytest.raises(DriverError, match="not known to be safe") as first:
            driver.make_safe()
        cable.kinds = ["disconnect"]
        with pytest.raises(DriverError) as second:
            driver.make_safe()
        driver.close()
    assert str(second.value) == str(first.value)


def test_an_unplugged_serial_instrument_is_a_station_error(tmp_path):
    with on_terminals(tmp_path, adder_fixture(**QUICK)) as bench, bench.opened() as driver:
        driver.apply(ONES)
        bench.servers["daq"].close()
        with pytest.raises(DriverError, match="daq: the connection failed"):
            driver.measure(HIGH)


def test_a_serial_meter_is_put_in_remote_mode_first(tmp_path):
    with on_terminals(tmp_path, adder_fixture("keysight-34401a", **QUICK)) as bench:
        heard = bench.overhear("dmm")
        with bench.opened() as driver:
            driver.apply(ONES)
            assert driver.read(HIGH) == 1
    assert heard[0] == "SYST:REM"


def assert_cannot_open(folder, resource, message, **settings):
    keys = adder_fixture(supply=None, retries=1, timeout_ms=30, **settings)
    driver = load_fixture(write_fixture(folder, keys, {"daq": resource})).driver(Person())
    with pytest.raises(DriverError, match=f"daq: .*({message})"):
        driver.open()
    driver.close()


def test_nothing_at_the_address_is_a_station_error(tmp_path):
    with dead_port() as port:
        assert_cannot_open(tmp_path, on_loopback(port), "connection failed")
    assert_cannot_open(tmp_path, f"ASRL{tmp_path / 'tty'}::INSTR", "connection failed")


@pytest.mark.parametrize(
    ("noise", "gap"), [(b"", 0.01), (b"7", 0.005), (b"7\n", 0), (b"7" * 99, 0)]
)
def test_a_peer_that_is_mute_trickles_or_babbles_does_not_hang_the_station(tmp_path, noise, gap):
    stop = threading.Event()

    def talk():
        while not stop.is_set():
            with suppress(OSError), listener.accept()[0] as peer:
                while not stop.wait(gap):
                    peer.sendall(noise)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(0.02)
        thread = threading.Thread(target=talk)
        thread.start()
        try:
            assert_cannot_open(tmp_path, on_loopback(listener.getsockname()[1]), "no identity")
        finally:
            stop.set()
            thread.join()


@pytest.mark.parametrize(("pause_ms", "most_lines"), [(0, 3), (1, 1)])
def test_commands_share_a_write_with_their_query_unless_a_pause_is_needed(
    tmp_path, monkeypatch, pause_ms, most_lines
):
    from pyvisa.resources import MessageBasedResource as Resource

    writes, write = [], Resource.write_raw
    monkeypatch.setattr(
        Resource, "write_raw", lambda r, data: writes.append(data) or write(r, data)
    )
    keys = adder_fixture(supply=None, pause_ms=pause_ms)
    with served(tmp_path, keys) as bench, bench.opened() as driver:
        driver.apply(ONES)
    assert max(data.count(b"\n") for data in writes) == most_lines
    assert all(data.count(b"?") <= 1 for data in writes)


def test_ctrl_c_in_mid_query_leaves_no_reply_for_a_later_one(connect, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    with connect(readings=1) as bench, bench.opened() as driver:
        driver.apply(ONES)
        assert driver.read(LOW) == 0
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr("drivers.visa.port.VisaPort.read_line", interrupt)
            driver.measure(HIGH)
        assert driver.read(LOW) == 0


@pytest.mark.parametrize(("name", "command"), [("daq", "MEAS"), ("psu", "MEAS")])
def test_an_instrument_that_dies_is_called_unsafe_once(tmp_path, name, command):
    with served(tmp_path, adder_fixture(timeout_ms=50, retries=1)) as bench:

        def die(line, go):
            bench.cables[name].rate, bench.cables[name].kinds = 1.0, ["lose-command"]
            return b""

        bench.meddle(name, command, die)
        result = Run(load_board(Job(str(bench.path))), bench.person).execute()
    assert not result.safe and result.error.count("not known to be safe") == 1
