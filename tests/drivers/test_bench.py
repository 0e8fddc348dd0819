"""The order of power, the current limit, making safe, and locks."""

import socket
import subprocess
import sys

import pytest

from drivers import DriverError, Instrument, Rail, Reading, Settings, Wiring, serial_lock_name
from drivers.bench import Bench
from drivers.levels import FAMILIES
from drivers.locks import take_lock
from drivers.manual import ManualDriver, hand_bench
from drivers.visa.settings import lock_name
from station.setup.fixture.load import load_fixture
from tests.drivers.benches import (
    ADDER,
    ONES,
    SCANNERS,
    SUPPLIES,
    ZEROS,
    Person,
    adder_fixture,
    on_loopback,
    served,
    write_fixture,
)

TTL = FAMILIES["ttl"]


class Logger(Instrument):
    def __init__(self, name, log, failure=None, **wired):
        super().__init__(Settings(), Wiring(name, TTL, **wired), Person())
        self.note, self.failure = lambda step: log.append(f"{name} {step}"), failure

    def apply(self, vector):
        self.note(f"apply {vector}")

    def measure(self, net):
        return Reading(1)

    def power_on(self):
        self.note("on")

    def check(self):
        self.note("check")

    def make_safe(self):
        self.note("safe")
        if self.failure:
            raise self.failure

    def close(self):
        self.note("close")


def logged_bench(log, failure=None):
    rail = {"V": Rail("1", 5, 1)}
    bench = Bench(
        [
            Logger("core", log, power=rail),
            Logger("left", log, failure, drive={"a": "1"}, sense={"y": "2"}),
            Logger("io", log, failure, power=rail),
            Logger("right", log, drive={"b": "1"}),
        ],
        settle_seconds=0.002,
        power_up_seconds=0.1,
    )
    bench.open()
    return bench


def test_power_comes_first_and_goes_last(monkeypatch):
    log = []
    monkeypatch.setattr("drivers.bench.time.sleep", lambda seconds: log.append(f"wait {seconds}"))
    bench = logged_bench(log)
    assert log == []
    bench.apply({"a": 1, "b": 0, "held": 1})
    bench.make_safe()
    assert log == [
        *("core on", "io on", "wait 0.1", "core check", "io check"),
        *("left apply {'a': 1}", "right apply {'b': 0}", "wait 0.002", "core check", "io check"),
        *("left safe", "right safe", "io safe", "core safe"),
    ]
    with pytest.raises(DriverError, match="before a vector"):
        bench.measure("y")


@pytest.mark.parametrize(
    ("failure", "raised", "message"),
    [
        (DriverError("gone"), DriverError, "left: gone\nio: gone"),
        (ZeroDivisionError("bug"), DriverError, "left: ZeroDivisionError: bug\nio: "),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_each_instrument_is_made_safe_whatever_befalls_another(failure, raised, message):
    log = []
    with pytest.raises(raised, match=message):
        logged_bench(log, failure).make_safe()
    assert log == ["left safe", "right safe", "io safe", "core safe"]


@pytest.mark.parametrize("supply", SUPPLIES)
def test_a_short_stops_the_run_before_any_input_is_driven(tmp_path, supply):
    with served(tmp_path, adder_fixture(SCANNERS[0], supply)) as bench, bench.opened() as driver:
        bench.board.load_amps, heard = 3.0, bench.overhear("daq")
        with pytest.raises(DriverError, match=r"psu: VCC is at its current limit of 0\.2 A"):
            driver.apply(ONES)
        assert bench.emulation.is_safe
        assert not any(line.startswith("SOUR:DIG:DATA:BYTE ") for line in heard)


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        (lambda bench: setattr(bench.board, "load_amps", 0.3), "current limit"),
        (lambda bench: bench.devices["psu"].execute("OUTP OFF"), "is at 0 V, not 5 V"),
        (lambda bench: bench.devices["daq"].execute("*RST"), "SOUR:DIG"),
    ],
)
def test_a_reading_does_not_count_if_power_or_inputs_were_lost_meanwhile(
    tmp_path, monkeypatch, mishap, message
):
    monkeypatch.setattr("drivers.bench._CHECK_SECONDS", -1)
    with served(tmp_path) as bench, bench.opened() as driver:
        driver.apply(ONES)
        assert driver.read("s0") == 1
        mishap(bench)
        with pytest.raises(DriverError, match=message):
            driver.measure("s0")
        assert bench.emulation.is_safe


def test_rails_that_switch_together_are_all_set_first(tmp_path):
    keys = adder_fixture(supply="keysight-e3631a")
    keys["power"]["VIO"] = {"channel": "psu:2", "volts": 3.3, "limit_amps": 0.1}
    with served(tmp_path, keys) as bench, bench.opened() as driver:
        driver.apply(ONES)
        assert driver.read("s0") == 1 and not bench.board.harm


def test_opening_makes_safe_what_a_killed_station_left(tmp_path):
    with served(tmp_path) as bench:
        with bench.opened() as driver:
            driver.apply(ONES)
        assert not bench.emulation.is_safe
        with bench.opened():
            assert bench.emulation.is_safe and not bench.board.harm


def test_a_second_station_is_refused_and_touches_nothing(tmp_path):
    with served(tmp_path) as bench, bench.opened() as first:
        first.apply(ONES)
        respelled = bench.path.read_text().replace("TCPIP::127.0.0.1", "tcpip0::LocalHost")
        bench.path.write_text(respelled)
        second = load_fixture(bench.path).driver(Person())
        heard = bench.overhear("daq"), bench.overhear("psu")
        with pytest.raises(DriverError, match="daq: in use by another station"):
            second.open()
        second.make_safe()
        second.close()
        assert heard == ([], [])
        assert set(second.rescue()) == {"daq", "psu"} and bench.board.driven == ONES


def test_one_address_under_two_names_is_refused(tmp_path):
    with served(tmp_path) as bench:
        resources = dict.fromkeys(["daq", "psu"], on_loopback(bench.servers["daq"].port))
        driver = load_fixture(write_fixture(tmp_path, adder_fixture(), resources)).driver(Person())
        with pytest.raises(DriverError, match="psu: another instrument of this fixture"):
            driver.open()
        driver.close()


def test_a_lock_goes_with_its_killed_process(tmp_path):
    name = str(tmp_path)
    script = "import sys, drivers.locks as l; held = l.take_lock(sys.argv[1]); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-u", "-c", script, name], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(DriverError, match="in use"):
            take_lock(name)
        holder.kill()
    take_lock(name).release()


def test_spellings_of_one_instrument_share_a_lock_and_others_do_not(monkeypatch):
    hosts = {"daq.example": "192.0.2.7", "localhost": "127.0.0.1"}
    monkeypatch.setattr(socket, "gethostbyname", lambda host: hosts.get(host.lower(), host))
    groups = [
        [
            "TCPIP::192.0.2.7::5025::SOCKET",
            "TCPIP0::DAQ.example::INSTR",
            "TCPIP::192.0.2.7::hislip0",
        ],
        ["TCPIP::192.0.2.7::4001::SOCKET", "TCPIP1::daq.example::04001::socket"],
        ["TCPIP::192.0.2.7::gpib0,5::INSTR"],
        ["TCPIP::127.0.0.1::5025::SOCKET", "TCPIP::localhost::5025::SOCKET"],
        ["TCPIP::127.0.0.1::5555::SOCKET"],
        ["ASRL3::INSTR", "ASRLCOM3::INSTR", "asrl3"],
        ["USB::0x0957::0x2007::MY49::INSTR", "USB0::2391::8199::my49::0::INSTR"],
        ["GPIB::9", "GPIB0::9::INSTR"],
    ]
    names = [{lock_name(spelling) for spelling in group} for group in groups]
    assert [len(group) for group in names] == [1] * len(groups)
    assert len(set().union(*names)) == len(groups)
    assert {serial_lock_name(port) for port in ("com3", r"\\.\COM3")} == names[5]
    assert {serial_lock_name("socket://localhost:5025")} == names[3]


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges")
def test_a_link_to_a_serial_port_shares_its_lock(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    assert lock_name(f"ASRL{tmp_path}/by-id::INSTR") == serial_lock_name(f"{tmp_path}/ttyUSB0")


def test_a_person_is_asked_only_for_switches_that_may_have_to_move():
    class Undoing(Person):
        def set_inputs(self, levels, changed):
            self.asked.append(changed)
            if levels["cin"]:
                raise LookupError

    person = Undoing()
    driver = hand_bench(ADDER, person)
    driver.open()
    for vector in (ZEROS, ZEROS, ZEROS | {"a1": 1}):
        driver.apply(vector)
    with pytest.raises(LookupError):
        driver.apply(ZEROS | {"a1": 1, "cin": 1})
    driver.apply(ZEROS | {"a1": 1})
    driver.make_safe()
    driver.make_safe()
    assert person.asked == [ADDER.inputs, ("a1",), ("cin",), ("cin",)]
    assert len(person.told) == 1


def test_a_person_can_switch_the_power():
    log, person = [], Person()
    person.confirm = lambda question: log.append(question)
    hands = ManualDriver(Settings(), Wiring("me", TTL, power={"VCC": Rail("hand", 5, 0.2)}), person)
    bench = Bench([hands, Logger("daq", log, drive={"a": "1"})])
    bench.open()
    with pytest.raises(DriverError, match="VCC is not on"):
        bench.apply({"a": 1})
    bench.make_safe()
    assert "VCC at 5 V, limited to 0.2 A" in log[0] and log[1:] == ["daq safe"]
    assert person.told == ["Switch off VCC."]
