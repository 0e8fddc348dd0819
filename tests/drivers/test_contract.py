import pytest

from drivers import DriverError
from drivers.emulated.under_test import EmulatedBoard
from drivers.levels import FAMILIES
from drivers.manual import hand_bench
from drivers.simulated import SimulatedDriver
from station.setup.fixture.load import load_fixture
from tests.drivers.benches import ADDER, METERS, SCANNERS, SUPPLIES, Person, adder_fixture, served
from tests.drivers.contract import DriverContract, Rig
from tests.support import FIXTURES


class TestSimulated(DriverContract):
    @pytest.fixture
    def rig(self):
        driver = SimulatedDriver(ADDER)

        def is_safe():
            try:
                return not driver.measure("s0")
            except DriverError:
                return True

        return Rig(driver, ADDER, is_safe)


class TestManual(DriverContract):
    @pytest.fixture(params=["netlist", "fixture"])
    def rig(self, request):
        person = Person(EmulatedBoard(ADDER, FAMILIES["ttl"]))
        if request.param == "netlist":
            driver = hand_bench(ADDER, person)
        else:
            driver = load_fixture(FIXTURES / "adder-manual.yaml").driver(person)
        return Rig(driver, ADDER, lambda: not person.board.switches)


class TestVisa(DriverContract):
    @pytest.fixture(params=list(zip(SCANNERS + METERS, SUPPLIES * 3, strict=False)), ids="+".join)
    def rig(self, request, tmp_path):
        with served(tmp_path, adder_fixture(*request.param)) as bench:
            yield Rig(bench.fixture.driver(bench.person), ADDER, lambda: bench.emulation.is_safe)
            assert not bench.board.harm
            assert not any(device.errors for device in bench.devices.values())
