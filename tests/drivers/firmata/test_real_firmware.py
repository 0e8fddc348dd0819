"""The driver against StandardFirmata itself, through pyserial and a pseudo-terminal."""

import random
from contextlib import closing, contextmanager

import pytest

from drivers import DriverError
from tests.drivers.avr.emulator import EmulatedArduino
from tests.drivers.avr.terminal import terminal
from tests.drivers.benches import ADDER, ONES, ZEROS, Person
from tests.drivers.contract import DriverContract, Rig
from tests.drivers.firmata.emulator import EmulatedUno, firmata_image
from tests.drivers.firmata.fake import Cable, Noise
from tests.drivers.firmata.wires import Wires, example, fixture_of, mixed
from tests.support import station, station_json

# The emulator may run far slower than the chip, on a busy machine.
PATIENT = {"timeout_ms": 5000, "boot_ms": 100_000}


@contextmanager
def uno_on_a_terminal(version):
    with closing(EmulatedUno(Wires(mixed()), version)) as board, terminal(board) as board.port:
        yield board


@pytest.fixture(scope="module")
def uno():
    with uno_on_a_terminal("2.5") as board:
        yield board


def wire(uno, folder, wiring=mixed, faults=(), **settings):
    keys = wiring(port=uno.port, **PATIENT | settings)
    outputs, uno.wires = uno.wires.outputs, Wires(keys, faults)
    uno.wires.outputs = outputs
    return fixture_of(keys, folder)


def assert_reads_truly(driver, vector):
    driver.apply(vector)
    truth = ADDER.simulate(vector)
    assert [driver.read(cell.name) for cell in ADDER.cells] == [truth[c.name] for c in ADDER.cells]


class TestFirmataContract(DriverContract):
    @pytest.fixture
    def rig(self, uno, tmp_path):
        return Rig(wire(uno, tmp_path).driver(Person()), ADDER, lambda: not uno.wires.outputs)


@pytest.mark.long
def test_a_whole_diagnosis_through_the_multiplexer_and_the_shift_register(uno, tmp_path):
    fixture = wire(uno, tmp_path, example, faults=["gen1=0"])
    code, result = station_json("run", fixture.path, "--records", tmp_path)
    assert (code, [fault["net"] for fault in result["faults"]]) == (1, ["gen1"])
    assert result["probes"] > 0
    assert not uno.wires.outputs


def test_station_safe_releases_what_a_killed_station_left(uno, tmp_path):
    fixture = wire(uno, tmp_path)
    with closing(fixture.driver(Person())) as driver:
        driver.open()
        assert driver.identities() == {"uno": "StandardFirmata.ino, Firmata 2.5"}
        driver.apply(ONES)
    # It left an unfinished message too, and a stream of reports.
    uno.feed(bytes.fromhex("c001 d001 f06d"))
    assert uno.wires.driven() == ONES
    assert station("safe", fixture.path).returncode == 0
    assert not uno.wires.outputs


def test_inputs_come_up_at_their_levels_with_no_dip(uno, tmp_path):
    with closing(wire(uno, tmp_path).driver(Person())) as driver:
        driver.open()
        uno.wires.history.clear()
        driver.apply(ONES)
        driver.make_safe()
    assert ONES in uno.wires.history
    assert all(all(levels.values()) for levels in uno.wires.history)


def test_a_reboot_is_noticed_and_the_pins_are_released_again(uno, tmp_path):
    with closing(wire(uno, tmp_path, retries=20).driver(Person())) as driver:
        driver.open()
        driver.apply(ONES)
        uno.reboot()
        with pytest.raises(DriverError, match="rebooted"):
            driver.measure("s0")
        assert uno.wires.outputs
        driver.make_safe()
        assert not uno.wires.outputs


@pytest.mark.long
def test_a_noisy_link_gives_no_wrong_level(uno, tmp_path, monkeypatch):
    cable, rng = Cable(uno), random.Random(0)
    monkeypatch.setattr("serial.serial_for_url", lambda *_, **__: cable)
    with closing(wire(uno, tmp_path, timeout_ms=1, retries=30).driver(Person())) as driver:
        driver.open()
        cable.meddle = noise = Noise(rng, 0.03)
        for _ in range(5):
            assert_reads_truly(driver, {net: rng.getrandbits(1) for net in ADDER.inputs})
        driver.make_safe()
    assert noise.faults >= 5
    assert not uno.wires.outputs


@pytest.mark.long
def test_firmware_2_4_works_although_it_cannot_set_one_pin(tmp_path):
    person = Person()
    with uno_on_a_terminal("2.4") as old, closing(wire(old, tmp_path).driver(person)) as driver:
        driver.open()
        assert "2.4" in driver.identities()["uno"]
        old.wires.history.clear()
        assert_reads_truly(driver, ONES)
        # This firmware drives a new output low, but no two inputs dip together.
        assert max([*levels.values()].count(0) for levels in old.wires.history) == 1
        assert "may briefly drive each pin low" in person.told[0]
        assert_reads_truly(driver, ZEROS)


def test_firmware_2_3_is_refused_and_left_safe(tmp_path):
    with uno_on_a_terminal("2.3") as old, closing(wire(old, tmp_path).driver(Person())) as driver:
        with pytest.raises(DriverError, match=r"2\.3 is too old"):
            driver.open()
        assert not old.wires.outputs


@pytest.mark.long
def test_a_mega_that_starts_in_its_bootloader_is_reached(tmp_path):
    """The one ready-made image for a Mega is too old, which shows only after a whole handshake."""
    with closing(EmulatedArduino("mega", firmata_image("mega"), bootloader="stk500v2")) as mega:
        # One early byte is all that it takes to hold it there.
        mega.reboot()
        mega.feed(b"\xf7\xf7")
        mega.wait(1.0)
        assert mega.is_in_bootloader
        mega.reboot()
        with terminal(mega, like_usb=True) as port:
            keys = example(port=port, **PATIENT)
            del keys["instruments"]["uno"]["quiet_ms"]
            with closing(fixture_of(keys, tmp_path).driver(Person())) as driver:
                with pytest.raises(DriverError, match=r"2\.3 is too old"):
                    driver.open()
                assert not mega.wires.outputs
