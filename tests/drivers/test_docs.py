"""The examples on the pages about fixtures and drivers."""

import os
import re
import shutil
import tomllib

import pytest

from diagnosis.faults.text import parse_fault
from drivers import Wiring
from drivers.emulated.cable import Cable
from drivers.emulated.device import ScpiDevice
from drivers.emulated.server import Server
from drivers.emulated.under_test import EmulatedBoard
from drivers.levels import FAMILIES
from drivers.visa.model import built_in
from station.setup.fixture.load import KEYS, load_fixture
from tests.drivers.benches import ADDER, Person
from tests.drivers.contract import DriverContract, Rig
from tests.support import FIXTURES, ROOT, station, station_json

PINS = {net: str(pin) for pin, net in enumerate(ADDER.nets)}
DRIVE = {net: PINS[net] for net in ADDER.inputs}
SENSE = {cell.name: PINS[cell.name] for cell in ADDER.cells}


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


@pytest.mark.parametrize("text", blocks("fixtures.md", "yaml") + blocks("scpi.md", "yaml"), ids=len)
def test_example_fixtures_load(tmp_path, text):
    shutil.copy(FIXTURES / "adder.bench", tmp_path)
    (tmp_path / "adder.yaml").write_text(text)
    assert load_fixture(tmp_path / "adder.yaml").driver(Person()).access("s0")


def test_every_key_and_model_is_described():
    assert [key for key in KEYS if f"`{key}`" not in page("fixtures.md")] == []
    assert [model for model in built_in() if f"`{model}`" not in page("scpi.md")] == []


class Box(ScpiDevice):
    def execute(self, line):
        answer = "OK"
        match line.split():
            case ["SET", pin, level]:
                self.board.drive({ADDER.nets[int(pin)]: int(level)})
            case ["GET", pin]:
                answer = self.board.volts(ADDER.nets[int(pin)])
            case ["FREE"]:
                self.board.driven.clear()
        return f"{line} = {answer}"


@pytest.fixture
def serve_box():
    servers = []

    def serve(*faults):
        board = EmulatedBoard(ADDER, FAMILIES["ttl"], [parse_fault(it, ADDER) for it in faults])
        servers.append(Server(Cable(Box("", board, None))))
        return board, f"socket://127.0.0.1:{servers[-1].port}"

    yield serve
    for server in servers:
        server.close()


class TestExampleDriver(DriverContract):
    @pytest.fixture
    def rig(self, serve_box):
        (board, port), names = serve_box(), {"__name__": __name__}
        exec(blocks("drivers.md", "python")[0], names)
        wiring = Wiring("probe", FAMILIES["ttl"], DRIVE, SENSE)
        driver = names["BoxDriver"](names["BoxSettings"](port=port), wiring, Person())
        return Rig(driver, ADDER, lambda: not board.driven)


def test_the_example_driver_is_found_by_its_entry_point(tmp_path, serve_box):
    (tmp_path / "box.py").write_text(blocks("drivers.md", "python")[0])
    declared = tomllib.loads(blocks("drivers.md", "toml")[0])["project"]["entry-points"]
    [(group, points)] = declared.items()
    points |= {"broken": "absent_module:Driver", "stranger": "box:BoxSettings"}
    metadata = tmp_path / "box-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: box\nVersion: 1\n")
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    (board, port), path = serve_box("gen1=0"), tmp_path / "box.yaml"
    drive, sense = ({net: f"probe:{pin}" for net, pin in it.items()} for it in (DRIVE, SENSE))
    start = f"version: 1\nnetlist: '{ADDER.path}'\ndrive: {drive}\nsense: {sense}\ninstruments:\n"
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}

    path.write_text(f"{start}  probe: {{driver: box, port: '{port}'}}\n")
    code, result = station_json("run", path, env=environment)
    assert (code, [fault["net"] for fault in result["faults"]], board.driven) == (1, ["gen1"], {})

    path.write_text(f"{start}  probe: {{driver: broken}}\n  other: {{driver: stranger}}\n")
    refused = station("run", path, env=environment)
    assert refused.returncode == 2
    assert "box.yaml:6: the driver 'broken' cannot be loaded" in refused.stderr
    assert "box.yaml:7: the driver 'stranger' is not a subclass" in refused.stderr
