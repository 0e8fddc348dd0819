"""What the station relies on in every driver.

To try a driver, subclass `DriverContract` as `Test...`, with a fixture `rig` that gives a `Rig`.
"""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pytest

from diagnosis import Netlist
from drivers import Access, Driver, Reading


@dataclass
class Rig:
    driver: Driver
    """Not yet opened. It drives every input of `netlist`, and reaches at least two nets."""
    netlist: Netlist
    is_safe: Callable[[], bool]
    """Asks the board's side, not the driver, whether the inputs are released and the power off."""
    levels: Callable[[Mapping[str, int]], Mapping[str, int]] | None = None
    """Every net's level under a vector, if the board is not a healthy one."""

    def vectors(self, count):
        rng, inputs = random.Random(0), self.netlist.inputs
        drawn = [{net: rng.getrandbits(1) for net in inputs} for _ in range(count - 2)]
        return [dict.fromkeys(inputs, 1), dict.fromkeys(inputs, 0), *drawn][:count]

    def nets(self):
        return [net for net in self.netlist.nets if self.driver.access(net)]

    def assert_reads_truly(self, vector):
        truth = (self.levels or self.netlist.simulate)(vector)
        assert {net: self.driver.read(net) for net in self.nets()} == {
            net: truth[net] for net in self.nets()
        }


class DriverContract:
    @pytest.fixture
    def opened(self, rig):
        try:
            rig.driver.open()
            yield rig
        finally:
            rig.driver.make_safe()
            rig.driver.close()

    def test_tells_its_reach_before_it_is_opened(self, rig):
        assert len(rig.nets()) >= 2
        assert rig.driver.access("no such net") is None
        assert rig.driver.apply_seconds >= 0
        for access in map(rig.driver.access, rig.nets()):
            assert isinstance(access, Access)
            assert access.touch_seconds >= 0 <= access.read_seconds

    def test_opening_drives_and_powers_nothing(self, opened):
        assert opened.is_safe()
        assert all(isinstance(said, str) and said for said in opened.driver.identities().values())

    def test_every_reading_belongs_to_the_last_vector(self, opened):
        for vector in opened.vectors(5):
            opened.driver.apply(vector)
            opened.assert_reads_truly(vector)

    def test_one_net_can_be_swept(self, opened):
        net = opened.nets()[-1]
        for vector in opened.vectors(8):
            opened.driver.apply(vector)
            reading = opened.driver.measure(net)
            assert isinstance(reading, Reading) and reading.problem is None
            assert reading.level == (opened.levels or opened.netlist.simulate)(vector)[net]

    def test_making_safe_works_and_may_be_repeated(self, opened):
        opened.driver.apply(opened.vectors(1)[0])
        opened.driver.measure(opened.nets()[0])
        assert not opened.is_safe()
        for _ in range(2):
            opened.driver.make_safe()
            assert opened.is_safe()

    def test_the_same_vector_is_driven_again_after_making_safe(self, opened):
        vector = opened.vectors(2)[1]
        opened.driver.apply(vector)
        opened.driver.make_safe()
        opened.driver.apply(vector)
        opened.assert_reads_truly(vector)

    def test_closing_frees_it_for_another_run(self, opened):
        opened.driver.make_safe()
        opened.driver.close()
        opened.driver.open()
        vector = opened.vectors(3)[2]
        opened.driver.apply(vector)
        opened.assert_reads_truly(vector)
