"""Whole runs on the demo board in volts, with the faults that are easily taken for others."""

import json

import pytest

from station.cli import main
from tests.support import FIXTURES

DEMO = FIXTURES / "demo.kicad_pcb"


@pytest.mark.parametrize(
    ("fault", "action", "named"),
    [
        ("U3.6=weak:1", "replace", "U3"),
        ("U1.8=weak:0", "replace", "U1"),
        ("U3.4=cut:0", "replace", "U3"),
        ("U4.10=loose", "reconnect", "BX2"),
        ("U6.3=swapped:4", "rewire", "U6"),
        ("U2.1=swapped:2", "rewire", "U2"),
        ("OR0=short:BX2", "separate", "BX2"),
        ("U1.7=open:fed", "reconnect", "U1"),
    ],
)
def test_a_hard_fault_gets_its_own_repair(capsys, fault, action, named):
    assert main(["run", str(DEMO), "--inject", fault, "--json"]) == 1
    (repair,) = json.loads(capsys.readouterr().out)["repairs"]
    places = {repair.get("part"), repair.get("net"), *repair.get("nets", ())}
    places |= {pin["part"] for pin in repair.get("pins", ())}
    assert repair["action"] == action and named in places
