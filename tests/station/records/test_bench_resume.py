"""A run on emulated instruments, over loopback sockets, that loses its link."""

import re
import shutil
from contextlib import ExitStack, closing

from diagnosis.faults.text import parse_fault
from drivers.emulated.server import Server
from station.outcome import Outcome
from station.present.reports.account import Account
from station.records.history import read_history
from station.records.record import read_record
from station.run.events import Measured
from station.setup.fixture.emulation import Emulation
from station.setup.fixture.load import load_fixture
from station.setup.job import Job, Request
from tests.station.records.recording import ADDER, Technician, run_request
from tests.support import FIXTURES


def test_a_run_that_lost_its_instrument_goes_on_at_another_address(tmp_path):
    example, path = load_fixture(FIXTURES / "adder-34970a.yaml"), tmp_path / "bench.yaml"
    shutil.copy(ADDER, tmp_path)
    emulation = Emulation(example, [parse_fault("c2=1", example.netlist)])
    servers = {name: Server(cable) for name, cable in emulation.cables.items()}
    job, taken = Job(str(path), vector="0" * 9), []

    def write_fixture():
        ports = (server.port for server in servers.values())
        path.write_text(re.sub(r"::\d+::", lambda _: f"::{next(ports)}::", example.text))

    def unplug(event):
        taken.extend([event] * isinstance(event, Measured))
        if isinstance(event, Measured) and len(taken) == 3:
            servers["daq"].close()

    with ExitStack() as stack:
        for server in servers.values():
            stack.callback(server.close)
        spare = stack.enter_context(closing(Server(emulation.cables["daq"])))
        write_fixture()
        first, record = run_request(Request(job, tmp_path), Technician(None), [unplug])
        assert (first.outcome, first.safe, len(taken)) == (Outcome.ERROR, False, 3)
        servers["daq"] = spare
        write_fixture()
        second, _ = run_request(Request(job, tmp_path, resume=record), Technician(None))

    assert [fault.net for fault in second.faults] == ["c2"]
    assert second.safe and emulation.is_safe
    account = Account(read_record(record))
    tested = [reading for reading in account.readings() if reading.purpose == "test"]
    assert [reading.point.net for reading in tested] == list(example.netlist.outputs)
    assert all(reading.reading.volts is not None for reading in tested)
    assert "34970A" in dict(account.instruments)["daq"]
    (listed,) = read_history(tmp_path).runs
    assert listed.header.simulated and account.record.header.simulated
